"""Figures. Each function takes a Dataset and optional axes, and returns matplotlib objects to adjust further."""

from surfflow.plots.critical import branches, critical_capillary
from surfflow.plots.drops import gap, trajectories
from surfflow.plots.forcing import last_period
from surfflow.plots.layer import bulk_field
from surfflow.plots.maps import parameter_map
from surfflow.plots.multiples import small_multiples
from surfflow.plots.one_run import along_interface, animate, profiles, streamlines
from surfflow.plots.solid import surface
from surfflow.plots.study import against, history

__all__ = ["along_interface", "animate", "bulk_field", "profiles", "streamlines", "surface"]
__all__ += ["against", "branches", "critical_capillary", "history", "last_period", "parameter_map", "small_multiples"]
__all__ += ["gap", "trajectories"]
