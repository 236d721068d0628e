"""Figures. Each function takes a Dataset and optional axes, and returns matplotlib objects to adjust further."""

from surfflow.plots.critical import branches, critical_capillary
from surfflow.plots.drops import gap, trajectories
from surfflow.plots.fit import fit_curves
from surfflow.plots.forcing import last_period
from surfflow.plots.layer import bulk_field
from surfflow.plots.maps import parameter_map
from surfflow.plots.multiples import small_multiples
from surfflow.plots.one_run import along_interface, animate, profiles, streamlines
from surfflow.plots.resting import radial_profiles
from surfflow.plots.rheology import moduli
from surfflow.plots.solid import animate_surface, surface, three_views
from surfflow.plots.study import against, history

__all__ = ["along_interface", "animate", "bulk_field", "profiles", "radial_profiles", "streamlines"]
__all__ += ["animate_surface", "surface", "three_views"]
__all__ += ["against", "branches", "critical_capillary", "history", "last_period", "parameter_map", "small_multiples"]
__all__ += ["fit_curves", "gap", "moduli", "trajectories"]
