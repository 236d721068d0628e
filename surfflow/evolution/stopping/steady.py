"""When a drop counts as steady.

A small speed is not enough: a viscous drop in a weak flow is slow from the start, and surfactant can go on changing
the tension long after the shape has caught up with it. So the present rates are also projected over the longest time
that they could last, and what they would then add to the deformation must be small.
Of several drops each must be steady, and the same goes for the gap between them.

A drop that is near its limit and only trembles is steady too. Where Γ has a corner, which is smoothed and never
resolved, the drop trembles for ever, perhaps faster than `steady_tolerance`. One instant says nothing then, so the run
is cut into ever longer spells, and each is held against the one before it. A true motion dies away or drifts from one
to the next, and a trembling looks the same in both.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from surfflow.arrays import Arrays
from surfflow.case import Case
from surfflow.evolution.state import DropState, State
from surfflow.evolution.stopping.endings import Ending
from surfflow.evolution.symmetry import common_velocity
from surfflow.evolution.watcher import Watcher
from surfflow.geometry.grid import NewMarkers
from surfflow.physics.model import Physics
from surfflow.statuses import Status

REMAINING = 0.01  # the projected change in D, against D. The promise is 2%, and the projection is only an estimate.
SLOWER = 2.0  # how many times more slowly than a round drop a deformed one may relax
TAIL = 2.0  # diffusion ends as 1/√t, and what is left of that is the present rate times 2t
WATCHED = 0.25  # the most of a run for which a drop must stay settled; a held one must for all of that
OF_EXCHANGE = 1 / 3  # and for this share of the time that exchange takes, so that little of a slow drift is to come
GROWTH = 1.4  # of a spell's end over its start; two spells are then half of the run
HEADWAY = 0.8  # a drop whose top speed has fallen to this share is still coming to rest
OVERLAP = 0.75  # the share of the narrower of two ranges of the strength that both cover; a drift leaves them none
FASTEST = 4e-3  # the top speed that can be put down to a corner; the edge of a stagnant cap has reached half of it


class Spell(NamedTuple):
    """A stretch of a run from the time `start`: the shape's top speed, and the range of the far field's strength."""

    start: float
    top_speed: float
    weakest: float
    strongest: float

    @classmethod
    def beginning(cls, time: float, speed: float, strength: float) -> "Spell":
        return cls(time, speed, strength, strength)

    def including(self, speed: float, strength: float) -> "Spell":
        return Spell(self.start, max(self.top_speed, speed), min(self.weakest, strength), max(self.strongest, strength))

    def is_over(self, time: float) -> bool:
        return time >= GROWTH * self.start

    def repeats(self, earlier: "Spell") -> bool:
        """Whether the drop has got no nearer to rest than it was in the `earlier` spell."""
        shared = min(self.strongest, earlier.strongest) - max(self.weakest, earlier.weakest)
        narrower = min(self.strongest - self.weakest, earlier.strongest - earlier.weakest)
        return self.top_speed >= HEADWAY * earlier.top_speed and shared >= OVERLAP * narrower


class Steadiness(Watcher):
    """Ends a run as `steady` if the drops last moved long enough ago.

    They must stay settled for a while, since a fast and a slow change of opposite signs can cancel.
    """

    _moved_at = 0.0  # the last time at which a drop was still moving
    _moved_strength = 1.0  # that of the far field then
    _jitter = 0.0  # the largest `flow_error` so far, by which a held drop and its strength jump at new markers
    _spells: Sequence[Spell] = ()
    """The present one, after the one before it if that ended near the limit. Empty until Γ is first smoothed."""

    @classmethod
    def applies_to(cls, case: Case) -> bool:
        return case.steady_tolerance is not None

    def observe(self, state: State[Any]) -> None:
        """A held drop keeps its shape whatever its surfactant does, so it is its strain that must not drift."""
        tolerance = self.case.steady_tolerance or 0.0
        self._jitter = max(self._jitter, state.drops[0].flow_error())
        tolerance = max(tolerance, self._jitter) if self.case.physics.held else tolerance
        has_drifted = self.case.physics.held and abs(state.strength - self._moved_strength) > tolerance * state.strength
        if has_drifted or not self._is_settled(state, tolerance):
            self._moved_at, self._moved_strength = state.time, state.strength
        if self._has_been_watched(state, self._moved_at):
            change = "motion" if self.case.physics.has_flow else "exchange of surfactant"
            raise Ending(Status.STEADY, f"the {change} has died down: it has been slower than {tolerance:g} since "
                         f"t={self._moved_at:.6g}")  # fmt: skip
        if self._spells:
            self._check_trembling(state, tolerance)

    def after_new_markers(self, state: State[Any], markers: Sequence[NewMarkers | None]) -> None:
        if not self._spells and any(new and new.smooth for new in markers):
            self._spells = [Spell.beginning(state.time, _speed(state), state.strength)]

    def save(self) -> Arrays:
        own = {"moved_at": self._moved_at, "moved_strength": self._moved_strength, "spells": self._spells}
        return {name: np.array(value) for name, value in (own | {"jitter": self._jitter}).items()}

    def restore(self, checkpoint: Arrays, state: State[Any]) -> None:
        self._moved_at, self._moved_strength = float(checkpoint["moved_at"]), float(checkpoint["moved_strength"])
        self._spells = [Spell(*row) for row in checkpoint["spells"].tolist()]
        self._jitter = float(checkpoint.get("jitter", 0.0))

    def _check_trembling(self, state: State[Any], tolerance: float) -> None:
        """Raise the ending `steady` after two like spells that both ended with the drops near their limit."""
        time, speed, strength = state.time, _speed(state), state.strength
        earlier, spell = self._spells[:-1], self._spells[-1].including(speed, strength)
        if not spell.is_over(time):
            self._spells = [*earlier, spell]
        elif not (spell.top_speed <= FASTEST and self._is_settled(state, max(tolerance, spell.top_speed))):
            self._spells = [Spell.beginning(time, speed, strength)]
        elif earlier and spell.repeats(earlier[0]) and self._has_been_watched(state, earlier[0].start):
            trembles = ("a corner in the profile of Γ keeps the computed drop trembling at speeds up to "
                        f"{spell.top_speed:.1e}")  # fmt: skip
            peclet = "smaller" if self.case.physics.diffuses else "finite"
            raise Ending(Status.STEADY, f"the motion has died down since t={earlier[0].start:.6g}, but {trembles}, so "
                         f"steady_tolerance cannot be met; a {peclet} surfactant.surface_peclet would remove the "
                         "corner")  # fmt: skip
        else:
            self._spells = [spell, Spell.beginning(time, speed, strength)]

    def _is_settled(self, state: State[Any], tolerance: float) -> bool:
        """Whether the drops are slower than `tolerance` and near their limit, in a far field that will not change."""
        physics = self.case.physics
        if state.time <= physics.far_field.strength.last_change:
            return False
        drops = zip(_Rates.of_each(physics, state), self.snapshots.first, strict=True)
        noise = self._jitter if physics.held else state.drops[0].flow_error()
        are_settled = all(drop.is_settled(tolerance, float(first["deformation"]), noise) for drop, first in drops)
        return are_settled and _keep_their_places(physics, state, tolerance)

    def _has_been_watched(self, state: State[Any], since: float) -> bool:
        """Whether drops that have been settled `since` a time have been so for long enough."""
        physics, now = self.case.physics, state.time
        if now - since < 1:
            return False
        drops = _Rates.of_each(physics, state)
        if physics.held:
            return now - since >= max(WATCHED * now, OF_EXCHANGE * drops[0].exchange_time())
        return now - since >= min(WATCHED * now, max(drop.shape_time for drop in drops))


def _speed(state: State[Any]) -> float:
    return max(own.shape_speed() for own in state.drops)


def _keep_their_places(physics: Physics, state: State[Any], tolerance: float) -> bool:
    """Whether the drops are slower than `tolerance` against each other, and their narrowest gap is not draining.

    However weak a strain is, it goes on moving them for as long as it takes to rearrange them.
    """
    strain, surfaces = abs(state.strength) * physics.far_field.gradient.strain_rate, state.surfaces
    horizon = max(TAIL * (physics.prior_time + state.time), 1 / strain if strain else 0.0)
    drift = common_velocity(surfaces, [own.velocity for own in state.drops])
    speed = max(abs(own.surface.outward(own.velocity - drift)).max() for own in state.drops)
    closing = 2 * speed * horizon  # by both sides of a gap
    return bool(speed <= tolerance and closing <= REMAINING * surfaces[0].narrowest_gap(surfaces).width)


class _Rates:
    """The rates and time scales of one drop, which is `own` in the `state`."""

    def __init__(self, physics: Physics, state: State[Any], own: DropState[Any]) -> None:
        self._physics, self._own, self._surface = physics, own, own.surface
        self._age = physics.prior_time + state.time
        self._strained = bool(state.strength * physics.far_field.gradient.strain_rate)
        self._driven_speed = physics.driven_speed(state.strength, own.surface.radius)
        self.shape_time = self._relaxation_time(float(own.tension.min()))

    @classmethod
    def of_each(cls, physics: Physics, state: State[Any]) -> list["_Rates"]:
        return [cls(drop, state, own) for drop, own in zip(physics.drops, state.drops, strict=True)]

    def is_settled(self, tolerance: float, first_deformation: float, noise: float) -> bool:
        """Whether the drop is, at this instant, slower than `tolerance` and close to its limit.

        A rate of deformation up to the `noise` is put down to the flow's error, which does not add up over time.
        """
        surface, speed = self._surface, self._own.shape_speed()
        if speed > tolerance:
            return False
        adsorption = self._adsorption_rate()  # which can go on while a round drop is at rest
        if not self._physics.starts_in_equilibrium and adsorption * self._physics.time_scale > tolerance:
            return False
        deformation, remaining = float(surface.diagnostics()["deformation"]), self._remaining_by_exchange(adsorption)
        if self._physics.bond and self._remaining_in_rise() > REMAINING:
            return False
        # Without strain the limit may be round, and no drop comes within 2% of D = 0. At rest it is sure to be.
        round_enough = tolerance if self._physics.bond else max(tolerance, REMAINING * first_deformation)
        if not self._strained and deformation <= round_enough:
            return remaining <= REMAINING
        if not self._driven_speed:
            return False
        by_relaxing = speed / surface.radius * SLOWER * self.shape_time
        by_motion = max(by_relaxing, (surface.deformation_rate(self._own.velocity) - noise) * self._horizon())
        return by_motion + remaining * deformation <= REMAINING * deformation

    def exchange_time(self) -> float:
        """Return the time of sorption, and then of diffusion through a layer that is at most √(πt) thick; or 0."""
        sorption = self._physics.sorption
        if not sorption.exchange:
            return 0.0
        coverage = min(self._surface.mean(self._own.gamma), sorption.equilibrium)
        return sorption.relaxation_time + math.sqrt(math.pi * self._age) / self._physics.exchange_rate(coverage)

    def _relaxation_time(self, stress: float) -> float:
        """Return the time in which a tension, or a like stress, undoes the longest wave on a round drop."""
        return self._surface.relaxation_time(self._physics.viscosity_ratio, *self._physics.surface_viscosity) / stress

    def _modulus(self) -> float:
        return self._surface.mean(self._physics.equation_of_state.modulus(self._own.gamma))

    def _horizon(self) -> float:
        """Return the longest time for which the shape could keep up its present rate of change.

        Surfactant moves along the interface until the flow has swept it up, or the Marangoni stress stops it. A
        surface viscosity slows that, even where the shape can evade it.
        """
        times = [SLOWER * self.shape_time, TAIL * self._age]
        if self._physics.equation_of_state.elasticity:
            stress, viscosity = max(self._modulus(), self._driven_speed), self._physics.surface_viscosity.longitudinal
            times.append(SLOWER * (self._relaxation_time(stress) + viscosity / stress))
        return max(times)

    def _remaining_in_rise(self) -> float:
        """Return the relative change in the rise velocity that is still to come, from surfactant on its way aft.

        A rising drop can keep its shape all the while. On a sphere, a tension with the part εx adds −2εR/(3(2 + 3λ))
        to its velocity, and ε is the surfactant's moment ∫Γx dS times 3 (dσ/dΓ)/(4πR⁴).
        """
        physics, own, surface = self._physics, self._own, self._surface
        if not (modulus := self._modulus()):
            return 0.0
        gained = physics.sorption.exchange * own.flux
        if physics.diffuses:
            gained = gained + surface.diffusion(physics.surface_peclet)(own.gamma)
        carried = own.gamma * surface.along_x(own.velocity - surface.centroid_velocity(own.velocity))
        drift = surface.mean(carried + gained * surface.along_x(surface.positions - surface.centroid))
        drift /= surface.mean(own.gamma)
        acceleration = 2 * modulus * drift / ((2 + 3 * physics.rising_ratio(surface.radius)) * surface.radius)
        return abs(acceleration) * self._horizon() / (2 / 9 * abs(physics.bond) * surface.radius**2)  # a solid's speed

    def _adsorption_rate(self) -> float:
        """Return the relative rate at which the surfactant on the interface changes."""
        exchange, integrate = self._physics.sorption.exchange, self._surface.integrate
        return exchange * abs(integrate(self._own.flux) / integrate(self._own.gamma)) if exchange else 0.0

    def _remaining_by_exchange(self, adsorption: float) -> float:
        """Return the relative change in D that is still to come from the interface's gain or loss of surfactant."""
        if not adsorption:
            return 0.0
        effect = self._modulus() / float(self._own.tension.min())  # D goes as 1/σ
        if not self._physics.starts_in_equilibrium or self._physics.bond:
            effect = max(effect, 0.5)  # after such a start, or in a rising drop's cap, Γ itself must be within 2%
        return adsorption * (self.exchange_time() + TAIL * self._age) * effect
