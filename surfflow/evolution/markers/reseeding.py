"""The adaptive method's regrid policy, which also replaces markers that no longer sit where they are needed.

Γ can have a *corner*, which no number of points would resolve. With regrid=auto it gets a bounded number of them, and
is smoothed at each reseeding. That never ends a run: the bound is lifted before the spectral tail reaches its limit.
"""

import math

import numpy as np

from surfflow.arrays import Array
from surfflow.case import Case
from surfflow.evolution.adaptive.past import AdaptivePast
from surfflow.evolution.markers.density import marker_density
from surfflow.evolution.markers.policy import flow_weight
from surfflow.evolution.markers.regridding import SHRINK_EVERY, Regridding, surface_of
from surfflow.evolution.state import DropState, State
from surfflow.geometry.curves.curve import Curve
from surfflow.geometry.curves.grid import PeriodicGrid
from surfflow.geometry.grid import NewMarkers
from surfflow.numerics import fourier
from surfflow.numerics.spectra import fewest_points, tail

TAIL_SHARE = 0.3  # of the tolerance that the spectral tail may take, which leaves the rest to the steps
ROUNDING_TAIL = 3e-13  # the tail that rounding alone can leave
HEADROOM = 3.0  # how far below the goal the tail is put at a reseeding, so that the new markers last
CROWDED = 2.0  # the ratio of largest to smallest stretch at which to reseed; crowded markers shorten the step
NEAR_LIMIT = 0.3  # the share of limits.resolution from which saving the run comes before saving work
CROWDED_NEAR_LIMIT = 1.2  # from there, this much crowding is worth undoing
MOVED = 1.02  # the same ratio, below which markers are still where a reseeding would put them
REVIEW_EVERY = 128  # steps between looks at whether the features have moved or gone, which cost about ten steps
FINEST, FINEST_AT_CORNER = 0.05, 0.3  # the least feature size against the sharpest radius; a corner would take them all
PER_FEATURE = 10.0  # points that suffice at the default tolerance, and all that a corner at a tip gets
EDGE_POINTS = 384  # all that any other corner gets at the default tolerance; more change D by under 1e-5
SURPLUS, EDGE_SURPLUS = 3.0, 1.5  # times those two numbers, beyond which a reseeding is sure to save points
FEW = 96  # points, of which no reseeding could save enough to pay
SATURATED = 0.01  # 1 − Γ, against Γ's range, below which a cap's edge is in effect a corner
DRAINED = 0.05  # the stretch since the start below which a spot counts as one that the interface drains into
NEARLY_STEADY = 0.02  # the shape's speed, against the imposed flow's, below which a stagnation point stays put

Own = DropState[AdaptivePast]


