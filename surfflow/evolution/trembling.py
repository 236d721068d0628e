"""Telling a drop that only trembles from one that is still coming to rest.

Where Γ has a corner, which is smoothed and never resolved, the drop trembles for ever, perhaps faster than
`steady_tolerance`. One instant says nothing then, so the run is cut into ever longer spells, and each is held against
the one before it. A true motion dies away or drifts from one to the next, and a trembling looks the same in both.
"""

from typing import NamedTuple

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
