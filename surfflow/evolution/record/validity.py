"""Measuring, as a run goes, how far it strays from the model's assumptions. `storage.assumptions` judges the measures.

A run does not depend on Pe, and one store can serve cases with several. So each measure is that for Pe = 1, and is the
largest over the run's drops and times. None depends on what is stored of the bulk, or on when.

A layer's thickness is that of a still film which would have carried the same exchange so far. With h = C − 1 and the
flux F at the interface,

    thickness = (4/π) ∫∫|h| dS dt / ∫∫|F| dS dt.

After a jump in h on a drop at rest this is 2√(t/π), which is also ∫|C − 1| dN over |h|. A plume that has left the drop
hardly counts, which is right, since it no longer acts on the interface.

The model drops the shear across the layer. Where the interface has stopped, a shear rate γ there keeps the true layer
at about Lévêque's thickness (a/(Pe γ))^(1/3), while the model's grows on. So their ratio measures that error.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.evolution.record.readings import Reading, Scalars
from surfflow.physics.inside import ROUND_TRIP
from surfflow.physics.model import Physics

GROWTH = 1.15  # of a steady flow's age from one look at the layers to the next; they grow as its square root at most
LEAST_EXCESS = 1e-6  # the mean |h| below which a layer holds only the steps' errors, and counts as having no thickness
SOLID_IN_STRAIN = 2.5  # the mean shear rate on a solid cylinder or sphere, over the rate of strain
SOLID_RISING = 0.26  # the same on a solid sphere that rises, over Bo times its radius
SLIDING = 2.0  # the mean shear rate on either side of a sliding interface, over its mean rate of compression

EXCESS, FLUX, SHEARED, INNER_EXCESS, INNER_FLUX = range(5)
"""The columns of the rates that are integrated in time: the means of |h|, |F| and |h|γ, and the inner two."""


class Validity:
    """Watches a run through `observe`. `measures` has the largest value so far of each that applies to it."""

    def __init__(self, physics: Physics) -> None:
        self._physics = physics
        self.measures: dict[str, float] = {}
        self._time = 0.0  # of the last look at the layers
        self._rates = np.empty((0, 0))  # then, with a row for each drop
        self._totals = np.zeros((len(physics.drops), INNER_FLUX + 1))  # their integrals since t = 0
        self.thickest = 0.0  # of the outer layers then

    def observe(self, time: float, readings: Sequence[Reading], scalars: Scalars, is_last: bool = False) -> None:
        """Take note of the drops at a time. The readings need no bulk field."""
        physics = self._physics
        if physics.surfactant == "clean":
            return
        self._note("gamma", max(reading.values["gamma"].max() for reading in readings))
        if not (physics.soluble and physics.has_flow):  # a sphere at rest needs no thin layer
            return
        if time > (self._time if is_last else self._next_look()):
            self._look_at_layers(time, readings)
        if len(scalars) > 1 and physics.phase == "outside":
            self._note("neighbour", 2 * self.thickest / scalars[0]["gap"])
        for (surface, _, _), own in zip(readings, scalars, strict=True) if physics.dissolves_inside else ():
            loading = 1.0 if physics.phase == "inside" else physics.inside.partition * physics.inside.initial
            held = physics.sorption.exchange * loading * surface.volume
            self._note("release", -float(own["bulk_mass_inside"]) / held if held else 0.0)
            self._note("travel", own["inside_travel"])

    def _next_look(self) -> float:
        """Return the time after which the layers are looked at again.

        While the flow changes, that is at once. Rarer looks would fall on phases of it that shift with the steps.
        """
        steady_since = max(0.0, self._physics.far_field.strength.last_change)
        return self._time + (GROWTH - 1) * max(0.0, self._time - steady_since)

    def _note(self, name: str, value: Array | float) -> None:
        self.measures[name] = float(np.fmax(self.measures.get(name, 0.0), value))

    def _look_at_layers(self, time: float, readings: Sequence[Reading]) -> None:
        """Carry the integrals on, and hold each layer against the lengths of its drop.

        The rule is the trapezoidal one in √t, which is exact for the flux after a jump in h, since that falls as 1/√t.
        """
        physics, inside = self._physics, self._physics.inside
        rates = np.array(list(map(_rates, physics.drops, readings)))
        if not np.isfinite(rates).all():  # the run is about to end as unstable
            return
        before, now = math.sqrt(self._time), math.sqrt(time)
        self._totals = self._totals + (now - before) * (now * rates + (before * self._rates if before else 0.0))
        self._time, self._rates, self.thickest = time, rates, 0.0
        for (surface, _, _), totals, present in zip(readings, self._totals, rates, strict=True):
            thickness = self._thickness(totals[EXCESS], totals[FLUX])
            self._note("tip", thickness * surface.sharpness.max())
            if physics.phase == "inside":  # the inner fluid has no gaps to fill, and stops where the interface does
                self._note("inner", thickness / surface.radius)
                continue
            # The mean so far can be low because a flow has just begun, and the present rate because one has ended.
            shear_rate = min(_share(totals[SHEARED], totals[EXCESS]), _share(present[SHEARED], present[EXCESS]))
            self.thickest = max(self.thickest, thickness)
            self._note("drop", thickness / surface.radius)
            self._note("gap", thickness / surface.clearance())
            self._note("shear", thickness * (shear_rate / surface.radius) ** (1 / 3))
            if physics.is_curved:
                self._note("concave", -thickness * surface.curvature.min())
            if inside.partition:
                inner = self._thickness(totals[INNER_EXCESS], totals[INNER_FLUX])
                self._note("inner", inner * math.sqrt(inside.diffusivity) / surface.radius)

    def _thickness(self, excess: float, flux: float) -> float:
        """Return a layer's thickness from its two integrals. On the whole, none is thicker than that at rest."""
        at_rest = 2 * math.sqrt((self._physics.prior_time + self._time) / math.pi)
        if excess <= LEAST_EXCESS * self._time:
            return 0.0
        return min(at_rest, 4 / math.pi * excess / flux) if flux else at_rest

    def remarks(self, trace: Arrays) -> Iterator[str]:
        """Say where the run has left the model's range at any Pe. The rest is left to the dataset's `warnings`."""
        if (highest := self.measures.get("gamma", 0.0)) > 1 and math.isfinite(self._physics.sorption.biot):
            yield (f"Γ passed the packing limit 1 (up to {highest:.4g}), where the sorption kinetics no longer hold; "
                   "set surfactant.equation_of_state=langmuir, whose tension resists such packing")  # fmt: skip
        if self.measures.get("travel", 0.0) > ROUND_TRIP:
            time = np.interp(ROUND_TRIP, trace["inside_travel"].max(axis=1), trace["time"])
            yield (f"by t={time:.3g} the fluid inside has had time to come round to the interface again. The model "
                   "assumes that it arrives with its initial concentration, so from then on the exchange with the "
                   "inside is overstated")  # fmt: skip

    def save(self) -> Arrays:
        own: dict[str, Any] = {
            "time": self._time,
            "rates": self._rates,
            "totals": self._totals,
            "thickest": self.thickest,
        }
        own |= {"names": list(self.measures), "measures": list(self.measures.values())}
        return {name: np.array(value) for name, value in own.items()}

    def inherit(self, saved: Arrays) -> None:
        """Begin with the measures that another run has `saved`, since its errors are in the state that it hands on."""
        for name, value in zip(saved.get("names", ()), saved.get("measures", ()), strict=True):
            if name == "concave" and not self._physics.is_curved:  # it also marks the runs that have that term
                continue
            if self._physics.soluble and name != "gamma":  # what a high Γ means depends on this run's own constants
                self._note(str(name), value)

    def restore(self, saved: Arrays) -> None:
        self._time, self.thickest = float(saved["time"]), float(saved["thickest"])
        self._rates, self._totals = saved["rates"], saved["totals"]
        self.measures = dict(zip(saved["names"].tolist(), saved["measures"].tolist(), strict=True))


