"""A remark for a viscous interface that ends under compression."""

from typing import Any

from surfflow.case import Case
from surfflow.evolution.outcome import Outcome
from surfflow.evolution.state import State
from surfflow.evolution.watcher import Watcher
from surfflow.stokes.viscous import viscous_tensions


class Wrinkling(Watcher):
    """Where the viscous stress pushes harder than the tension pulls, a ripple grows, and the faster the shorter it is.

    The limits on the resolution end the run once such ripples matter. This only says why.
    """

    @classmethod
    def applies_to(cls, case: Case) -> bool:
        return case.physics.has_viscous_interface

    def conclude(self, outcome: Outcome, state: State[Any]) -> Outcome:
        pulls = (own.tension + viscous_tensions(self.case.physics, own.surface, own.velocity)[0] for own in state.drops)
        if not (least := min(pull.min() for pull in pulls)) < 0:
            return outcome
        return outcome.with_remarks(
            "at the end the viscous stress compresses the interface more than its tension pulls on it (their sum is "
            f"{least:.2g} at its lowest). Such an interface wrinkles, and the model has no bending stiffness to stop "
            "that, so more points will not help; use a weaker flow or smaller surface viscosities"
        )
