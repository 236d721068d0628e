"""The geometry of a sphere at rest, as in a tensiometer."""

import math
from typing import Any

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.case import Case
from surfflow.evolution.geometries.base import Geometry
from surfflow.evolution.markers.policy import FieldsToResolve, MarkerPolicy
from surfflow.evolution.state import DropState, State
from surfflow.geometry.resting import RestingSphere
from surfflow.layer.history import Histories
from surfflow.layer.radial import RadialExchange, in_fresh_fluid
from surfflow.physics.model import Physics
from surfflow.stokes.still import StillFluid


class OneMarker(MarkerPolicy):
    def for_inherited(self, state: State[Any]) -> None:
        return None


class Resting(Geometry):
    surface, solver = RestingSphere, StillFluid

    def first_surface(self, case: Case, number: int, points: int) -> RestingSphere:
        return RestingSphere(np.ones(1))

    def marker_policy(self, case: Case, number: int, fields: FieldsToResolve) -> MarkerPolicy:
        return OneMarker(case, number, fields)

    def layer(self, side: str, peclet: float, histories: Histories) -> RadialExchange:
        return RadialExchange(side, peclet)

    def inherited_layers(self, case: Case, saved: Arrays) -> Arrays:
        """A start at another concentration is a washout."""
        if not (case.origin and case.origin.is_washed_out(case.physics)):
            return saved
        return in_fresh_fluid(saved, case.origin.dilution(case.physics), case.physics.inside.initial)

    def beyond_centre(self, physics: Physics, normals: Array) -> Array:
        return normals > math.sqrt(physics.peclet)

    def of_the_motion(self, physics: Physics, state: State[Any], own: DropState[Any]) -> Arrays:
        return {"rise_velocity": np.zeros(())}
