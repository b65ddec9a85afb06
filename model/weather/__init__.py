"""Weather files. docs/weather.md says what is read."""
