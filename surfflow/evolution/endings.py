"""How a run ends. docs/model.md lists the statuses."""

import math


class Ending(Exception):
    """Why a run stops: its status, and a message with the cause and then the remedies, the surest first."""

    def __init__(self, status: str, message: str = "") -> None:
        super().__init__(status, message)
        self.status, self.message = status, message


def round_down(value: float) -> str:
    """Format a bound with two digits, none of which overstates it."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return f"{math.floor(value / unit) * unit:.2g}"
