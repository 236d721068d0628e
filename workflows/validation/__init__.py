"""The checks of accuracy that are too long for the tests, for docs/explanation/validation.md."""
