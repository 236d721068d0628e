"""Interfaces. `grid` and `surface` say what the rest of the package may ask of any, and each kind has a folder."""
