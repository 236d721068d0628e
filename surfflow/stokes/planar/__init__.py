"""A drop in the plane: its surface, and the flow from the Sherman–Lauricella equation."""
