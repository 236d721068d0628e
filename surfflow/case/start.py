"""The key `start`: finding the run that it names, and reading that run's last state.

A run's store keeps the state in a plain file, which `storage.runs` writes. A case reads it once, so that bad input is
refused at once, and workers need no copy.
"""

import contextlib
import dataclasses
import json
import os
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from surfflow.arrays import unnest
from surfflow.case.origin import Origin
from surfflow.case.values import InputError

PLAN, RUNS, FINAL_STATE = "surfflow-plan.json", "runs", "state/final.npz"
"""Within an output: its list of cases, and the folder of run stores. Within a store: the last state."""
MOST_LISTED = 8  # stores in a message
Keys = dict[str, Any]


def as_path(value: Any) -> str | None:
    """Accept the key's value. A Dataset is the likely mistake, and too long to be shown in the message."""
    if value is not None and (not isinstance(value, str | int | os.PathLike) or value == ""):
        raise InputError("start must be the path of an output folder, or of one run's store in its runs/. A Dataset "
                         "does not hold all of a run's state, so store the run with surfflow.sweep(case, output), and "
                         "give that output as start")  # fmt: skip
    return value if value is None else str(value)


def read_origin(path: str) -> Origin:
    """Return the end of the run at `path`, which is a run's store or an output with one run."""
    try:
        store, has_others = _find_store(Path(path).expanduser())
        if not (file := store / FINAL_STATE).is_file():
            raise InputError(f"its run has no stored state, {_why_no_state(store)}")
        found = file.stat()
        origin = _load(os.path.abspath(file), found.st_mtime_ns, found.st_size, found.st_ino)
        return dataclasses.replace(origin, chosen=str(store)) if has_others else origin
    except InputError as error:
        raise InputError(f"start={path} cannot be used: {error}") from None
    except OSError as error:
        raise InputError(f"start={path} cannot be read: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(f"start={path} cannot be used: it is damaged; to repair it, repeat the command that made "
                         "it") from None  # fmt: skip


def _find_store(path: Path) -> tuple[Path, bool]:
    """Return the run's store, and whether `path` holds others too."""
    if not path.exists():
        raise InputError("it does not exist")
    output = path.parent if path.name in ("sweep.zarr", RUNS) else path
    if (output / PLAN).is_file() or any(keys_in_stores(output)):
        return _only_store(output)
    if (
        not (path / "run_id" / ".zarray").is_file()
        or json.loads((path / ".zattrs").read_bytes()).get("swept") is not None
    ):
        raise InputError(f"it is neither an output folder of surfflow nor a run's store in {RUNS}/ of one")
    return path, False


def _only_store(output: Path) -> tuple[Path, bool]:
    """Runs that themselves start from this output do not count, so that their command can be given again."""
    here = output.resolve(), output.resolve() / "sweep.zarr"
    shared, runs = _listed_runs(output)
    stores, has_others = {}, False
    for store, own in runs:
        start = (shared | own).get("start")
        if start and Path(start).expanduser().resolve() in here:
            has_others = True
        else:
            stores[store] = " ".join(f"{key}={value}" for key, value in own.items())
    if len(stores) != 1:
        lines = [f"\n  start={store}  ({keys})" for store, keys in stores.items()][:MOST_LISTED]
        more = "\n  and so on; the dataset's `run_id` has them all" * (len(stores) > MOST_LISTED)
        raise InputError(f"it holds {len(stores)} runs, so choose one by giving the path of its "
                         f"store{''.join(lines)}{more}")  # fmt: skip
    [store] = stores
    if not store.exists():
        raise InputError("its run has not ended yet")
    return store, has_others


def _listed_runs(output: Path) -> tuple[Keys, list[tuple[Path, Keys]]]:
    """Return the keys that an output's runs share, and each run's store with its other keys."""
    try:
        plan = json.loads((output / PLAN).read_bytes())
        return plan["shared"], [(output / RUNS / f"{run_id}.zarr", own) for own, _, run_id, *_ in plan["entries"]]
    except (FileNotFoundError, ValueError):  # the plan is lost
        runs = list(keys_in_stores(output))
        first = runs[0][1] if runs else {}
        shared = {key: value for key, value in first.items() if all(keys.get(key) == value for _, keys in runs)}
        return shared, [(store, {key: keys[key] for key in keys if key not in shared}) for store, keys in runs]


def keys_in_stores(output: Path) -> Iterator[tuple[Path, Keys]]:
    """Yield each store in runs/ that surfflow wrote, with the keys of its case. This needs no plan."""
    for store in sorted(output.glob(f"{RUNS}/*.zarr")):
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            if "surfflow_version" in (attrs := json.loads((store / ".zattrs").read_bytes())):
                yield store, json.loads(attrs["parameters"])


def _why_no_state(store: Path) -> str:
    attrs = json.loads((store / ".zattrs").read_bytes())
    keys, version = json.loads(attrs["parameters"]), attrs["surfflow_version"]
    if keys["method"] != "adaptive" and keys["surfactant"] == "soluble":
        return (f"since method={keys['method']} does not store its layer of dissolved surfactant; repeat that run with "
                "method=adaptive")  # fmt: skip
    if "start" not in keys:
        return f"since surfflow {version} did not store final states; repeat that run with another output"
    return "since it did not end in a valid state, or the state's file was deleted; see that run's status"


@lru_cache(maxsize=16)
def _load(file: str, *version: int) -> Origin:
    """The cases of a sweep share what is read. `version` tells a file from an earlier one of its name."""
    with open(file, "rb") as stream, np.load(stream) as archive:
        arrays = dict(archive)
    keys = json.loads(json.loads((Path(file).parents[1] / ".zattrs").read_bytes())["parameters"])
    saved, validity = unnest("driver.stepper", arrays), unnest("driver.validity", arrays)
    return Origin(saved, validity=validity, keys=keys, **json.loads(arrays["about"].item()))
