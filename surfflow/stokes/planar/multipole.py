"""The sums of `pairs` in O(N), by a fast multipole method on a `tree` of arcs.

Both follow from two functions that are analytic away from the sources, here about a centre c:

    φ(η) = Σ ω dζ/r,     ψ_c(η) = Σ (ω conj(dζ) − conj(ω) dζ)/r − Σ ω dζ conj(ζ − c)/r²

    C = φ,     D = (φ + conj(χ))/4i,     χ = ψ_c + conj(η − c) φ′

Moving the centre to c′ adds conj(c′ − c) φ′ to ψ. An expansion is four rows of coefficients (Re φ, Im φ, Re ψ, Im ψ),
scaled by its arc's radius.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from surfflow.arrays import Array
from surfflow.runtime.compiled import kernel, wide_vectors
from surfflow.runtime.parallel import parallel_for
from surfflow.stokes.planar.pairs import Sources, add_pairs, make_sources, some_sources
from surfflow.stokes.planar.tree import LEAF, ROOTS, Tree, build_tree

TERMS = 32  # goes with tree.CONVERGENCE

_UP, _ACROSS, _DOWN = 0, 1, 2
_ENTRIES = lambda j, k: math.comb(k, j), lambda j, k: math.comb(j + k, k), math.comb
_BINOMIALS = np.array([[[entry(j, k) for k in range(TERMS)] for j in range(TERMS)] for entry in _ENTRIES], float)
"""With the axes (kind of translation, term in, term out)."""


def multipole_sums(z: Array, dz: Array, starts: Sequence[int]) -> Callable[[Array], Array]:
    """Return a function of the density that gives `direct_sums` on the curves' own points, to about 1e-12.

    Each curve's points begin at its entry in `starts`, whose last is the end of all.
    """
    return partial(_sums, _BINOMIALS, build_tree(z, starts), z, dz)


@kernel
def _sums(binomials: Array, tree: Tree, z: Array, dz: Array, density: Array) -> Array:
    """The binomials are an argument, since as a constant numba would copy them into every kernel."""
    sources, arcs = make_sources(z, dz, density), len(tree.radii)
    expansions, out = np.zeros((2, arcs, 4, TERMS)), np.empty((2, len(z)), np.complex128)  # outgoing, incoming
    parallel_for(_upward, ROOTS, (sources, tree, binomials, expansions[0]))
    parallel_for(_downward, ROOTS, (sources, tree, binomials, expansions, out))
    parallel_for(_neighbours, arcs // 2, (z, sources, tree, out))
    return out


@kernel
def _translate(kind: int, arcs: tuple[int, int], tree: Tree, binomials: Array, given: Array, taken: Array) -> None:
    """For `arcs` (a, b), add b's expansion in `given` to a's in `taken`: out_k = f uᵏ Σ_j binomial[j, k] vʲ in_j.

    `kind` is up to a parent, across from a multipole to a local expansion, or down to a child. Of `work`, four rows
    hold the scaled terms, four their sums, and two each the powers of v and of u.
    """
    (a, b), centres, radii, work = arcs, tree.centres, tree.radii, np.empty((12, TERMS))
    wide_vectors()
    shift = centres[a] - centres[b]
    inverse = shift.conjugate() / (shift.real**2 + shift.imag**2)
    if kind == _UP:
        f, u, v = 1 + 0j, -shift * (1 / radii[a]), -radii[b] * inverse
    elif kind == _ACROSS:
        f, u, v = inverse, -radii[a] * inverse, radii[b] * inverse
    else:
        f, u, v = 1 + 0j, radii[a] * inverse, shift * (1 / radii[b])
    g = 1 + 0j
    for k in range(TERMS):
        work[8, k], work[9, k], work[10, k], work[11, k] = g.real, g.imag, f.real, f.imag
        g, f = g * v, f * u
    for row in range(0, 4, 2):
        for k in range(TERMS):
            re, im = given[b, row, k], given[b, row + 1, k]
            work[row, k], work[row + 1, k] = re * work[8, k] - im * work[9, k], re * work[9, k] + im * work[8, k]
            work[row + 4, k] = work[row + 5, k] = 0.0
    matrix = binomials[kind]
    for row in range(4):
        sums = work[row + 4]
        for j in range(0, TERMS, 8):
            m0, m1, m2, m3 = matrix[j], matrix[j + 1], matrix[j + 2], matrix[j + 3]
            m4, m5, m6, m7 = matrix[j + 4], matrix[j + 5], matrix[j + 6], matrix[j + 7]
            w0, w1, w2, w3 = work[row, j], work[row, j + 1], work[row, j + 2], work[row, j + 3]
            w4, w5, w6, w7 = work[row, j + 4], work[row, j + 5], work[row, j + 6], work[row, j + 7]
            for k in range(TERMS):
                low = m0[k] * w0 + m1[k] * w1 + m2[k] * w2 + m3[k] * w3
                sums[k] += low + m4[k] * w4 + m5[k] * w5 + m6[k] * w6 + m7[k] * w7
    for row in range(0, 4, 2):
        for k in range(TERMS):
            re, im = work[row + 4, k], work[row + 5, k]
            work[row, k], work[row + 1, k] = re * work[10, k] - im * work[11, k], re * work[11, k] + im * work[10, k]
    s = shift.conjugate() * (1 / radii[a])
    for k in range(TERMS - 1):  # ψ gains conj(shift) φ′
        to, origin, factor = (k + 1, k, -(k + 1.0)) if kind == _UP else (k, k + 1, k + 1.0)
        work[2, to] += factor * (s.real * work[0, origin] - s.imag * work[1, origin])
        work[3, to] += factor * (s.real * work[1, origin] + s.imag * work[0, origin])
    for row in range(4):
        for k in range(TERMS):
            taken[a, row, k] += work[row, k]


@kernel
def _upward(root: int, sources: Sources, tree: Tree, binomials: Array, outgoing: Array) -> None:
    """Form the multipole expansions of all arcs under a root."""
    wide_vectors()
    spans, centres, radii = tree.spans, tree.centres, tree.radii
    width = len(spans) // ROOTS
    wx, wy, px, py = np.empty(LEAF), np.empty(LEAF), np.empty(LEAF), np.empty(LEAF)
    for leaf in range((ROOTS + root) * width, (ROOTS + root + 1) * width):
        first, stop = spans[leaf - len(spans)]
        count = stop - first
        x, y, tx, ty, ox, oy, qx, qy = some_sources(sources, first, stop)
        for j in range(count):
            wx[j], wy[j] = (x[j] - centres[leaf].real) / radii[leaf], (y[j] - centres[leaf].imag) / radii[leaf]
            px[j], py[j] = 1.0, 0.0
        dipole = 0j
        for k in range(TERMS):
            a = b = c = d = e = f = 0.0
            for j in range(count):
                re, im = qx[j] * px[j] - qy[j] * py[j], qx[j] * py[j] + qy[j] * px[j]
                twist = 2 * (oy[j] * tx[j] - ox[j] * ty[j])
                a += re
                b += im
                c -= twist * py[j]
                d += twist * px[j]
                e += re * wx[j] + im * wy[j]
                f += im * wx[j] - re * wy[j]
                px[j], py[j] = px[j] * wx[j] - py[j] * wy[j], px[j] * wy[j] + py[j] * wx[j]
            outgoing[leaf, 0, k], outgoing[leaf, 1, k] = -a, -b
            outgoing[leaf, 2, k], outgoing[leaf, 3, k] = -c - k * dipole.real, -d - k * dipole.imag
            dipole = complex(e, f)
    while width > 1:
        for arc in range((ROOTS + root) * width, (ROOTS + root + 1) * width):
            _translate(np.int64(_UP), (arc // 2, arc), tree, binomials, outgoing, outgoing)
        width //= 2


@kernel
def _downward(root: int, sources: Sources, tree: Tree, binomials: Array, expansions: Array, out: Array) -> None:
    """Write the far field at all points under a root."""
    wide_vectors()
    (spans, centres, radii, far, _, cuts), outgoing, incoming = tree, expansions[0], expansions[1]
    for pair in range(cuts[root, 0], cuts[root + 1, 0]):
        _translate(np.int64(_ACROSS), (far[pair, 0], far[pair, 1]), tree, binomials, outgoing, incoming)
    width = 1
    while ROOTS * width < len(spans):
        width *= 2
        for arc in range((ROOTS + root) * width, (ROOTS + root + 1) * width):
            _translate(np.int64(_DOWN), (arc, arc // 2), tree, binomials, incoming, incoming)
    wx, wy = np.empty(LEAF), np.empty(LEAF)
    fx, fy, gx, gy = np.empty(LEAF), np.empty(LEAF), np.empty(LEAF), np.empty(LEAF)
    for leaf in range((ROOTS + root) * width, (ROOTS + root + 1) * width):
        first, stop = spans[leaf - len(spans)]
        count = stop - first
        x, y = sources.x[first:], sources.y[first:]
        for j in range(count):
            wx[j], wy[j] = (x[j] - centres[leaf].real) / radii[leaf], (y[j] - centres[leaf].imag) / radii[leaf]
            fx[j] = fy[j] = gx[j] = gy[j] = 0.0
        nx = ny = 0.0
        for k in range(TERMS - 1, -1, -1):  # Horner's rule for φ and for χ
            ax, ay, bx, by = incoming[leaf, 0, k], incoming[leaf, 1, k], incoming[leaf, 2, k], incoming[leaf, 3, k]
            for j in range(count):
                u, v = wx[j], wy[j]
                fx[j], fy[j] = fx[j] * u - fy[j] * v + ax, fx[j] * v + fy[j] * u + ay
                real = gx[j] * u - gy[j] * v + bx + u * nx + v * ny
                gx[j], gy[j] = real, gx[j] * v + gy[j] * u + by + u * ny - v * nx
            nx, ny = k * ax, k * ay
        for j in range(count):
            out[0, first + j] = complex(fy[j] - gy[j], -fx[j] - gx[j]) * 0.25
            out[1, first + j] = complex(fx[j], fy[j])


@kernel
def _neighbours(leaf: int, z: Array, sources: Sources, tree: Tree, out: Array) -> None:
    """Add the sources that are too close for an expansion, at the points of one leaf."""
    root, near = leaf * ROOTS // len(tree.spans), tree.near
    for block in range(tree.cuts[root, 1], tree.cuts[root + 1, 1]):
        if near[block, 0] == tree.spans[leaf, 0]:
            add_pairs(near[block, 0], near[block, 1], z, some_sources(sources, near[block, 2], near[block, 3]), out)
