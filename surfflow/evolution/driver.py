"""The loop of a run: step, take snapshots, regrid, and stop for a reason."""

import math
from collections.abc import Iterator

import numpy as np

from surfflow.arrays import State, nest, unnest
from surfflow.case import Case
from surfflow.evolution import steady
from surfflow.evolution.adaptive import AdaptiveStepper
from surfflow.evolution.arclength import ArclengthStepper
from surfflow.evolution.endings import Ending, tail
from surfflow.evolution.lagrangian import LagrangianStepper
from surfflow.evolution.regrid import initial_points, regrid
from surfflow.evolution.stepper import Stepper
from surfflow.geometry.curve import Curve
from surfflow.geometry.polygon import first_crossing
from surfflow.layer.history import Host
from surfflow.numerics.krylov import ConvergenceError
from surfflow.runtime.pool import Team

STEPPERS: dict[str, type[Stepper]] = {
    "fmm": LagrangianStepper,
    "direct": LagrangianStepper,
    "mesh": ArclengthStepper,
    "adaptive": AdaptiveStepper,
}


class Driver:
    """Runs a case from its start, or from an earlier `state()`. `ending` and `final` are set once it has ended."""

    def __init__(self, case: Case, team: Team, host: Host, state: State) -> None:
        self.case, self._times = case, case.times.tolist()
        self.stepper = STEPPERS[case.method](case, team, host)
        self.snapshots: list[State] = []
        self.ending: Ending | None = None
        self.final: State | None = None
        self.t_reached = math.nan
        self._moved_at, self._flawed = 0.0, False
        if state:
            self.stepper.restore(unnest("stepper", state))
            self._moved_at = float(state["moved_at"])
            self.snapshots = _unpack(unnest("snapshots", state))

    def state(self) -> State:
        saved = {"moved_at": np.array(self._moved_at)} | nest("snapshots", _pack(self.snapshots))
        return saved | nest("stepper", self.stepper.state())

    def run(self) -> Iterator[float]:
        """Yield the time after each step but the last."""
        stepper = self.stepper
        try:
            if not self.snapshots:
                self._start()
            while True:
                self._step()
                self._check_steady()
                regrid(stepper)
                yield stepper.time
        except Ending as ending:
            self.ending = ending
        except ConvergenceError as error:
            message = f"a solve failed after t={stepper.time:.6g}: {error}; use more points or a smaller step"
            self.ending = Ending("unresolved", message)
        if not self.snapshots:
            return
        self.final, self.t_reached = self.snapshots[-1], self._times[len(self.snapshots) - 1]
        if self.ending.status != "completed" and not self._flawed:
            last = self._describe(stepper.fields())
            if not (flaw := self._flaw(last, stepper.time)):
                self.final, self.t_reached = last, stepper.time
            elif self.ending.status == "steady":
                self.ending = flaw

    def _start(self) -> None:
        stepper = self.stepper
        stepper.start(initial_points(stepper))
        self.snapshots.append(self._describe(stepper.fields()))
        stepper.guard.shape(0.0, stepper.curve, stepper.resolution)
        stepper.guard.gap(0.0, stepper.stokes.near)

    def _step(self) -> None:
        """Take a step and the snapshots that it reaches. One that falls inside a fixed step is interpolated."""
        stepper, times, snapshots = self.stepper, self._times, self.snapshots
        start, target = stepper.time, times[len(snapshots)]
        before = stepper.fields() if stepper.may_pass(target) else None
        stepper.step(target)
        length = stepper.time - start
        after = None
        while len(snapshots) < len(times) and times[len(snapshots)] <= stepper.time + 1e-6 * length:
            fields = after = after or stepper.fields()
            share = (times[len(snapshots)] - start) / length
            if before and share < 1 - 1e-6:
                fields = {name: before[name] + share * (values - before[name]) for name, values in after.items()}
            snapshot = self._describe(fields)
            if flaw := self._flaw(snapshot, times[len(snapshots)]):
                self._flawed = True
                raise flaw
            snapshots.append(snapshot)
        if len(snapshots) == len(times):
            raise Ending("completed")

    def _flaw(self, snapshot: State, time: float) -> Ending | None:
        """Apply the checks that are too costly for every step."""
        limits, start = self.case.limits, self.snapshots[0]["surface_mass"]
        scale = max(start, snapshot["surface_mass"]) + 1e-300
        drift = abs(snapshot["surface_mass"] + snapshot["bulk_mass"] - start) / scale
        if self.stepper.keeps_surfactant() and not drift <= limits.conservation:
            remedy = "use method=adaptive, or a smaller dt" + " and more mesh.points" * (self.case.method == "mesh")
            return Ending(
                "unresolved", f"the surfactant is off by {drift:.1e} at t={time:.6g} (> limits.conservation); {remedy}"
            )
        if self.case.method == "mesh" and snapshot["resolution"] > 3 * limits.resolution:
            return Ending("unresolved", f"the material markers are too few at t={time:.6g}; use more points")
        # Within a thin gap, the points' polygon may cross where the curve does not; the Stokes solver watches those.
        if self.stepper.stokes.near.gap == math.inf and first_crossing(snapshot["x"] + 1j * snapshot["y"]):
            return Ending("contact", f"the interface has crossed itself by t={time:.6g}; use a smaller step")
        return self.stepper.inconsistency()

    def _check_steady(self) -> None:
        tolerance, stepper = self.case.steady_tolerance, self.stepper
        if tolerance is None:
            return
        if not steady.is_settled(stepper, tolerance, float(self.snapshots[0]["deformation"])):
            self._moved_at = stepper.time
        elif stepper.time - self._moved_at >= steady.calm_time(stepper):
            raise Ending("steady", f"the motion has died down, and been slower than {tolerance:g}, since "
                         f"t={self._moved_at:.6g}")  # fmt: skip

    def message(self) -> str:
        """Return why the run ended, and what a reader of its numbers must know whatever its status."""
        assert self.ending is not None, "the run has not ended"
        states = [*self.snapshots, *([self.final] if self.final else [])]
        highest = max((float(state["gamma"].max()) for state in states), default=0.0)
        overpacked = ""
        if highest > 1 and math.isfinite(self.case.physics.biot):
            overpacked = (f"Γ passed the packing limit 1 (up to {highest:.4g}), where the sorption kinetics no longer "
                          "hold; surfactant.equation_of_state=langmuir resists that")  # fmt: skip
        return "; ".join(filter(None, [self.ending.message, self.stepper.caveat(), overpacked]))

    def _describe(self, fields: State) -> State:
        """Return the dataset's variables for one instant."""
        curve, gamma = Curve(fields["z"]), fields["gamma"]
        deformation, angle = curve.deformation()
        values = {
            "x": curve.z.real,
            "y": curve.z.imag,
            "gamma": gamma,
            "flux": fields["flux"],
            "tension": self.case.physics.tension(gamma),
            "u": fields["velocity"].real,
            "v": fields["velocity"].imag,
            "curvature": curve.curvature,
            "area": curve.area,
            "deformation": deformation,
            "angle": angle,
            "surface_mass": curve.integrate(gamma),
            "bulk_mass": curve.integrate(fields["layer"]),
            "n_points": float(curve.size),
            "resolution": tail(curve.tangent, gamma),
        } | ({"bulk": fields["bulk"]} if "bulk" in fields else {})
        return {name: np.array(value) for name, value in values.items()}


def _pack(snapshots: list[State]) -> State:
    """Join each variable's snapshots along the markers, so that a checkpoint has few arrays however many they are."""
    return {name: np.concatenate([np.atleast_1d(s[name]) for s in snapshots], axis=-1) for name in snapshots[0]}


def _unpack(packed: State) -> list[State]:
    count, cuts = len(packed["n_points"]), np.cumsum(packed["n_points"]).astype(int)[:-1]
    parts = {n: list(v) if v.shape[-1] == count else np.split(v, cuts, axis=-1) for n, v in packed.items()}
    return [{name: np.array(values[k]) for name, values in parts.items()} for k in range(count)]
