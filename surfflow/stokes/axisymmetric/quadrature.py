"""The integral along the section of the kernels of `rings`, for a target anywhere.

A panel's own Gauss rule serves a target that is far from it. For a nearer one, the panel is cut into pieces, each short
enough for the target to be far from it. That resolves thin gaps, necks and the poles alike, at any width. At a target
that lies on the panel the kernels are logarithmic, and the piece on each side of it gets a rule for that.

The density on the pieces is the panel's polynomial. So whatever the target, the result is a weight for each node.
"""

import math

import numpy as np

from surfflow.arrays import Array
from surfflow.runtime.compiled import kernel, wide_vectors
from surfflow.stokes.axisymmetric.panels import GAUSS_NODES, GAUSS_WEIGHTS, ORDER, TO_SERIES, Panels, position
from surfflow.stokes.axisymmetric.rings import NX, NY, PRESSURE, ROWS, WEIGHT, X, Y, ring_weights

FAR = 1.4
"""A target is far from a piece if its distances from the two ends add up to this many times the piece's length. It then
lies outside the ellipse on which the Gauss rule errs by 2.4^(−2·ORDER), or 1e-12."""
SINGULAR_LENGTH = 1.5  # at most, of a piece that ends at the target, against the target's distance from the axis
SHORTEST = 1e-12  # in t; it bounds the pieces for a target that has come to lie on another part of the curve

LOG_NODES = np.array([
    8.277309234714502e-05, 0.0012283757008173626, 0.0059798715382018705, 0.018073696699772948, 0.0417672109064258,
    0.08103861272100588, 0.1387787920651679, 0.21609636938067214, 0.31184282304458977, 0.4224350419037976,
    0.5420119053274876, 0.6629152260330544, 0.7764400251249938, 0.8737610371066735, 0.9469174698312383,
    0.9897391882007426,
])  # fmt: skip
LOG_WEIGHTS = np.array([
    0.00031563510123328075, 0.0024060271597610428, 0.0077311486995085, 0.01717968538296474, 0.030884140854647815,
    0.04815232117974444, 0.06752091080786918, 0.08692587041361871, 0.10396721868051911, 0.1162322159076941,
    0.12163241491114929, 0.11870766643887921, 0.10685433735889731, 0.08644529923711167, 0.05882560951438403,
    0.026219498352017572,
])  # fmt: skip
"""The generalised Gauss rule on [0, 1] that is exact for tᵏ and tᵏ log t, k < 16. Newton's method on those 32 moments
gives it in 90-digit arithmetic; double precision does not suffice for that."""

_UNIT_NODES, _UNIT_WEIGHTS = (GAUSS_NODES + 1) / 2, GAUSS_WEIGHTS / 2  # the plain Gauss rule on [0, 1]

Piece = tuple[float, float, bool]
"""A start in t, counted from the anchor; a length, which may be negative; and whether the start is the target."""


@kernel
def weights_on_curve(panels: Panels, upper: Array, i: int) -> Array:
    """Return the weights of both layers, with a column for each node, for point `i` of the section's `upper` half."""
    return _weights(panels, upper[i], i * len(panels.speeds) / (len(upper) - 1), PRESSURE)


@kernel
def weights_off_curve(panels: Panels, target: complex) -> Array:
    """Return the same for any other point with y ≥ 0, and the weights of the pressure too."""
    return _weights(panels, target, -1.0, ROWS)


@kernel
def _weights(panels: Panels, target: complex, place: float, rows: int) -> Array:
    """`place` says where the target lies on the curve, in panels from the first pole. It is negative if nowhere."""
    weights = ring_weights(panels.nodes, target, target.imag, rows)
    for panel in range(len(panels.speeds)):
        if _is_near(target, panels.edges[panel], panels.edges[panel + 1], 2 * panels.speeds[panel]):
            _refine(panels, panel, target, place, weights)
    return weights


@kernel
def _is_near(target: complex, start: complex, end: complex, length: float) -> bool:
    """The target's mirror image is a singularity too, but it is never the nearer one."""
    first, second = start - target, end - target
    return math.sqrt(first.real**2 + first.imag**2) + math.sqrt(second.real**2 + second.imag**2) < FAR * length


