"""When a drop counts as steady.

A small speed is not enough: a viscous drop in a weak flow is slow from the start, and surfactant can go on changing
the tension long after the shape has caught up with it. So the present rates are also projected over the longest time
that they could last, and what they would then add to the deformation must be small.
Of several drops each must be steady, and the same goes for the gap between them.

A drop that is near its limit and only trembles is steady too; see `trembling`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from surfflow.arrays import Arrays
from surfflow.case import Case
from surfflow.evolution import trembling
from surfflow.evolution.endings import Ending
from surfflow.evolution.snapshots import Snapshot
from surfflow.evolution.state import State, States
from surfflow.evolution.symmetry import common_velocity
from surfflow.evolution.trembling import Spell
from surfflow.geometry.separation import narrowest
from surfflow.physics.model import Physics

REMAINING = 0.01  # the projected change in D, against D. The promise is 2%, and the projection is only an estimate.
SLOWER = 2.0  # how many times more slowly than a round drop a deformed one may relax
TAIL = 2.0  # diffusion ends as 1/√t, and what is left of that is the present rate times 2t
WATCHED = 0.25  # the most of a run for which a drop must stay settled; a held one must for all of that
OF_EXCHANGE = 1 / 3  # and for this share of the time that exchange takes, so that little of a slow drift is to come


class Moved(NamedTuple):
    """The last `time` at which the drop was still moving, and the far field's `strength` then."""

    time: float = 0.0
    strength: float = 1.0


class Steadiness:
    """Watches a run for a steady state. Without a `steady_tolerance` it checks nothing.

    `saved` is what an earlier `save` returned, or empty.
    """

    def __init__(self, case: Case, saved: Arrays) -> None:
        self._case = case
        self._moved = Moved(float(saved.get("moved_at", 0.0)), float(saved.get("moved_strength", 1.0)))
        self._spells = [Spell(*row) for row in np.asarray(saved.get("spells", [])).tolist()]
        """The present one, after the one before it if that ended near the limit. Empty until Γ is first smoothed."""

    def save(self) -> Arrays:
        own = {"moved_at": np.array(self._moved.time), "moved_strength": np.array(self._moved.strength)}
        return own | {"spells": np.array(self._spells)} if self._spells else own

    def expect_trembling(self, states: States[Any]) -> None:
        """Take note that Γ is being smoothed in these states."""
        self._spells = self._spells or [Spell.beginning(states[0].time, _speed(states), states[0].strength)]

    def check(self, states: States[Any], first: Snapshot) -> None:
        """Raise the ending `steady` if the drops last moved long enough ago. `first` is the snapshot at t = 0.

        They must stay settled for a while, since a fast and a slow change of opposite signs can cancel.
        """
        if (tolerance := self._case.steady_tolerance) is None:
            return
        if not self._is_settled(states, first, tolerance) or self._has_drifted(states, self._moved.strength, tolerance):
            self._moved = Moved(states[0].time, states[0].strength)
        if self._has_been_watched(states, since := self._moved.time):
            raise Ending("steady", f"the motion has died down, and been slower than {tolerance:g}, since t={since:.6g}")
        if self._spells:
            self._check_trembling(states, first, tolerance)

    def _check_trembling(self, states: States[Any], first: Snapshot, tolerance: float) -> None:
        """Raise the ending `steady` after two like spells that both ended with the drops near their limit."""
        time, speed, strength = states[0].time, _speed(states), states[0].strength
        earlier, spell = self._spells[:-1], self._spells[-1].including(speed, strength)
        if not spell.is_over(time):
            self._spells = [*earlier, spell]
            return
        is_slow = spell.top_speed <= trembling.FASTEST
        if not (is_slow and self._is_settled(states, first, max(tolerance, spell.top_speed))):
            self._spells = [Spell.beginning(time, speed, strength)]
        elif earlier and spell.repeats(earlier[0]) and self._has_been_watched(states, earlier[0].start):
            trembles = f"a corner in Γ keeps the drop trembling at speeds up to {spell.top_speed:.1e}"
            peclet = "smaller" if self._case.physics.diffuses else "finite"
            raise Ending("steady", f"the motion has died down since t={earlier[0].start:.6g}, but {trembles}, so "
                         f"steady_tolerance cannot be met; a {peclet} surfactant.surface_peclet would remove the "
                         "corner")  # fmt: skip
        else:
            self._spells = [spell, Spell.beginning(time, speed, strength)]

    def _is_settled(self, states: States[Any], first: Snapshot, tolerance: float) -> bool:
        """Whether the drops are slower than `tolerance` and near their limit, in a far field that will not change."""
        physics = self._case.physics
        if states[0].time <= physics.far_field.strength.last_change:
            return False
        drops = zip(map(_Drop, physics.drops, states), first, strict=True)
        are_settled = all(drop.is_settled(tolerance, float(own["deformation"])) for drop, own in drops)
        return are_settled and _keep_their_places(physics, states, tolerance)

    def _has_drifted(self, states: States[Any], strength: float, share: float) -> bool:
        """Whether a held drop's strain is off an earlier `strength`. Its shape stays whatever its surfactant does."""
        return self._case.physics.held and abs(states[0].strength - strength) > share * states[0].strength

    def _has_been_watched(self, states: States[Any], since: float) -> bool:
        """Whether drops that have been settled `since` a time have been so for long enough."""
        physics, now = self._case.physics, states[0].time
        if now - since < 1:
            return False
        drops = list(map(_Drop, physics.drops, states))
        if physics.held:
            return now - since >= max(WATCHED * now, OF_EXCHANGE * drops[0].exchange_time())
        return now - since >= min(WATCHED * now, max(drop.shape_time for drop in drops))


