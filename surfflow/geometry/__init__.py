"""Closed curves: Fourier tools, the Curve, initial shapes and outlines from files."""
