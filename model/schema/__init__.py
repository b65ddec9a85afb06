"""The keys of a case file. docs/case-file.md describes each."""
