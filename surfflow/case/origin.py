"""The end of an earlier run, from which a case with `start` begins: finding it, and whether it can serve.

A run's store keeps its last state in a plain file; `storage.runs` writes it. The case reads that once, so that bad
input is refused at once, and workers need no copy.
"""

import hashlib
import json
import math
import os
import zipfile
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from surfflow.arrays import Arrays, unnest
from surfflow.case.values import InputError
from surfflow.physics.model import Physics

PLAN, RUNS, FINAL_STATE = "surfflow-plan.json", "runs", "state/final.npz"
"""Within an output: its list of cases, and the folder of run stores. Within a store: the last state."""

SORPTION = "surfactant", "surfactant.partition", "surfactant.exchange", "surfactant.biot", "surfactant.interaction"
INSIDE = "surfactant.inside_partition", "surfactant.inside_diffusivity", "surfactant.inside_initial"


def materials(physics: Physics) -> dict[str, Any]:
    """Return what the drop and its surfactant are made of, under the keys that have an effect on that."""
    found: dict[str, Any] = {"viscosity_ratio": physics.viscosity_ratio, "surfactant": physics.surfactant}
    numbers, names = physics.numbers(), ["elasticity", "surface_peclet", "interaction"]
    names += ["partition", "exchange", "biot"] if physics.soluble else []
    if physics.surfactant != "clean":
        found["surfactant.equation_of_state"] = type(physics.equation_of_state).__name__.lower()
        found |= {f"surfactant.{name}": numbers[name] for name in names if name in numbers}
    return found | (dict(zip(INSIDE, physics.inside, strict=True)) if physics.soluble else {})


def about(physics: Physics, status: str, time: float) -> str:
    """Return what a final state must say of its run, as JSON. `time` is where that ended."""
    facts = {"geometry": physics.geometry, "status": status, "age": physics.prior_time + time}
    return json.dumps(facts | {"materials": materials(physics)})


@dataclass(frozen=True, eq=False)
class Origin:
    """`saved` is a stepper's state as in a checkpoint. `age` is how long the drop has evolved in all its runs."""

    saved: Arrays
    geometry: str
    status: str
    age: float
    materials: dict[str, Any]

    @cached_property
    def digest(self) -> str:
        """Of the state alone, so that it is the same wherever the store lies."""
        digest = hashlib.sha256(json.dumps([self.geometry, self.age, self.materials], sort_keys=True).encode())
        for name in sorted(self.saved):
            digest.update(name.encode() + self.saved[name].tobytes())
        return digest.hexdigest()

    @property
    def has_layer(self) -> bool:
        return bool(self.materials["surfactant"] == "soluble")

    @property
    def was_smoothed(self) -> bool:
        """Whether a corner in Γ had been smoothed."""
        return not math.isnan(self.saved.get("filtered", math.nan))

    def has_same_sorption(self, physics: Physics) -> bool:
        own = materials(physics)
        return all(self.materials.get(key) == own.get(key) for key in SORPTION)

    def check(self, path: str, physics: Physics) -> None:
        """Refuse to be the start of a run with this model, if the state would mean nothing there."""
        own, preface = materials(physics), f"start={path} cannot serve"
        if self.geometry != physics.geometry:
            raise InputError(
                f"{preface}: its run has geometry={self.geometry}, and this one geometry={physics.geometry}"
            )
        if physics.surfactant == "clean" and self.saved["gamma"].any():
            raise InputError(f"{preface}: its drop carries surfactant, and this run has surfactant=clean")
        if self.has_layer and physics.soluble and any(self.materials[key] != own[key] for key in INSIDE):
            had = " ".join(f"{key}={self.materials[key]:.12g}" for key in INSIDE)
            raise InputError(f"{preface}: its layers belong to {had}, which this run must have too")

    def warnings(self, physics: Physics) -> list[str]:
        """Say what the new run changes beside the flow, since a key that was forgotten is back at its default."""
        found, own = [], materials(physics)
        if changed := [key for key, value in self.materials.items() if own.get(key, value) != value]:
            then, now = (" ".join(f"{key}={_text(keys[key])}" for key in changed) for keys in (self.materials, own))
            found.append(f"that run had {then}, and this one has {now}. Only the state carries over, so give again "
                         "each key that is to stay")  # fmt: skip
        if self.status not in ("completed", "steady"):
            found.append(f"that run ended as {self.status}, and this one begins from its last good state")
        return found


def _text(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.6g}"


def read_origin(path: str) -> Origin:
    """Return the end of the run at `path`, which is a run's store or an output with one run."""
    try:
        store = _find_store(Path(path).expanduser())
        if not (file := store / FINAL_STATE).is_file():
            raise InputError(f"its run has no stored state, {_why_no_state(store)}")
        found = file.stat()
        return _load(os.path.abspath(file), found.st_mtime_ns, found.st_size, found.st_ino)
    except InputError as error:
        raise InputError(f"start={path} cannot serve: {error}") from None
    except OSError as error:
        raise InputError(f"start={path} cannot be read: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(f"start={path} cannot serve: it is damaged; give its own command again to mend it") from None


def _find_store(path: Path) -> Path:
    if not path.exists():
        raise InputError("it does not exist")
    output = path.parent if path.name in ("sweep.zarr", RUNS) else path
    if (output / PLAN).is_file():
        return _only_store(output)
    if (
        not (path / "run_id" / ".zarray").is_file()
        or json.loads((path / ".zattrs").read_bytes()).get("swept") is not None
    ):
        raise InputError(f"it is neither an output folder of surfflow nor a run's store in {RUNS}/ of one")
    return path


def _only_store(output: Path) -> Path:
    """Runs that themselves start from this output do not count, so that their command can be given again."""
    plan, run_ids = json.loads((output / PLAN).read_bytes()), set()
    for own, _, run_id, *_ in plan["entries"]:
        start = (plan["shared"] | own).get("start")
        if not start or Path(start).expanduser().resolve() not in (output.resolve(), output.resolve() / "sweep.zarr"):
            run_ids.add(run_id)
    stores = [output / RUNS / f"{run_id}.zarr" for run_id in sorted(run_ids)]
    if len(stores) != 1:
        raise InputError(f"it holds {len(stores)} runs; name the store of one, as start={output / RUNS}/RUN_ID.zarr. "
                         "The dataset's `run_id` and `surfflow export` list the ids")  # fmt: skip
    if not stores[0].exists():
        raise InputError("its run has not ended yet")
    return stores[0]


def _why_no_state(store: Path) -> str:
    attrs = json.loads((store / ".zattrs").read_bytes())
    keys, version = json.loads(attrs["parameters"]), attrs["surfflow_version"]
    if keys["method"] != "adaptive" and keys["surfactant"] == "soluble":
        return f"since method={keys['method']} does not store its layer; run it with method=adaptive"
    if "start" not in keys:
        return f"since surfflow {version} stored none; run it again into another output"
    return "since it did not end on a good one, or that file was deleted; see its status"


@lru_cache(maxsize=16)
def _load(file: str, *version: int) -> Origin:
    """The cases of a sweep share what is read. `version` tells a file from an earlier one of its name."""
    with open(file, "rb") as stream, np.load(stream) as archive:
        arrays = dict(archive)
    return Origin(unnest("driver.stepper", arrays), **json.loads(arrays["about"].item()))
