"""Estimating the numerical error of stored runs, by running each again far more accurately.

The reruns are stored in the output's folder verification/. All are by `method=adaptive` with free
regridding, whatever the first run used: that tightens the steps, the points and the layer's method together, and costs
less than a much smaller fixed step. A rerun is so accurate that its distance from the first run is that run's error.
"""

import math
from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from surfflow.analysis.comparison import Differences, differences
from surfflow.case import Case, InputError
from surfflow.case.case import DEFAULTS
from surfflow.case.geometries import MOST_3D_POINTS
from surfflow.case.methods import TIGHTEST
from surfflow.case.values import tidy
from surfflow.evolution.adaptive.control import CONTACT_TIME
from surfflow.evolution.stopping.endings import BACK_TO_TOLERANCE
from surfflow.storage.dataset import worst_errors
from surfflow.storage.folder import Folder, read_json
from surfflow.storage.plan import Entry
from surfflow.storage.zarr2 import GroupReader

TIGHTER = 100.0  # the rerun's own error is then a few hundredths of the one that it measures
LOOSEST = 1e-7  # the tolerance of a rerun at most
TIGHTEST_FOR_FIXED = 1e-10  # no fixed step that anyone can afford has a smaller error
OWN_ERROR = 0.1  # of the rerun, against its tolerance
BEYOND_CONTACT = 1.5  # times the time of a contact, by which the rerun must have had its own
MORE_3D_POINTS = 12  # that a rerun has at the least: six degrees, which cut the error of most drops tenfold
_UNUSED = ("dt", "second_order", "mesh.", "bulk_", "regrid.", "limits.stability")  # by the rerun; keys or their starts


class Verdict(NamedTuple):
    """What is known of one run's accuracy: its `errors`, or else the `reason` why they are unknown."""

    errors: Differences | None
    reason: str = ""

    def worst(self) -> float:
        """Return the largest error. It is infinite if they are unknown."""
        return float(np.nan_to_num(np.max(self.errors), nan=math.inf)) if self.errors else math.inf


class Verification(NamedTuple):
    """The `verdicts` of the runs that were chosen, by run id, and the error above which one does not pass."""

    threshold: float
    verdicts: dict[str, Verdict]

    def outcome(self, run_id: str) -> str:
        verdict = self.verdicts[run_id]
        return "not verified" if not verdict.errors else "ok" if verdict.worst() <= self.threshold else "too large"

    def write(self, folder: Folder) -> None:
        """Store it in an output's `verification`, which the caller must own."""
        inner = Folder(folder.verification)
        inner.write_json(inner.path / "errors.json", self._asdict())

    @classmethod
    def read(cls, folder: Folder) -> "Verification | None":
        """Return what was stored, or None. A damaged record counts as none, since `verify` can make it again."""
        stored = read_json(folder.verification / "errors.json")
        try:
            found = {i: Verdict(own and Differences(*own), reason) for i, (own, reason) in stored["verdicts"].items()}
            return cls(float(stored["threshold"]), found)
        except (KeyError, TypeError, ValueError, AttributeError):
            return None


def tighter_case(entry: Entry, run: GroupReader) -> Case:
    """Return the case of a stored run's rerun, which ends just where that run did, or else in its own contact.

    Raises `InputError` if a file that the run began from is gone or has changed.
    """
    case = Case.from_dict(entry.parameters)
    if case.run_id != entry.run_id:
        raise InputError(f"{' or '.join(str(own.path) for own in entry.sources)} has changed since the run")
    end = run["t_reached"].item() * (BEYOND_CONTACT if run["status"] == "contact" else 1)
    keys = {key: DEFAULTS[key] if key.startswith(_UNUSED) else value for key, value in case.to_dict().items()}
    keys |= {"method": "adaptive", "tolerance": _tolerance(case, run), "regrid": "auto", "points": None, "bulk": False}
    keys["regrid.max_points"] = max(case.regrid.max_points, DEFAULTS["regrid.max_points"], run.shape("alpha")[0])
    if "z_3d" in run.names:  # a tighter tolerance alone need not raise a degree that is high already
        keys["points"] = min(run.shape("alpha")[0] + MORE_3D_POINTS, MOST_3D_POINTS)
    keys |= {"t_end": end, "steady_tolerance": None, "limits.deformation": None, "limits.length": None}
    keys |= {"save_times": case.listed_times} if case.listed_times else {"save_every": case.interval}
    in_seconds = {"lab.duration": None, "lab.save_every": None, "lab.save_times": ()}
    return Case.from_dict(keys | (in_seconds if case.lab else {}))


