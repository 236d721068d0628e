"""Kernels from Python, and without the compiler."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

from surfflow import simulate
from surfflow.runtime import jobs
from surfflow.runtime.compiled import kernel, wide_vectors
from surfflow.runtime.fft import fft
from surfflow.stokes.planar import pairs
from tests.support.commands import largest_difference


@kernel
def transformed(values, inverse):
    out = np.empty_like(values)
    fft(values, out, inverse)
    return out


@pytest.mark.parametrize("inverse", [False, True])
def test_the_fft_is_the_same_in_python_and_in_a_kernel(inverse):
    values, out, sign = np.exp(1j * np.arange(12) ** 2), np.empty(12, complex), 1 if inverse else -1
    expected = np.exp(sign * 2j * np.pi / 12 * np.outer(np.arange(12), np.arange(12))) @ values / (12 if inverse else 1)
    fft(values, out, inverse)
    assert np.array([out, transformed(values, inverse)]) == pytest.approx(np.array([expected] * 2), abs=1e-13)


def test_what_only_kernels_need_can_be_called_from_python_without_a_crash():
    one, out = np.ones(1, complex), np.zeros((2, 1), complex)
    pairs.add_pairs(0, 1, 0 * one, pairs.make_sources(2 * one, one, one), out)
    assert out[1, 0] == pytest.approx(0.5)  # ω dζ/r
    assert wide_vectors() is None
    with pytest.raises(NotImplementedError):
        jobs.post(0, 0, 1, 0, 0)


SMALL = {"points": 16, "regrid": "schedule", "regrid.times": [0.002], "regrid.points": [24], "viscosity_ratio": 0.5}
SMALL |= {"t_end": 0.004, "save_every": 0.004, "bulk_points": 8, "tolerance": 1e-3}
CASES = [
    SMALL | {"method": "fmm", "dt": 5e-5},  # enough steps for a merge
    SMALL | {"method": "direct", "surfactant.surface_peclet": 10},
    SMALL | {"method": "mesh", "mesh.depth": 1, "mesh.points": 16},
    SMALL | {"method": "adaptive"},
    SMALL | {"method": "adaptive", "geometry": "axisymmetric", "bond": 1},
    SMALL | {"shape": "c_shape", "points": 256, "regrid": "fixed", "viscosity_ratio": 1, "t_end": 1e-3},  # a thin gap
]
UNCOMPILED = """
import pickle, sys, types
from surfflow import simulate
from surfflow.stokes.planar import solver
assert isinstance(solver._velocity, types.FunctionType)
solver.MULTIPOLE_FROM = 256
pickle.dump([simulate(case, threads=2) for case in pickle.load(sys.stdin.buffer)], sys.stdout.buffer)
"""


def test_every_method_runs_without_the_compiler():
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    runs = pickle.loads(subprocess.check_output([sys.executable, "-c", UNCOMPILED], input=pickle.dumps(CASES), env=env))
    for case, run in zip(CASES, runs, strict=True):
        assert largest_difference(run, simulate(case)) < 1e-8, case
