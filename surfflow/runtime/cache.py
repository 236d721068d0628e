"""numba's cache on disk, made so that it can only ever cost a compilation, and never a run."""

import contextlib
import os
import stat
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.sigutils import normalize_signature


class _FaultTolerantCache(FunctionCache):
    """Takes whatever cannot be read for a miss, and does without whatever cannot be written."""

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            found = super().load_overload(signature, target_context)
        except Exception:  # a damaged pickle can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None
        # numba saves without a lock, so two processes can file different signatures under one name.
        return found if found is None or tuple(found.signature.args) == normalize_signature(signature)[0] else None

    def save_overload(self, signature: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, data)


def cache_for(function: Callable[..., Any]) -> Any:
    """Return a cache in one of numba's usual folders, or if none is writable in a temporary one, or else no cache."""
    with contextlib.suppress(RuntimeError):  # how numba says that it has no folder
        return _FaultTolerantCache(function)
    usual = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    try:
        numba.config.CACHE_DIR = _private_folder()  # type: ignore[attr-defined]
        return _FaultTolerantCache(function)
    except (RuntimeError, OSError):
        return NullCache()
    finally:
        numba.config.CACHE_DIR = usual  # type: ignore[attr-defined]


def _private_folder() -> str:
    """Return a temporary folder that only this user can write to, since what is read from it is executed."""
    user = os.getuid() if hasattr(os, "getuid") else 0  # on Windows each user has a temporary folder, and st_uid is 0
    folder = Path(tempfile.gettempdir(), f"surfflow-kernels-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    about = folder.lstat()
    if not stat.S_ISDIR(about.st_mode) or about.st_uid != user or (os.name == "posix" and about.st_mode & 0o022):
        raise PermissionError(f"{folder} is not a private folder: it must belong to this user, and nobody else may "
                              "write to it")  # fmt: skip
    return str(folder)


@cache
def compilation_target() -> str:
    """Describe what kernels are compiled with and for. Machines that differ in it must not share a cache's files."""
    try:
        features = llvmlite.binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        features = ""
    chosen = [os.environ.get(f"NUMBA_{name}", "") for name in ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")]
    host = [llvmlite.binding.get_process_triple(), llvmlite.binding.get_host_cpu_name(), features]
    return " ".join([numba.__version__, *host, *chosen])
