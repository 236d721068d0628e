"""Dense NumPy solvers that share no code or formulation with the package, as sources of expected values."""

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp


def derivative(values):
    k = np.fft.fftfreq(len(values), 1 / len(values))
    k[len(k) // 2] = 0
    result = np.fft.ifft(1j * k * np.fft.fft(values))
    return result if np.iscomplexobj(values) else result.real


def lopsided(n):
    """A clockwise curve with no symmetry, off the origin, and a tension that varies along it."""
    a = 2 * np.pi * np.arange(n) / n
    z = (1 + 0.25 * np.cos(2 * a + 0.4) + 0.12 * np.sin(3 * a)) * np.exp(-1j * (a + 0.15 * np.sin(a))) + 0.3 - 0.2j
    return z, 0.8 + 0.15 * np.sin(a + 1) + 0.05 * np.cos(3 * a)


def dumbbell(n, gap):
    """Two lobes joined by a neck, whose two sides have staggered points; and a tension."""
    a = 2 * np.pi * (np.arange(n) / n + 0.3 / 256)
    return 2 * np.cos(a) - 1j * np.sin(a) * (gap / 2 + np.cos(a) ** 4 * (1 + 0.3 * np.cos(a))), 1 + 0.2 * np.sin(a + 1)


def horseshoe(n, gap):
    """A C whose ends nearly meet; and a tension."""
    a = 2 * np.pi * np.arange(n) / n
    return (-1.5 - np.sin(a)) * np.exp(1j * (np.pi - gap / 3) * np.cos(a)), 1 + 0.2 * np.sin(a + 1)


def imposed(z, Q, B, G):
    return (Q * z.real + (B + G / 2) * z.imag) + 1j * ((B - G / 2) * z.real - Q * z.imag)


def stokeslet_velocity(z, tension, ratio, Q=0.0, B=0.0, G=0.0):
    return stokeslet_velocities([z], [tension], [ratio], Q, B, G)[0]


def stokeslet_velocities(outlines, tensions, ratios, Q=0.0, B=0.0, G=0.0):
    """Solve the primitive-variable boundary integral equation, with Kress's rule for each curve's own logarithm.

    (1+λ)/2 u = u∞ + (1/4π) ∮ G·f ds + Σ ((1−λ)/4π) ∮ u·T·n ds, with f = d(σt)/ds and T = −4 rrr/r⁴.
    """
    z, sizes = np.concatenate(outlines), [len(own) for own in outlines]
    starts, ratio = np.cumsum([0, *sizes]), np.repeat(ratios, sizes)
    single, blocks, fluxes = 0, [], np.zeros((2 * len(z), 2 * len(z)))
    for source, tension, start in zip(outlines, tensions, starts, strict=False):
        n = len(source)
        h, index, own = 2 * np.pi / n, np.arange(n), start + np.arange(n)
        dz = derivative(source)
        tangent, speed = dz / abs(dz), abs(dz)
        normal, force = 1j * tangent, derivative(tension * tangent)
        r = source[None, :] - z[:, None]
        r[own, index] = 1
        unit = r / abs(r)
        unit[own, index] = tangent
        chord = np.ones(r.shape)
        chord[own] = abs(2 * np.sin(h * (index[None, :] - index[:, None]) / 2))
        chord[own, index] = 1 / speed
        k = abs(np.fft.fftfreq(n, 1 / n))
        k[0] = np.inf
        single = single + h * (unit * (unit.conj() * force).real).sum(axis=1) - h * np.log(abs(r) / chord) @ force
        single[own] += np.fft.ifft(np.pi / k * np.fft.fft(force))
        weight = (r.conj() * normal).real / abs(r) ** 2
        weight[own, index] = -(derivative(dz) / dz).imag / (2 * speed)
        blocks.append((weight * -(1 - ratio[start]) / np.pi * speed * h, unit))
        both, nn = np.concatenate([own, len(z) + own]), np.concatenate([normal.real, normal.imag])
        fluxes[np.ix_(both, both)] = np.outer(nn, nn * np.tile(speed, 2)) / speed.sum()  # none passes through a curve
    weight, unit = (np.hstack(parts) for parts in zip(*blocks, strict=True))
    ux, uy = unit.real, unit.imag
    double = np.block([[weight * ux * ux, weight * ux * uy], [weight * ux * uy, weight * uy * uy]])
    rhs = imposed(z, Q, B, G) + single / (4 * np.pi)
    u = np.linalg.solve(np.diag(np.tile(1 + ratio, 2) / 2) - double + fluxes, np.concatenate([rhs.real, rhs.imag]))
    return np.split(u[: len(z)] + 1j * u[len(z) :], starts[1:-1])


def facing_drops(n, gap):
    """Two unequal drops with flattened sides, whose points are staggered across the gap; and their tensions.

    The points of the upper drop are 2π/n apart there.
    """
    a, b = (2 * np.pi * (np.arange(size) / size + shift) for size, shift in ((n, 0.3 / 256), (3 * n // 4, 0.1 / 256)))
    upper = np.cos(a) + 1j * (gap / 2 + 0.3 * (1 - np.sin(a)) ** 2 + 0.02 * (1 - np.sin(a)))
    lower = 0.8 * np.cos(b) - 1j * (gap / 2 + 0.2 * (1 + np.sin(b)) ** 2 + 0.02 * (1 + np.sin(b)))
    return [upper, lower], [1 + 0.2 * np.sin(a + 1), 0.8 + 0.1 * np.cos(2 * b)]


def stokeslet_field(z, tension, points):
    """Velocity and pressure at λ = 1 in fluid at rest, by the plain trapezoidal rule."""
    dz = derivative(z)
    force = derivative(tension * dz / abs(dz)) * 2 * np.pi / len(z)
    r = points[:, None] - z
    along = (r.conj() * force).real / abs(r) ** 2
    return (r * along - np.log(abs(r)) * force).sum(axis=1) / (4 * np.pi), along.sum(axis=1) / (2 * np.pi)


def _mesh(cells):
    """Return N from 0 to 7.5 on a mapped Chebyshev mesh, and the matrix of d/dN."""
    x = np.cos(np.pi * np.arange(cells + 1) / cells)
    c = np.r_[2, np.ones(cells - 1), 2] * (-1) ** np.arange(cells + 1)
    d = np.outer(c, 1 / c) / (x[:, None] - x + np.eye(cells + 1))
    d -= np.diag(d.sum(axis=1))
    depth = 0.5 * np.sinh(1.7 * (1 - x))
    d /= (d @ depth)[:, None]
    return depth, d


def kinetic_drop(times, *, n=32, cells=24, Q, ratio, elasticity, partition, exchange, initial, biot, interaction=0):
    """A circle in strain with finite sorption kinetics, by the method of lines on a mapped Chebyshev mesh in N.

    Returns Γ, the flux and z at each time, on material markers. With an `interaction` the tension is Frumkin's.
    """
    depth, d = _mesh(cells)

    def unpack(y):
        z, gamma, inner = y[:n] + 1j * y[n : 2 * n], y[2 * n : 3 * n], y[3 * n :].reshape(cells - 1, n)
        rest = d[0, 1:-1] @ inner + d[0, -1]
        wall = (exchange * rest + biot * gamma * np.exp(interaction * gamma)) / (
            biot * partition * (1 - gamma) - exchange * d[0, 0]
        )
        return z, gamma, np.vstack([wall, inner, np.ones(n)])

    def rate(_, y):
        z, gamma, bulk = unpack(y)
        frumkin = 1 + elasticity * (np.log(1 - gamma) - interaction * gamma**2 / 2)
        u = stokeslet_velocity(z, frumkin if interaction else 1 - elasticity * gamma, ratio, Q)
        squeeze, slope = -(derivative(u) / derivative(z)).real, d @ bulk
        inner = (d @ slope - squeeze * depth[:, None] * slope)[1:-1]
        return np.concatenate([u.real, u.imag, gamma * squeeze + exchange * slope[0], inner.ravel()])

    z = np.exp(-2j * np.pi * np.arange(n) / n)
    start = np.concatenate([z.real, z.imag, np.full(n, initial), np.ones((cells - 1) * n)])
    second = d @ d  # the stiff part is Jacobian enough
    wall = exchange * d[0, 1:-1] / (biot * partition * (1 - initial) - exchange * d[0, 0])
    stiff = sparse.kron(second[1:-1, 1:-1] + np.outer(second[1:-1, 0], wall), sparse.eye(n))
    jacobian = sparse.block_diag([sparse.csc_array((3 * n, 3 * n)), stiff], "csc")
    solution = solve_ivp(rate, (0, times[-1]), start, "BDF", times, rtol=1e-8, atol=1e-10, jac=jacobian)
    states = [unpack(y) for y in solution.y.T]
    return np.array([s[1] for s in states]), np.array([d[0] @ s[2] for s in states]), np.array([s[0] for s in states])


def two_sided_drop(time, *, n=32, cells=28, Q, ratio, elasticity, m, diffusivity, inside_initial):
    """The same with instant sorption at K = J₀ = 1, from Γ = 1/2, and with a second mesh inside the drop.

    Returns the mesh's N, and at `time` Γ, and the flux and C of the outer layer and of the inner one.
    """
    depth, d = _mesh(cells)

    def unpack(y):
        z, gamma, (outer, inner) = y[:n] + 1j * y[n : 2 * n], y[2 * n : 3 * n], y[3 * n :].reshape(2, cells - 1, n)
        wall, ones = gamma / (1 - gamma), np.ones(n)
        return z, gamma, np.vstack([wall, outer, ones]), np.vstack([m * wall, inner, m * inside_initial * ones])

    def rate(_, y):
        z, gamma, outer, inner = unpack(y)
        u = stokeslet_velocity(z, 1 - elasticity * gamma, ratio, Q)
        squeeze, slopes = -(derivative(u) / derivative(z)).real, np.array([d @ outer, d @ inner])
        fluxes = slopes * np.array([1, diffusivity])[:, None, None]
        layers = (d @ fluxes - squeeze * depth[:, None] * slopes)[:, 1:-1]
        return np.concatenate([u.real, u.imag, gamma * squeeze + fluxes[:, 0].sum(axis=0), layers.ravel()])

    z = np.exp(-2j * np.pi * np.arange(n) / n)
    start = np.concatenate([z.real, z.imag, np.full(n, 0.5), np.repeat([1, m * inside_initial], (cells - 1) * n)])
    one_marker = np.zeros((2 * cells - 1, 2 * cells - 1))  # Γ, and both meshes: the stiff part, with dC/dΓ = 4
    for rows, spread, slope in (slice(1, cells), 1, 4), (slice(cells, None), diffusivity, 4 * m):
        one_marker[rows, rows], one_marker[rows, 0] = spread * (d @ d)[1:-1, 1:-1], spread * slope * (d @ d)[1:-1, 0]
        one_marker[0, rows], one_marker[0, 0] = spread * d[0, 1:-1], one_marker[0, 0] + spread * slope * d[0, 0]
    jacobian = sparse.block_diag([sparse.csc_array((2 * n, 2 * n)), sparse.kron(one_marker, sparse.eye(n))], "csc")
    _, gamma, outer, inner = unpack(
        solve_ivp(rate, (0, time), start, "BDF", rtol=1e-7, atol=1e-9, jac=jacobian).y[:, -1]
    )
    return depth, gamma, (d[0] @ outer, outer), (diffusivity * d[0] @ inner, inner)
