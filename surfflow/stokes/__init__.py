"""The flow: sums over pairs of points, the density solve, thin gaps, and the field off the interface."""