def _share(part: float, whole: float) -> float:
    return part / whole if whole else 0.0


def _rates(physics: Physics, reading: Reading) -> list[float]:
    """Return one drop's row of rates. Those of the inner layer are scaled to an outer one's; see `physics.inside`."""
    surface, _, fields = reading
    excess, inside = physics.sorption.boundary_excess(fields["gamma"], fields["flux"]), physics.inside
    outer = surface.mean(abs(excess))
    rates = [outer, surface.mean(abs(fields["flux"])), outer * _shear_rate(physics, reading)]
    if not inside.partition:
        return [*rates, 0.0, 0.0]
    inner_excess, inner_flux = excess + 1 - inside.initial, fields["flux_inside"] / inside.ratio
    return [*rates, surface.mean(abs(inner_excess)), surface.mean(abs(inner_flux))]


def _shear_rate(physics: Physics, reading: Reading) -> float:
    """Estimate the mean shear rate just outside the interface, as the smaller of two bounds that need no Stokes solve.

    The outer shear stress balances the viscous ones of the drop and its interface, and the Marangoni stress. So it is
    at most their sum. And the rate is at most that on a solid body, plus what the interface's sliding adds. The first
    is tight where the outer fluid drives the interface, and the second matters where a viscous drop drives itself, as
    when it relaxes.
    """
    surface, velocity, fields = reading
    sliding = SLIDING * surface.mean(abs(surface.compression_rate(velocity)))
    marangoni = surface.mean(surface.slope(fields["tension"]))
    strain = abs(float(fields["strength"])) * physics.far_field.gradient.strain_rate
    on_a_solid = SOLID_IN_STRAIN * strain + SOLID_RISING * abs(physics.bond) * surface.radius
    return float(min(physics.effective_ratio * sliding + marangoni, on_a_solid + sliding))
