"""What `make gpu` asks of a card besides the comparisons of back ends. Without one, the stand-in
answers."""

import json

import numpy as np
import pytest

from driver import HAS_MPI, PROGRAM, ROOT, call, solve
from support import CHECKED, difference, has_gpu, pn, sphere
from test_backends import BOUNDARIES, rough_case

CASES = {
    "P3": (pn(3), {"step": 1e-3}),
    "P7": (pn(7), {"step": 1e-3}),
    "S4, implicit": (sphere(4), {"step": 2e-3, "method": "implicit", "tolerance": 1e-12}),
}


def program():
    return PROGRAM if has_gpu() else CHECKED


def card_case(name):
    model, time = CASES[name]
    mesh = {"kind": "random", "cells": 200 if has_gpu() else 6}
    case = rough_case(model, "rusanov", mesh, BOUNDARIES["mixed"], scheme="blended")
    step = time["step"] / mesh["cells"]
    return {**case, "time": {**time, "step": step, "end": 4 * step}}


@pytest.mark.parametrize("name", CASES)
def test_a_restart_repeats_every_bit(name, folder):
    case = card_case(name)
    half = case["time"]["end"] / 2
    case |= {"checkpoint": {"every": half}, "output": {"formats": ["csv"]}}
    (folder / "case.yaml").write_text(json.dumps(case))

    def run(output, *flags):
        words = ["run", folder / "case.yaml", "--backend=cuda", "--output", folder / output]
        done = call(*words, *flags, program=program())
        assert done.returncode == 0, done.stderr
        return (folder / output / "final.csv").read_text()

    unbroken = run("whole")
    assert run("parts", f"--set=time.end={half!r}") != unbroken
    assert run("parts", "--restart", folder / "parts" / "checkpoint.h5") == unbroken


@pytest.mark.skipif(not HAS_MPI, reason="no MPI")
@pytest.mark.parametrize("name", CASES)
def test_two_ranks_agree_with_the_cpu(name, monkeypatch):
    monkeypatch.setenv("ASAN_OPTIONS", "leak_check_at_exit=0")  # Open MPI leaks
    one = solve(card_case(name), "cpu")
    two = solve(card_case(name), "cuda", ranks=2, program=program())
    assert np.array_equal(one.x, two.x) and difference(one.density, two.density) < 1e-10


@pytest.mark.skipif(not HAS_MPI, reason="no MPI")
def test_the_device_is_chosen_before_mpi_starts(monkeypatch):
    monkeypatch.setenv("ASAN_OPTIONS", "leak_check_at_exit=0")
    words = ["check", ROOT / "cases" / "lattice.yaml", "--set=mesh.cells=7"]
    done = call(*words, ranks=2, program=CHECKED)
    assert done.returncode == 0 and "GPU 0, chosen before MPI started" in done.stderr