def _tolerance(case: Case, run: GroupReader) -> float:
    """A fixed step's error is at least about dt². A run that cannot be tightened is held against a looser one."""
    if case.scheme.fixed_step:
        return tidy(min(LOOSEST, max(TIGHTEST_FOR_FIXED, case.dt**2 / TIGHTER)))
    own = case.tolerance if BACK_TO_TOLERANCE in run["message"].item() else case.step_tolerance
    if own < 10 * TIGHTEST:
        return tidy(10 * own)
    return tidy(min(LOOSEST, max(TIGHTEST, own / TIGHTER)))


def estimated_errors(run: GroupReader, rerun: GroupReader, tolerance: float) -> Differences:
    """Return how far a run is from its rerun, which had this `tolerance`, but no less than that one's own error.

    Where snapshots or stability keep the steps short, both take the same ones, and agree better than they are right.
    """
    found = differences(run, rerun)
    located = CONTACT_TIME * tolerance * max(1, 1 / rerun["t_reached"].item()) if run["status"] == "contact" else 0.0
    at_least = Differences(*np.maximum(found, OWN_ERROR * tolerance).tolist())
    return at_least._replace(contact_time=located and max(found.contact_time, located))


def hardest_first(runs: dict[str, GroupReader]) -> list[str]:
    """Order run ids so that every beginning of the list is a good sample, and a larger sample keeps a smaller one.

    Two of each three are the hardest that are left, by one sign of difficulty after another. The third is drawn at
    random, since those signs may miss something: ids are hashes, so their own order is a shuffle.
    """
    shuffled = sorted(runs)
    signs = np.array([_difficulty(runs[run_id]) for run_id in shuffled], ndmin=2)
    by_rank = np.argsort(-signs, axis=0, kind="stable").ravel()  # the hardest by each sign, then the second, and so on
    hard, at_random = deque(shuffled[k] for k in by_rank), deque(shuffled)
    chosen: dict[str, None] = {}  # a set that keeps its order
    while len(chosen) < len(runs):
        source = at_random if len(chosen) % 3 == 2 else hard
        chosen[source.popleft()] = None
    return list(chosen)


def _difficulty(run: GroupReader) -> list[float]:
    """Return the run's errors in size and surfactant, and its largest spectral tail, deformation, points and Γ."""

    def largest(name: str) -> float:
        return float(np.nanmax(np.append(run[name], run[f"final_{name}"])))

    size_error, surfactant_error = worst_errors(run.__getitem__, run.names).values()
    shape = [largest(name) for name in ("resolution", "deformation", "n_points")]
    return [size_error, *shape, surfactant_error, float(run["final_gamma"].max())]


def error_columns(verification: Verification, run_ids: Iterable[str], held: bool, gaps: bool) -> list[dict[str, Any]]:
    """Return for each id the columns that a table of runs gains.

    The strain's error is among them if any run is `held`, and the gap's if any has `gaps` between drops. That of a
    contact's time is if any has been verified, and is NaN for the runs without one.
    """
    contacts = any(verdict.errors and verdict.errors.contact_time for verdict in verification.verdicts.values())
    wanted = {"capillary": held, "gap": gaps, "contact_time": contacts}
    names = [name for name in Differences._fields if wanted.get(name, True)]
    rows = []
    for run_id in run_ids:
        verdict = verification.verdicts.get(run_id, Verdict(None))
        errors = {f"{name}_error": getattr(verdict.errors, name, math.nan) for name in names}
        if contacts:
            errors["contact_time_error"] = errors["contact_time_error"] or math.nan
        outcome = verification.outcome(run_id) if run_id in verification.verdicts else "not in the sample"
        rows.append(errors | {"verdict": outcome, "reason": verdict.reason})
    return rows
