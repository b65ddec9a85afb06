"""Reading TOML files, dotted keys and formulas, with errors that point at their lines."""
