"""What each variable of a dataset means. The manual's reference is generated from these tables."""

from typing import NamedTuple


class Quantity(NamedTuple):
    """A variable's `long_name` for labels, and its `meaning` for the manual, in Markdown.

    Every quantity is dimensionless, in the paper's units. `scale` names what to multiply it by for SI.
    """

    long_name: str
    scale: str | None = None
    meaning: str = ""


Quantities = dict[str, Quantity]

ON_INTERFACE = {
    "x": Quantity(
        "x position",
        "length",
        "The x coordinate of each point of the interface. In 3D, these points are the section z = 0.",
    ),
    "y": Quantity("y position", "length", "The y coordinate."),
    "gamma": Quantity("surface concentration Γ", "gamma", "The concentration Γ of surfactant on the interface."),
    "flux": Quantity(
        "exchange flux ∂C/∂N",
        "flux",
        "The flux ∂C/∂N from the outer layer to the interface, which is positive for adsorption. After a start out of "
        "equilibrium it is infinite at t = 0, and is stored as NaN there. With `surfactant.phase=inside` it is the "
        "flux from the inner layer.",
    ),
    "tension": Quantity("surface tension σ", "tension", "The surface tension σ."),
    "u": Quantity("x velocity", "velocity", "The x component of the fluid's velocity on the interface."),
    "v": Quantity("y velocity", "velocity", "The y component of that velocity."),
    "curvature": Quantity(
        "curvature κ",
        "1/length",
        "The curvature κ, which is positive where the drop is convex. For an axisymmetric or 3D drop it is the sum of "
        "the two principal curvatures.",
    ),
}
ON_SURFACE = {
    "x_3d": Quantity("x position on the whole surface", "length", "The x coordinate of each marker of a 3D drop."),
    "y_3d": Quantity("y position on the whole surface", "length", "The y coordinate."),
    "z_3d": Quantity("z position on the whole surface", "length", "The z coordinate."),
    "gamma_3d": Quantity(
        "surface concentration Γ on the whole surface", "gamma", "The concentration Γ at each marker."
    ),
    "flux_3d": Quantity("exchange flux ∂C/∂N on the whole surface", "flux", "The `flux` at each marker."),
    "tension_3d": Quantity("surface tension σ on the whole surface", "tension", "The tension σ at each marker."),
    "u_3d": Quantity("x velocity on the whole surface", "velocity", "The x component of the velocity at each marker."),
    "v_3d": Quantity("y velocity on the whole surface", "velocity", "The y component of that velocity."),
    "w_3d": Quantity("z velocity on the whole surface", "velocity", "The z component of that velocity."),
}
"""A dataset has them only if it has 3D runs, and they are NaN for its other runs."""
IN_LAYER = {
    "bulk": Quantity(
        "bulk concentration C",
        "concentration",
        "The concentration C in the outer layer, along `alpha` and `normal`. It is NaN for runs without soluble "
        "surfactant. With `surfactant.phase=inside` it is that in the inner layer, and `normal` counts inward.",
    ),
}
PER_SNAPSHOT = {
    "area": Quantity("area of the drop's section", "length^2", "The area that the outline encloses."),
    "deformation": Quantity(
        "Taylor deformation D",
        None,
        "Taylor's deformation D = (L − B)/(L + B), where L and B are the largest and the smallest distance from the "
        "centroid to the interface. It is never negative. For a 3D drop they are measured in the section z = 0, as a "
        "camera on the z axis would measure them.",
    ),
    "length": Quantity("length of the drop, 2L", "length", "The length 2L, with the L of the deformation."),
    "breadth": Quantity("breadth of the drop, 2B", "length", "The breadth 2B, with the B of the deformation."),
    "width": Quantity(
        "width of the drop along z",
        "length",
        "The drop's extent along z. For an axisymmetric drop that is its largest diameter. It is NaN for a planar "
        "drop, which has no end along z.",
    ),
    "angle": Quantity(
        "angle of the long axis",
        None,
        "The angle of the drop's long axis to the x axis in radians, from its second moments. It lies in (−π/2, π/2], "
        "and is NaN if the drop has no long axis. An axisymmetric drop has 0 if it is prolate, and π/2 if it is "
        "oblate.",
    ),
    "neck_radius": Quantity(
        "radius of the neck",
        "length",
        "The radius of the narrowest neck, which is a place where the drop is thinner than on both sides of it. It is "
        "NaN while there is none. For a planar drop, and for the section z = 0 of a 3D drop, it is half the thickness "
        "across the long axis.",
    ),
    "mean_gamma": Quantity("mean surface concentration Γ", "gamma", "The mean of Γ over the area of the interface."),
    "mean_tension": Quantity(
        "mean surface tension σ",
        "tension",
        "The mean of σ over the area of the interface. On a drop at rest, this is what a tensiometer measures.",
    ),
    "surface_mass": Quantity(
        "surfactant on the interface, ∫Γ dS",
        "gamma*length",
        "The surfactant on the interface, ∫Γ dS. The integral is over the whole surface of an axisymmetric or 3D "
        "drop, and over a unit length of a planar one.",
    ),
    "bulk_mass": Quantity(
        "excess surfactant in the layer, J₀∫∫(C − 1) dN dS",
        "gamma*length",
        "The surfactant that the fluid has gained, J₀∫∫(C − 1) dN dS over all N, together with any inside the drop. "
        "Its sum with `surface_mass` is conserved.",
    ),
    "stress_xy": Quantity(
        "shear stress Sxy of a drop",
        "pressure",
        "The component Sxy of the drop's stresslet, divided by its volume. Times the volume fraction of the drops, it "
        "is what they add to the shear stress of a dilute emulsion.",
    ),
    "stress_n1": Quantity("normal stress N₁ of a drop", "pressure", "The same for the difference Sxx − Syy."),
    "stress_n2": Quantity(
        "normal stress N₂ of a drop",
        "pressure",
        "The same for the difference Syy − Szz. It is 0 for an axisymmetric drop, and NaN for a planar one.",
    ),
    "n_points": Quantity(
        "number of interface points",
        None,
        "The number of points that the run had on the interface, or in 3D round its section. A sphere at rest "
        "is computed at one point, and stored on 16.",
    ),
    "resolution": Quantity(
        "spectral tail of the tangent and Γ",
        None,
        "The size of the highest Fourier modes of the tangent and of Γ, which `limits.resolution` bounds. It is also "
        "called the spectral tail. For a 3D drop it is that of the highest spherical harmonics of the normal and of Γ.",
    ),
    "strength": Quantity(
        "strength s of the far field",
        None,
        "The factor s(t) on the flow far from the drop. Exactly on a jump it has the earlier value, as the velocity "
        "has.",
    ),
}
OF_A_VOLUME = {
    "volume": Quantity("drop volume", "length^3", "The volume of the drop."),
    "surface_area": Quantity("area of the interface", "length^2", "The area of the whole interface."),
    "rise_velocity": Quantity(
        "rise velocity",
        "velocity",
        "The velocity of the centroid along x, relative to the imposed flow at its place. It does not depend on "
        "`moving_frame`.",
    ),
}
"""Per snapshot too. A dataset has them only if it has axisymmetric or 3D runs, and they are NaN for its planar ones."""
INSIDE_ON_INTERFACE = {
    "flux_inside": Quantity(
        "exchange flux from inside, d ∂C/∂N",
        "flux",
        "The flux d ∂C/∂N from the inner layer to the interface, which is positive for adsorption.",
    ),
}
INSIDE_IN_LAYER = {
    "bulk_inside": Quantity(
        "bulk concentration inside the drop",
        "concentration",
        "The concentration in the inner layer, in units of the outer C∞. Here `normal` counts inward. Beyond the "
        "centre of a sphere at rest, it is NaN.",
    ),
}
INSIDE_PER_SNAPSHOT = {
    "bulk_mass_inside": Quantity(
        "surfactant that the inside has gained",
        "gamma*length",
        "The part of `bulk_mass` that is inside the drop: what the inside has gained since it was uniform. In a run "
        "with a `start` it does not begin at 0, so subtract its first value.",
    ),
    "inside_travel": Quantity(
        "farthest travel of the inner fluid, in drop radii",
        None,
        "The farthest that the inner fluid has travelled so far, in drop radii. The model holds while this is below 2.",
    ),
}
"""A dataset has these three kinds only if some run has surfactant on both sides, and the last one also for
`surfactant.phase=inside`. They are NaN for its other runs."""
SEVERAL_DROPS = {
    "centroid_x": Quantity("x of the centroid", "length", "The x coordinate of each drop's centroid."),
    "centroid_y": Quantity("y of the centroid", "length", "The y coordinate of each drop's centroid."),
    "gap": Quantity(
        "narrowest gap between drops",
        "length",
        "The narrowest gap between any two drops. It is measured between the curves, and not only between their "
        "points.",
    ),
}
"""Per snapshot too. A dataset has them only if some run has several drops, and they are NaN for its other runs."""
SCALARS = PER_SNAPSHOT | OF_A_VOLUME | INSIDE_PER_SNAPSHOT | SEVERAL_DROPS
"""All that is one number for a snapshot. The trace has them too, and a fit can observe them."""
DROP_COUNT, DROP_RATIO = "n_drops", "drop_viscosity_ratio"
PER_RUN_OF_DROPS = {
    DROP_COUNT: Quantity("number of drops", None, "The number of drops of the run."),
    DROP_RATIO: Quantity(
        "viscosity ratio λ of each drop",
        None,
        "The viscosity ratio of each drop. If they differ, `model_viscosity_ratio` is NaN.",
    ),
}
WARNINGS = "warnings"
PER_RUN = {
    "status": Quantity("how the run ended", None, "How the run ended, in one word."),
    "message": Quantity("why the run ended, with a remedy", None, "Why the run ended, and what you can do about it."),
    WARNINGS: Quantity(
        "the model's assumptions that the run breaks",
        None,
        "The assumptions of the model that the run breaks, separated by semicolons. It is empty if there are none.",
    ),
    "run_id": Quantity(
        "hash of the physics and numerics",
        None,
        "The id of the run, which is also the name of its store.",
    ),
    "t_reached": Quantity("time of the last good state", "time", "The time of the last good state."),
    "steps": Quantity("time steps taken", None, "The number of time steps."),
    "stokes_solves": Quantity("Stokes solves", None, "How many times the flow was solved for."),
    "wall_seconds": Quantity("computing time", None, "The time that the run took to compute, in seconds."),
    "chunks": Quantity(
        "blocks of markers that the history was split into",
        None,
        "The number of point chunks that the run used. Write `ds['chunks']`, since `ds.chunks` belongs to xarray.",
    ),
    "threads": Quantity("threads used", None, "The number of threads that the run used."),
}
WORST_ERRORS = {
    "max_area_error": Quantity(
        "largest relative error in area, or in volume unless planar",
        None,
        "The largest relative error in area, over all drops, all snapshots and the final state. For an axisymmetric "
        "or 3D drop it is the error in volume.",
    ),
    "max_surfactant_error": Quantity(
        "largest relative error in total surfactant",
        None,
        "The same for the total amount of surfactant.",
    ),
}
TRACE_ERROR = "max_trace_error"
OTHER_ERRORS = {
    TRACE_ERROR: Quantity(
        "estimated largest error of straight lines through the trace",
        None,
        "An estimate of the largest error that you make by joining the samples of the trace with straight lines.",
    ),
    "outline_fit_error": Quantity(
        "largest distance from a point of the file to the initial outline",
        "length",
        "With `shape=file`, the largest distance from a point of the file to the fitted outline.",
    ),
}
VALIDITY = "validity_"
MEASURES = {
    "drop": "thickness of the layer over the drop's radius, at Pe = 1",
    "tip": "thickness of the layer over the radius of a tip or a neck, at Pe = 1",
    "gap": "thickness of the layer over half the drop's own narrowest gap, at Pe = 1",
    "neighbour": "thickness of two layers over the gap between their drops, at Pe = 1",
    "concave": "thickness of the layer times the most negative curvature, at Pe = 1, with layer_curvature",
    "shear": "thickness of the layer over Lévêque's, at Pe = 1",
    "inner": "thickness of the inner layer over the drop's radius, at Pe = 1",
    "release": "share of the surfactant inside that the drop has released, at Pe = 1",
    "travel": "travel of the inner fluid, in drop radii",
    "gamma": "surface concentration Γ",
}
"""The variables `validity_…`, from which the `warnings` follow. A dataset has those that apply to any of its runs."""
MODEL = {
    "capillary": "capillary number",
    "peclet": "bulk Péclet number",
    "reynolds": "Reynolds number ρVa₀/μ of the fastest of the imposed flow, the capillary flow and the rise",
    "Q": "far-field strain rate Q",
    "B": "far-field strain rate B",
    "G": "far-field vorticity G",
    "W": "far-field rate of extension W along z",
    "bond": "Bond number Bo",
    "viscosity_ratio": "viscosity ratio λ",
    "dilatational_viscosity": "Boussinesq number for dilation",
    "shear_viscosity": "Boussinesq number for shear",
    "elasticity": "elasticity E",
    "partition": "partition coefficient K",
    "exchange": "exchange coefficient J₀",
    "initial": "initial surface concentration Γ₀",
    "surface_peclet": "surface Péclet number",
    "biot": "Biot number Bi",
    "equilibrium_tension": "tension σ in equilibrium with C∞, or for insoluble surfactant at Γ₀",
    "equilibrium_capillary": "capillary number on the equilibrium tension",
    "t_end": "time at which the run is to end",
    "save_every": "time between snapshots, which is inf if they are not evenly spaced",
    "period": "period of the far field",
}
"""The variables `model_…`, which are the numbers that a run has used, whether they were given or derived."""
SURFACE_VISCOSITIES = "model_dilatational_viscosity", "model_shear_viscosity"
SCALE_UNITS = {
    "length": "m",
    "time": "s",
    "velocity": "m s-1",
    "tension": "N m-1",
    "pressure": "Pa",
    "gamma": "mol m-2",
    "concentration": "mol m-3",
}
"""The variables `scale_…` of a run with laboratory units, each with its SI unit."""