def _speed(states: States[Any]) -> float:
    return max(state.shape_speed() for state in states)


def _keep_their_places(physics: Physics, states: States[Any], tolerance: float) -> bool:
    """Whether the drops are slower than `tolerance` against each other, and their narrowest gap is not draining.

    However weak a strain is, it goes on moving them for as long as it takes to rearrange them.
    """
    strain = abs(states[0].strength * physics.far_field.gradient.strain)
    horizon = max(TAIL * (physics.prior_time + states[0].time), 1 / strain if strain else 0.0)
    surfaces, velocities = [state.surface for state in states], [state.velocity for state in states]
    drift = common_velocity(surfaces, velocities)
    speed = max(abs(((s.velocity - drift) * s.surface.curve.normal.conj()).real).max() for s in states)
    closing = 2 * speed * horizon  # by both sides of a gap
    return bool(speed <= tolerance and closing <= REMAINING * narrowest([s.curve for s in surfaces]).width)


class _Drop:
    """The rates and time scales of one state."""

    def __init__(self, physics: Physics, state: State[Any]) -> None:
        self._physics, self._state, self._surface = physics, state, state.surface
        self._age = physics.prior_time + state.time
        self._strained = bool(state.strength * physics.far_field.gradient.strain)
        self._driven_speed = physics.driven_speed(state.strength, state.surface.radius)
        self.shape_time = self._relaxation_time(float(state.tension.min()))

    def is_settled(self, tolerance: float, first_deformation: float) -> bool:
        """Whether the drop is, at this instant, slower than `tolerance` and close to its limit."""
        surface, speed = self._surface, self._state.shape_speed()
        if speed > tolerance:
            return False
        adsorption = self._adsorption_rate()
        if not self._physics.starts_in_equilibrium and adsorption > tolerance:  # a circle at rest may be adsorbing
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
        by_motion = max(by_relaxing, surface.deformation_rate(self._state.velocity) * self._horizon())
        return by_motion + remaining * deformation <= REMAINING * deformation

    def exchange_time(self) -> float:
        """Return the time of sorption, and then of diffusion through a layer that is at most √(πt) thick; or 0."""
        sorption = self._physics.sorption
        if not sorption.exchange:
            return 0.0
        coverage = min(self._surface.mean(self._state.gamma), sorption.equilibrium)
        return sorption.relaxation_time + math.sqrt(math.pi * self._age) / self._physics.exchange_rate(coverage)

    def _relaxation_time(self, stress: float) -> float:
        """Return the time in which a tension, or a like stress, undoes the longest wave on a round drop."""
        return self._surface.relaxation_time(self._physics.viscosity_ratio) / stress

    def _modulus(self) -> float:
        return self._surface.mean(self._physics.equation_of_state.modulus(self._state.gamma))

    def _horizon(self) -> float:
        """Return the longest time for which the shape could keep up its present rate of change.

        Surfactant moves along the interface until the flow has swept it up, or the Marangoni stress stops it.
        """
        times = [SLOWER * self.shape_time, TAIL * self._age]
        if self._physics.equation_of_state.elasticity:
            times.append(SLOWER * self._relaxation_time(max(self._modulus(), self._driven_speed)))
        return max(times)

    def _remaining_in_rise(self) -> float:
        """Return the relative change in the rise velocity that is still to come, from surfactant on its way aft.

        A rising drop can keep its shape all the while. On a sphere, a tension with the part εx adds −2εR/(3(2 + 3λ))
        to its velocity, and ε is the surfactant's moment ∫Γx dS times 3 (dσ/dΓ)/(4πR⁴).
        """
        physics, state, surface = self._physics, self._state, self._surface
        if not (modulus := self._modulus()):
            return 0.0
        gained = physics.sorption.exchange * state.flux
        if physics.diffuses:
            gained = gained + surface.diffusion(physics.surface_peclet)(state.gamma)
        carried = state.gamma * (state.velocity - surface.centroid_velocity(state.velocity)).real
        drift = surface.mean(carried + gained * (surface.curve.z - surface.centroid).real) / surface.mean(state.gamma)
        acceleration = 2 * modulus * drift / ((2 + 3 * physics.viscosity_ratio) * surface.radius)
        return abs(acceleration) * self._horizon() / (2 / 9 * abs(physics.bond) * surface.radius**2)  # a solid's speed

    def _adsorption_rate(self) -> float:
        """Return the relative rate at which the surfactant on the interface changes."""
        exchange, integrate = self._physics.sorption.exchange, self._surface.integrate
        return exchange * abs(integrate(self._state.flux) / integrate(self._state.gamma)) if exchange else 0.0

    def _remaining_by_exchange(self, adsorption: float) -> float:
        """Return the relative change in D that is still to come from the interface's gain or loss of surfactant."""
        if not adsorption:
            return 0.0
        effect = self._modulus() / float(self._state.tension.min())  # D goes as 1/σ
        if not self._physics.starts_in_equilibrium or self._physics.bond:
            effect = max(effect, 0.5)  # after such a start, or in a rising drop's cap, Γ itself must be within 2%
        return adsorption * (self.exchange_time() + TAIL * self._age) * effect
