"""The PTX that nvcc has made of the kernels, run by the tool in tests/standin/ptx."""

import re

import pytest

import ptx
from driver import solve
from support import CHECKED, HEAT, circle, difference, label, pn, sphere, with_steps
from test_backends import BOUNDARIES, rough_case

pytestmark = pytest.mark.skipif(not list(ptx.PTX.glob("*.ptx")), reason="no CUDA toolkit")
STEADY = {"method": "steady", "tolerance": 1e-13}
LIMITED = {"limiter": True, "positive": True}


def small_case(model, walls, flux="rusanov", scheme="blended", time=None, **options):
    mesh = {"kind": "random-triangles" if walls == "beam" else "random", "cells": [4, 3]}
    case = rough_case(model, flux, mesh, BOUNDARIES[walls], scheme=scheme)
    case["scheme"] |= options
    if options:
        case["initial"] = {"density": "x"}
    return {**case, "time": time} if time else with_steps(case, 2)


def error_of(case, folder, monkeypatch):
    """Of the PTX in that folder, against the CPU."""
    wanted = solve(case, frames=True).frames[-1]["unknowns"]
    monkeypatch.setenv("APFLUX_PTX", str(folder))
    return difference(
        wanted, solve(case, "cuda", frames=True, program=CHECKED).frames[-1]["unknowns"]
    )


@pytest.mark.parametrize(
    ("model", "walls", "options"),
    [
        (HEAT, "mixed", {}),
        (pn(3), "beam", {}),
        (pn(3), "periodic", {"scheme": "nodal-stabilised"}),
        (pn(6), "beam", {"flux": "upwind"}),
        (pn(11), "mixed", {}),
        (sphere(6), "mixed", LIMITED),
        (circle(7), "reflective", {"flux": "upwind"}),
        (pn(2), "inflow", {"time": STEADY}),
        (sphere(2), "mixed", {"time": STEADY}),
    ],
    ids=label,
)
def test_the_ptx_agrees_with_the_cpu(model, walls, options, monkeypatch):
    limit = 1e-11 if "time" in options else 1e-13
    assert error_of(small_case(model, walls, **options), ptx.PTX, monkeypatch) < limit


@pytest.mark.parametrize("model", [pn(4), sphere(2)], ids=label)
def test_a_cell_with_no_inner_edge_to_upwind_has_no_race(model, monkeypatch):
    case = {
        "model": model,
        "mesh": {"kind": "cartesian", "cells": 1},
        "materials": [{"scattering": 1000}],
        "scheme": {"flux": "upwind"},
        "initial": {"density": 1},
        "time": {"end": 0.01},
    }
    assert error_of(case, ptx.PTX, monkeypatch) < 1e-13


def plant(folder, pattern, replacement):
    """Copies the PTX, with a fault in the stage of the wide models."""
    for file in ptx.PTX.glob("*.ptx"):
        text = file.read_text()
        if file.stem == "wide_stencil":
            text, count = re.subn(pattern, replacement, text)
            assert count
        (folder / file.name).write_text(text)


STORE = r"(st\.global\.f64\s+\[%rd\d+)\]"


@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        (STORE, r"\1+1048576]", "out of bounds"),
        (STORE, r"\1+4]", "misaligned"),
        (r"bar\.warp\.sync.*", "", "a race"),
        (r"%ctaid\.x", "0", "a race"),
        (r"ld\.global\.f64", "ld.global.nc.f64", "read-only load"),
        (r"(bar\.warp\.sync\s+)%r\d+", r"\g<1>1", "mask"),
        # Only a crew's first member keeps its mask.
        (
            r"bar\.warp\.sync\s+(%r\d+);",
            r"mov.u32 %rank, %tid.x;\nsetp.eq.s32 %leads, %rank, 0;\n"
            r"selp.b32 %own, \1, 0, %leads;\nbar.warp.sync %own;",
            "different masks",
        ),
    ],
    ids=["bounds", "alignment", "no meetings", "one block", "read-only", "mask", "unequal masks"],
)
def test_a_planted_fault_is_found(pattern, replacement, message, folder, monkeypatch):
    plant(folder, pattern, replacement)
    with pytest.raises(RuntimeError, match=f"PTX: .*{message}.*, in apf_wide::"):
        error_of(small_case(pn(8), "mixed"), folder, monkeypatch)


def test_a_planted_sign_changes_the_result(folder, monkeypatch):
    plant(folder, r"neg\.f64", "mov.f64")
    assert error_of(small_case(pn(4), "mixed"), folder, monkeypatch) > 1e-6


@pytest.mark.parametrize(("model", "most"), [("P3", 11), ("P7", 5), ("P15", 4), ("S8", 4)])
def test_a_step_moves_few_copies(model, most):
    side = 12
    case = ptx.workload(model, side, {"boundaries": "periodic"})
    step = [launch for launch in ptx.measure(case) if launch.in_stage][:2]
    assert [launch.title for launch in step] == ["Cells"] * 2
    assert 2.5 < ptx.copies(model, side, step) < most  # it reads three states, and writes two
    assert 1 <= ptx.excess(step) < 1.3


@pytest.mark.parametrize("model", ["P15", "S16"])
def test_no_thread_is_long(model):
    launches = ptx.measure(ptx.workload(model, 4, {}))
    assert 500 < max(launch.longest_thread for launch in launches if launch.in_stage) < 8000


def test_a_solve_takes_few_launches():
    time = {"method": "implicit", "tolerance": 0.01, "end": 0.01, "steps": 1}
    launches = ptx.measure(ptx.workload("P1", 36, {**ptx.THICK, "time": time}))
    count, levels = ptx.longest_cycle(launches)
    assert levels >= 3 and count <= 6 * levels
    kernels = [launch.kernel for launch in launches]
    after = {tuple(kernels[k + 1 : k + 3]) for k, name in enumerate(kernels) if name == "project"}
    assert after and all(a == "cub::DeviceSegmentedReduce" != b for a, b in after)
    sums = [launch for launch in launches if launch.kernel == "combine"]
    whole = max(sums, key=lambda launch: launch.least_bytes)  # two states in, and one out
    assert whole.dram_bytes == whole.least_bytes == 3 * 8 * 3 * 1312  # 36² cells, in whole tiles