class Reseeding(Regridding):
    """The step adapts to the points, so they are never held back for its sake."""

    def _goal(self, own: Own | None) -> float:
        tolerance = own.past.tolerance(self._case) if own else self._case.step_tolerance
        return max(ROUNDING_TAIL, TAIL_SHARE * tolerance)

    def _flow_tail(self, own: Own) -> float:
        return flow_weight(self._physics, own.gamma) * own.flow_resolution

    def _can_afford(self, own: Own, size: int) -> bool:
        return True

    def decide(self, state: State[AdaptivePast]) -> NewMarkers | None:
        """Replace markers that are crowded or misplaced. Otherwise change only their number, which a corner bounds."""
        own, size, strength = state.drops[self._number], self._wanted_size(state), state.strength
        present, is_reviewed = own.surface.size, self._auto and not state.steps % REVIEW_EVERY
        is_misplaced = self._is_crowded(own) or (is_reviewed and self._is_misplaced(own, strength))
        if is_misplaced or (size > present and self._moving_pays(own, strength)):
            return self._fresh_markers(own, strength, size)
        if size != present and self._auto and self._has_corner(own, strength) and not self._is_near_limit(own):
            if state.steps % SHRINK_EVERY:
                return None  # the wish for more points is likely to be refused again, and asking is not cheap
            size = min(size, max(present, self._most_at_corner(own, strength, _density(own, FINEST_AT_CORNER))))
        return NewMarkers(PeriodicGrid(size)) if size != present else None

    def _fresh_markers(self, own: Own, strength: float, size: int) -> NewMarkers:
        """Return markers that follow the features: `size` of them, or with regrid=auto the fewest that will do.

        That is at most one size more than now. What seems to need more is mostly the noise of long steps at a tip.
        """
        corner = smooth = self._has_corner(own, strength)
        density = _density(own, FINEST_AT_CORNER if corner else FINEST)
        if self._auto:
            most = self._most_at_corner(own, strength, density) if corner else self._sizes[-1]
            size = self._fewest_at(own, density, min(self._larger(own.surface.size), most))
            smooth = corner and size == most
        labels = fourier.equidistribute(density, size)
        smooth = smooth and tail(fourier.interpolate(own.gamma, labels)) > self._goal(own)
        return NewMarkers(PeriodicGrid(size), labels, smooth)

    def _fewest_at(self, own: Own, density: Array, most: int) -> int:
        """Return the fewest markers of this density that resolve the drop, as seen from twice the present number."""
        labels = fourier.equidistribute(density, 2 * own.surface.size)
        z, *fields = fourier.interpolate(np.array([own.surface.positions, *self._fields(own)]), labels)
        return fewest_points([Curve(z).tangent, *fields], self._goal(own) / HEADROOM, self._up_to(most))

    def _is_near_limit(self, own: Own) -> bool:
        return own.resolution > NEAR_LIMIT * self._case.limits.resolution

    def _is_crowded(self, own: Own) -> bool:
        return _crowding(own) >= (CROWDED_NEAR_LIMIT if self._is_near_limit(own) else CROWDED)

    def _moving_pays(self, own: Own, strength: float) -> bool:
        """Whether to try fresh markers before more of them, as a drop of revolution or one of several should.

        The flow of the first costs the square of the points, and its neck draws markers apart while their rings
        shrink. Between drops, the rim of a film moves along the markers. In both, the stretch hides how badly they are
        placed.
        """
        is_of_a_kind = self._physics.axisymmetric or len(self._case.physics.drops) > 1
        worthwhile = is_of_a_kind and self._auto and own.surface.size >= FEW
        return worthwhile and _crowding(own) > MOVED and not self._has_corner(own, strength)

    def _is_misplaced(self, own: Own, strength: float) -> bool:
        """Whether the markers keep the imprint of features that are gone: densest where few are wanted, or too many."""
        wanted = _density(own, FINEST_AT_CORNER)
        needlessly_dense = wanted[2 * own.surface.spacing.argmin()] < wanted.mean() / CROWDED
        plenty = max(FEW, SURPLUS * self._usual_points(own, wanted), EDGE_SURPLUS * self._edge_points(own, strength))
        return bool(needlessly_dense or own.surface.size > plenty)

    def _has_corner(self, own: Own, strength: float) -> bool:
        return self._narrows_without_end(own, strength) or own.surface.size >= self._edge_points(own, strength) > 0

    def _most_at_corner(self, own: Own, strength: float, density: Array) -> int:
        enough = max(self._usual_points(own, density), self._edge_points(own, strength))
        return next((size for size in self._sizes if size >= enough), self._sizes[-1])

    def _refinement(self, own: Own) -> float:
        """Return how many times more points a corner gets than at the default tolerance: as many as it gets steps."""
        return float((Case.tolerance / own.past.tolerance(self._case)) ** (1 / 5))

    def _usual_points(self, own: Own, density: Array) -> float:
        return float(PER_FEATURE * self._refinement(own) * 2 * math.pi * density.mean())

    def _edge_points(self, own: Own, strength: float) -> float:
        """Return the points that a corner gets while the drop still moves, or 0 if there is none.

        One lies at the edge of a saturated cap, where Γ has all but reached 1, and the interface sheds surfactant as it
        shrinks; unless the tension resists that. Another forms at a tip into which the interface keeps draining.
        """
        physics, highest = self._physics, own.gamma.max()
        saturated = abs(1 - highest) < SATURATED * (highest - own.gamma.min())
        at_edge = saturated and physics.soluble and not physics.equation_of_state.resists_packing
        drained = self._can_narrow and own.past.earlier_stretch.min() < DRAINED
        at_tip = drained and not self._narrows_without_end(own, strength)  # a steady drop's gets fewer
        return EDGE_POINTS * self._refinement(own) if at_edge or at_tip else 0.0

    @property
    def _can_narrow(self) -> bool:
        """Whether the surfactant has a layer that narrows without end where the flow sweeps it together.

        Surface diffusion spares Γ that. But the bulk's layer still leaves the drop there, and the flux has a kink.
        """
        physics = self._physics
        return physics.soluble or not (physics.surfactant == "clean" or physics.diffuses)

    def _narrows_without_end(self, own: Own, strength: float) -> bool:
        """Whether a drop that is all but steady has a spot that its surfactant is swept into."""
        if not self._can_narrow:
            return False
        imposed = self._physics.driven_speed(strength, own.surface.radius)
        sliding = own.surface.dot(own.velocity, surface_of(own).curve.tangent)
        return own.shape_speed() < NEARLY_STEADY * imposed and bool(sliding.min() < 0 < sliding.max())


def _density(own: Own, finest: float) -> Array:
    """Return where markers are wanted. It has the surface's symmetry, so that the new markers have it too."""
    return surface_of(own).symmetric(marker_density(surface_of(own).curve, own.gamma, finest))


def _crowding(own: Own) -> float:
    """Return the ratio of the largest to the smallest stretch since the markers were placed."""
    stretch = own.past.stretch(own.surface)
    return float(stretch[stretch.argmax()] / stretch[stretch.argmin()])  # quicker than max and min
