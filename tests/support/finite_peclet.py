"""A drop by the full equations at finite Pe, for which data/README.md gives the source."""

import numpy as np

CASE = {"capillary": 0.25, "viscosity_ratio": 0.2, "surfactant.elasticity": 0.3, "t_end": 1}
"""With K = J₀ = 1, from a unit circle."""

VALUES = {  # Pe: x_max, Γ at the tip, Γ at the waist
    100: (1.3471707, 0.5495978, 0.4608631),
    400: (1.3471762, 0.5518035, 0.4604298),
    1600: (1.3471789, 0.5527766, 0.4602347),
    6400: (1.3471803, 0.5532191, 0.4601430),
    25600: (1.3471809, 0.5534277, 0.4600989),
}
LIMIT = (1.3471815, 0.553627, 0.460054)  # extrapolated to Pe = ∞, and good to 2e-6

SPHERE = CASE | {"geometry": "axisymmetric", "capillary": 0.1}
SPHERE_VALUES = {  # Pe: x_max, Γ at the pole, Γ at the equator
    400: (1.1175771, 0.5199588, 0.4908982),
    1600: (1.1175828, 0.5203656, 0.4907528),
    6400: (1.1175855, 0.5205593, 0.4906827),
    25600: (1.1175869, 0.5206536, 0.4906483),
}
SPHERE_LIMIT = (1.1175882, 0.520746, 0.490614)


def measured(run):
    """Return a run's values in the order of `VALUES`."""
    return np.array([run.final_x.max(), run.final_gamma.max(), run.final_gamma.min()])


CURVED = {"planar": (1.3471766, 0.5520220, 0.4603892), "axisymmetric": (1.1175779, 0.5200267, 0.4908765)}
"""The same at Pe = 400, from a separate solver of the layer's model with its term for the curvature."""