@kernel
def _refine(panels: Panels, panel: int, target: complex, place: float, weights: Array) -> None:
    """Replace a panel's columns of `weights` by those of its pieces.

    Places on the panel count from an *anchor*, which is the target if that lies on it. Their offsets from the target
    then keep all their digits, which the double layer needs, since r·n is of second order in them.
    """
    series, speed, on_panel = panels.series[panel], panels.speeds[panel], panel <= place <= panel + 1
    pieces = [(0.0, 0.0, False) for _ in range(0)]  # numba must see the type of a list
    anchor = 2 * (place - panel) - 1 if on_panel else -1.0
    for end in -1 - anchor, 1 - anchor:
        start = 0.0
        if on_panel and end != 0:
            # The logarithm's factor changes over the distance to the axis. At a pole there is no logarithm.
            reach = SINGULAR_LENGTH * target.imag / speed if target.imag > 0 else math.inf
            start = math.copysign(min(abs(end), max(reach, SHORTEST)), end)
            pieces.append((0.0, start, True))
        _add_pieces(pieces, series, speed, target, anchor, start, end)

    sources, steps = _rule(pieces, math.pi / (2 * len(panels.speeds)))
    polynomials = _interpolate(series, anchor, steps, sources)
    target_from_anchor = 0j if on_panel else target - panels.edges[panel]
    _onto_nodes(
        ring_weights(sources, target_from_anchor, target.imag, len(weights)), polynomials, weights, panel * ORDER
    )


@kernel
def _add_pieces(
    pieces: list[Piece], series: Array, speed: float, target: complex, anchor: float, start: float, end: float
) -> None:
    """Walk from `start` to `end`, each time by the longest of a few trial steps from which the target is far."""
    length = end - start
    while abs(end - start) > SHORTEST:
        length, here = math.copysign(min(4 * abs(length), abs(end - start)), length), position(series, anchor + start)
        while abs(length) > SHORTEST:
            if not _is_near(target, here, position(series, anchor + start + length), speed * abs(length)):
                break
            length /= 2
        pieces.append((start, length, False))
        start += length


@kernel
def _rule(pieces: list[Piece], half_width: float) -> tuple[Array, Array]:
    """Return the pieces' sources, of which only the weights are filled in, and their steps in t from the anchor."""
    sources, steps = np.zeros((5, len(pieces) * ORDER)), np.empty(len(pieces) * ORDER)
    for k, (start, length, singular) in enumerate(pieces):
        nodes, weights = (LOG_NODES, LOG_WEIGHTS) if singular else (_UNIT_NODES, _UNIT_WEIGHTS)
        for node in range(ORDER):
            steps[k * ORDER + node] = start + length * nodes[node]
            sources[WEIGHT, k * ORDER + node] = half_width * abs(length) * weights[node]
    return sources, steps


@kernel
def _interpolate(series: Array, anchor: float, steps: Array, sources: Array) -> Array:
    """Fill in the shape of the `sources`, and return the Chebyshev polynomials there, as (degree, source).

    Their positions count from the anchor. So the recurrence is for T_k(anchor + step) − T_k(anchor), in a form that
    does not cancel for small steps.
    """
    wide_vectors()
    polynomials, change, earlier_change = np.empty((ORDER, len(steps))), steps.copy(), np.zeros(len(steps))
    dx, dy, nx, ny = sources[X], sources[Y], sources[NX], sources[NY]
    polynomials[0], nx[:], ny[:] = 1.0, series[NX, 0], series[NY, 0]
    at_anchor, earlier = anchor, 1.0
    for k in range(1, ORDER):
        x, y, normal_x, normal_y = series[X, k], series[Y, k], series[NX, k], series[NY, k]
        polynomial = polynomials[k]
        for j in range(len(steps)):
            step, here = steps[j], change[j]
            change[j] = 2 * ((anchor + step) * here + step * at_anchor) - earlier_change[j]
            earlier_change[j], polynomial[j] = here, at_anchor + here
        for j in range(len(steps)):  # a loop of its own, so that both are vectorised; `change` is one degree on
            dx[j] += x * earlier_change[j]
            dy[j] += y * earlier_change[j]
            nx[j] += normal_x * polynomial[j]
            ny[j] += normal_y * polynomial[j]
        at_anchor, earlier = 2 * anchor * at_anchor - earlier, at_anchor
    return polynomials


@kernel
def _onto_nodes(fine: Array, polynomials: Array, weights: Array, first: int) -> None:
    """Turn weights at the pieces' nodes into weights at the panel's, whose columns begin at `first`.

    The `moments` are what each kernel makes of each Chebyshev polynomial.
    """
    wide_vectors()
    moments = np.empty((len(fine), ORDER))
    for row in range(0, len(fine), 2):  # two rows and two degrees at a time, which halves the loads
        for k in range(0, ORDER, 2):
            a = b = c = d = 0.0
            for j in range(fine.shape[1]):
                a, b = a + fine[row, j] * polynomials[k, j], b + fine[row, j] * polynomials[k + 1, j]
                c, d = c + fine[row + 1, j] * polynomials[k, j], d + fine[row + 1, j] * polynomials[k + 1, j]
            moments[row, k], moments[row, k + 1], moments[row + 1, k], moments[row + 1, k + 1] = a, b, c, d
    for row in range(len(fine)):
        out = weights[row, first : first + ORDER]
        for node in range(len(out)):
            weight = 0.0
            for k in range(ORDER):
                weight += moments[row, k] * TO_SERIES[k, node]
            out[node] = weight
