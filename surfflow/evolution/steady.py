"""When a drop counts as steady.

A small speed is not enough: a viscous drop in a weak flow is slow from the start, and surfactant can go on changing
the tension long after the shape has caught up with it. So the present rates are also projected over the longest time
that they could last, and what they would then add to the deformation must be small.
"""

import math

import numpy as np

from surfflow.evolution.stepper import Stepper

REMAINING = 0.01  # the projected change in D, against D. The promise is 2%, and the projection is only an estimate.
SLOWER = 2.0  # how many times more slowly than a round drop a deformed one may relax
TAIL = 2.0  # diffusion ends as 1/√t, and what is left of that is the present rate times 2t


def is_settled(stepper: Stepper, tolerance: float, initial_deformation: float) -> bool:
    """Whether the drop is, at this instant, slower than `tolerance` and close to its limit."""
    physics, speed = stepper.physics, stepper.shape_speed()
    if speed > tolerance:
        return False
    adsorption = _adsorption_rate(stepper)
    if physics.initial_excess and adsorption > tolerance:  # a circle at rest may still be adsorbing
        return False
    deformation, remaining = stepper.curve.deformation()[0], _remaining_by_exchange(stepper, adsorption)
    if physics.Q == physics.B == 0:  # the limit is a circle, and no drop comes within 2% of D = 0
        return remaining <= REMAINING and deformation <= max(tolerance, REMAINING * initial_deformation)
    by_relaxing = speed / _radius(stepper) * SLOWER * _shape_time(stepper)
    by_motion = max(by_relaxing, _deformation_rate(stepper) * _horizon(stepper))
    return by_motion + remaining * deformation <= REMAINING * deformation


def calm_time(stepper: Stepper) -> float:
    """Return how long a drop must stay settled. A fast and a slow change of opposite signs cancel for a while."""
    return max(1.0, min(_shape_time(stepper), stepper.time / 4))


def _radius(stepper: Stepper) -> float:
    return math.sqrt(stepper.curve.area / math.pi)


def _relaxation_time(stepper: Stepper, stress: float) -> float:
    """Return the time in which a tension, or a like stress, undoes the longest wave on a round drop."""
    return (1 + stepper.physics.viscosity_ratio) * _radius(stepper) / stress


def _shape_time(stepper: Stepper) -> float:
    return _relaxation_time(stepper, float(stepper.tension.min()))


def _modulus(stepper: Stepper) -> float:
    curve = stepper.curve
    return curve.integrate(stepper.physics.marangoni_modulus(stepper.gamma)) / curve.length


def _horizon(stepper: Stepper) -> float:
    """Return the longest time for which the shape could keep up its present rate of change."""
    physics = stepper.physics
    times = [SLOWER * _shape_time(stepper), TAIL * stepper.time]
    if physics.elasticity:  # surfactant moves along the interface until the flow has swept it up, or Marangoni stops it
        imposed = math.hypot(physics.Q, physics.B) * _radius(stepper)
        times.append(SLOWER * _relaxation_time(stepper, max(_modulus(stepper), imposed)))
    return max(times)


def _deformation_rate(stepper: Stepper) -> float:
    """Return |d/dt| of D·exp(2i·angle), from the area's second moment, which is πR⁴ times that on a near circle.

    Unlike the largest speed, it ignores the step's noise, which is of short wavelength.
    """
    curve = stepper.curve
    outward = ((stepper.velocity - curve.centroid_velocity(stepper.velocity)) * curve.normal.conj()).real
    moment_rate = np.sum((curve.z - curve.centroid) ** 2 * outward * curve.spacing)
    return float(abs(moment_rate)) / (math.pi * _radius(stepper) ** 4)


def _adsorption_rate(stepper: Stepper) -> float:
    """Return the relative rate at which the surfactant on the interface changes."""
    if not stepper.physics.exchange:
        return 0.0
    curve = stepper.curve
    return stepper.physics.exchange * abs(curve.integrate(stepper.flux) / curve.integrate(stepper.gamma))


def _remaining_by_exchange(stepper: Stepper, adsorption: float) -> float:
    """Return the relative change in D that is still to come from the interface's gain or loss of surfactant.

    That lasts as long as sorption takes, and then diffusion through a layer that is at most √(πt) thick.
    """
    if not adsorption:
        return 0.0
    physics, curve, time = stepper.physics, stepper.curve, stepper.time
    coverage = min(curve.integrate(stepper.gamma) / curve.length, physics.equilibrium)
    sorption = 1 / (physics.biot * (1 + physics.partition))
    diffusion = math.sqrt(math.pi * time) / physics.exchange_rate(coverage) + TAIL * time
    effect = _modulus(stepper) / float(stepper.tension.min())  # D goes as 1/σ
    if physics.initial_excess:
        effect = max(effect, 0.5)  # after such a start, Γ itself must be within 2% of its limit
    return adsorption * (sorption + diffusion) * effect
