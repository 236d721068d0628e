"""The geometries that a drop can have. `storage.variables.LAYOUTS` says what a dataset holds for each."""

from surfflow.evolution.geometries.base import Geometry
from surfflow.evolution.geometries.curves import Axisymmetric, Planar
from surfflow.evolution.geometries.resting import Resting
from surfflow.evolution.geometries.spatial import Spatial

GEOMETRIES: dict[str, Geometry] = {
    "planar": Planar(),
    "axisymmetric": Axisymmetric(),
    "3d": Spatial(),
    "sphere": Resting(),
}
