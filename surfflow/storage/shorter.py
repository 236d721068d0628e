"""Finding the runs in an output that a case with a raised `t_end` can go on from. `continuation` does the going on."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from surfflow.case import Case
from surfflow.case.methods import METHODS
from surfflow.storage import runs
from surfflow.storage.folder import Folder
from surfflow.storage.plan import Entry

SAME_TIME = 1e-9  # relative; a time that was given in seconds, or typed from a note, is not exact


class Shorter(NamedTuple):
    """A run that differs from a case only by an earlier end, and perhaps by the time between its snapshots.

    `reached` is the time from which it could go on, or 0 if it has kept no state. `save_every` is infinite if its
    snapshots are at listed times, which are then the case's own as far as it goes.
    """

    run_id: str
    reached: float
    save_every: float

    def serves(self, case: Case) -> bool:
        return self.reached > 0 and math.isclose(self.save_every, case.interval, rel_tol=SAME_TIME)


def shorter_runs(folder: Folder, cases: Iterable[Case], earlier: Iterable[Entry]) -> dict[str, Shorter]:
    """Return by run id the shorter run that has got furthest, ended or not, for the adaptive cases that have one.

    One that `serves` comes before any that does not.
    """
    held = {e.run_id: e for e in earlier if folder.run(e.run_id).exists() or folder.checkpoint(e.run_id).exists()}
    spans = sorted({(e.derived["model_t_end"], e.derived["model_save_every"]) for e in held.values()})
    found = {}
    for case in (case for case in cases if not case.scheme.fixed_step):
        ids = {case.run_id_until(t_end, interval): interval for t_end, interval in spans if t_end < case.final_time}
        twins = [Shorter(twin, runs.time_to_go_on_from(folder, twin), ids[twin]) for twin in ids if twin in held]
        if twins:
            found[case.run_id] = max(twins, key=lambda twin: (twin.serves(case), twin.reached))
    return found


def extends_fixed_steps(asked: Iterable[Entry], earlier: Iterable[Entry]) -> bool:
    """Whether an asked case is an earlier one by a fixed-step method with a later end. Those do not go on."""

    def rest(entry: Entry) -> frozenset[tuple[str, Any]]:
        return frozenset(item for item in entry.parameters.items() if item[0] not in ("t_end", "lab.duration"))

    ends = {rest(e): e.derived["model_t_end"] for e in earlier if METHODS[e.parameters["method"]].fixed_step}
    return any(entry.derived["model_t_end"] > ends.get(rest(entry), math.inf) for entry in asked)
