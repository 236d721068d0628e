"""Figures. Each function takes a Dataset and optional axes, and returns matplotlib objects to adjust further."""

from surfflow.plots.one_run import along_interface, animate, bulk_field, profiles, streamlines
from surfflow.plots.study import against, history, parameter_map, small_multiples

__all__ = [
    "against",
    "along_interface",
    "animate",
    "bulk_field",
    "history",
    "parameter_map",
    "profiles",
    "small_multiples",
    "streamlines",
]
