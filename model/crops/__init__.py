"""The shipped crops, and the reader of material files."""
