"""Frozen, validated parameters of one simulation."""

from surfflow.case.case import Case
from surfflow.case.lab import Lab
from surfflow.case.physics import Physics
from surfflow.case.sections import Flow, Limits, Mesh, Regrid, Shape, Surfactant
from surfflow.case.values import InputError

__all__ = ["Case", "Flow", "InputError", "Lab", "Limits", "Mesh", "Physics", "Regrid", "Shape", "Surfactant"]
