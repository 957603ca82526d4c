"""Steady and implicit solves where cells are thin."""

import json
import re
import signal
import subprocess

import numpy as np
import pytest

from driver import PROGRAM, ROOT, solve
from exact import P3, system
from layers import cell_means
from materials import P1, P7, REED, S4, S8
from slab import MIRROR, VACUUM, Layer, Wall, solve_slab
from support import (
    CHECKED,
    HEAT,
    circle,
    difference,
    disc,
    label,
    norms,
    pn,
    random_polygons,
    rough_state,
    slow,
    sphere,
    with_steps,
    write_polygons,
)
from test_commands import summary
from test_long_runs import restart
from thin import iterations
from thin_cases import PROBLEMS, STEADY, pin_cell, reed, steady_case, step_in_void

THIN, DUCT = "Opacity 1, half scattering", "Void duct in 2000"


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize(("model", "most"), [(S4, 50), slow(S8, 75), (P3, 120)], ids=label)
def test_iterations_grow_slowly_with_the_mesh(model, most, name, request):
    if (model, name) == (P3, DUCT):
        reason = "P_N has modes that stand still in void: see docs/implicit.md"
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True))
    coarse, fine = (iterations(steady_case(name, model, cells)) for cells in (32, 128))
    assert fine <= most and fine <= 2.5 * coarse


@pytest.mark.parametrize("cells", [80, 800, 6400])
@pytest.mark.parametrize("model", [S8, P7], ids=label)
def test_reeds_problem(model, cells):
    result = solve(reed(model, cells))
    assert result.summary["solver"]["iterations"] <= 60
    leak = solve_slab(model, REED, MIRROR).current[-1]
    assert result.history[-1]["leaked:right"] == pytest.approx(leak, rel=0.4 / cells)
    assert (
        cells > 800
        or result.error(cell_means(model, REED, MIRROR, VACUUM, 8 / cells)) < 0.32 / cells
    )


@pytest.mark.parametrize("cells", [40, 160])
def test_the_pin_cell(cells):
    assert iterations(pin_cell(S4, cells)) <= 60


@pytest.mark.parametrize("factor", [1e3, 1e5])
def test_long_steps_in_void(factor):
    assert iterations(step_in_void(S4, 128, factor)) <= 50


@pytest.mark.parametrize("sides", ["reflective", "periodic"])
def test_a_narrow_strip_is_solved_as_a_slab_is(sides):
    layers = [Layer(1, 0.5, 0.5)]
    case = {
        "model": S4,
        "mesh": {"kind": "random", "cells": [100, 4], "box": [0, 1, 0, 0.04]},
        "materials": [{"scattering": 0.5, "absorption": 0.5}],
        "boundaries": {"left": {"inflow": 1}, "top": sides, "bottom": sides},
        "time": STEADY,
    }
    result = solve(case).summary
    assert result["solver"]["iterations"] <= 50
    assert result["mass"] / 0.04 == pytest.approx(
        solve_slab(S4, layers, Wall(1)).density[0], rel=1e-3
    )


def awkward_cases(folder):
    """Thin cells with what a sweep cannot simply follow."""
    base = {**steady_case(THIN, S4, 12), "boundaries": {"left": {"inflow": "1 + y"}}}
    rim = write_polygons(folder / "disc.typ2", *disc(6, 0.3))
    forward = {"phase": {"henyey-greenstein": 0.9}}
    rates = [{"scattering": 0.5e-6, "absorption": 0.5e6, "source": "1e6 * x"}]
    return {
        "cycles": {**base, "mesh": write_polygons(folder / "reflex.typ2", *random_polygons(1, 10))},
        "periodic": {**base, "boundaries": "periodic"},
        "oblique mirrors": {**base, "mesh": rim, "boundaries": "reflective"},
        "white walls": {**base, "boundaries": {"default": {"albedo": 1}}},
        "anisotropic S4": {**base, "model": {**S4, **forward}},
        "anisotropic P4": {**base, "model": {**pn(4), **forward}},
        "filtered": {**base, "model": pn(5), "scheme": {"filter": 1}},
        "small epsilon": {**base, "epsilon": 1e-6, "materials": rates},
        "three rings": {**base, "model": sphere(6)},
        "an odd circle": {**base, "model": circle(7), "boundaries": {"top": "reflective"}},
        "heat": {**base, "model": HEAT},
        "first order": {**base, "model": P3, "scheme": {"kind": "nodal-stabilised"}},
        "classical": {**base, "model": P3, "scheme": {"kind": "classical"}},
    }


AWKWARD = [
    *("cycles", "periodic", "oblique mirrors", "white walls", "anisotropic S4", "anisotropic P4"),
    *(
        "filtered",
        "small epsilon",
        "three rings",
        "an odd circle",
        "heat",
        "first order",
        "classical",
    ),
]


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_cases_converge_alike_on_every_back_end(name, folder):
    case = awkward_cases(folder)[name]
    end = 60 * case.get("epsilon", 1)  # thirty lifetimes
    marched = solve(
        {**case, "time": {"end": end, **({"method": "explicit"} if "scheme" in case else {})}}
    )
    counts = []
    for backend, program in (("reference", PROGRAM), ("cpu", CHECKED), ("cuda", CHECKED)):
        result = solve(case, backend, program=program)
        counts.append(result.summary["solver"]["iterations"])
        assert difference(marched.density, result.density) < 2e-7
    assert max(counts) <= min(50, min(counts) + 3)


def test_the_thread_count_changes_no_bit():
    one, three = (solve(pin_cell(P3, 48), threads=threads) for threads in (1, 3))
    assert np.array_equal(one.density, three.density)


@pytest.mark.parametrize("sides", ["periodic", "reflective"])
@pytest.mark.parametrize("model", [P3, S4], ids=label)
def test_a_closed_void_keeps_its_invariants_at_any_step(model, sides):
    case = {
        "model": model,
        "mesh": {"kind": "random", "cells": 5},
        "initial": rough_state(model),
        "boundaries": sides,
        "time": {"method": "implicit", "order": 2},
    }
    case = with_steps(case, 3, 1e6)
    values = norms(case, outputs=3)
    assert np.all(np.diff(values) < 1e-10 * values[0])
    result = solve(case, frames=True)
    first, last = (
        result.area @ (frame["unknowns"] * system(model).scale) for frame in result.frames
    )
    pressure = system(model).a1 @ system(model).a1 @ system(model).e1  # which these mirrors keep
    assert last @ pressure == pytest.approx(first @ pressure, rel=1e-13)


def test_slivers_that_the_sweep_cannot_serve_are_solved_without_it():
    case = {
        "model": HEAT,
        "mesh": {"kind": "random-triangles", "cells": 12, "box": [0, 1, 0, 1000]},
        "materials": [{"scattering": 0.113}],
        "boundaries": {
            "left": {"inflow": 1, "albedo": 0.9},
            "right": {"albedo": 1},
            "top": "periodic",
            "bottom": "periodic",
        },
        "time": {"method": "steady"},
    }
    assert solve(case).density == pytest.approx(1 / (1 - 0.9), rel=1e-6)


def test_a_stall_doubts_the_steady_state_only_where_a_direction_is_trapped():
    def advice(**case):
        with pytest.raises(RuntimeError, match=r"the residual is \S+ after \d+ it") as failure:
            solve({**case, "time": {"method": "steady"}})
        return str(failure.value)

    trapped = advice(model=circle(4), mesh={"kind": "slab", "cells": 8}, materials=[{"source": 1}])
    slivers = advice(
        model=HEAT,
        mesh={"kind": "smooth", "cells": 12, "box": [0, 1, 0, 1000]},
        materials=[
            {"scattering": 0.332, "absorption": 0.0435},
            {
                "where": "hypot(x - 0.5, y / 1000 - 0.5) < 0.3",
                "scattering": 0.128,
                "absorption": 0,
                "source": 1,
            },
        ],
        boundaries={"left": {"inflow": 1}, "right": "vacuum", "default": "reflective"},
    )
    assert "no steady state" in trapped
    assert "stopped falling" in slivers and "no steady state" not in slivers


def test_a_long_solve_shows_its_residual_and_a_signal_stops_it(folder):
    case = {**pin_cell(P1, 96), "output": {"formats": ["csv"]}}
    (folder / "case.yaml").write_text(json.dumps(case))
    flags = ["--threads=1", "--backend=cpu"]
    endless = ["--set=time={method: steady, tolerance: 1e-30}", "--set=model.order=3"]
    command = [PROGRAM, "run", folder / "case.yaml", "--output", folder / "out", *flags, *endless]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        shown = next(line for line in process.stderr if "solving" in line)
        process.send_signal(signal.SIGTERM)
        assert "--restart" in process.stderr.read() and process.wait() == 1
    assert re.search(r"\d+%  iteration \d+  residual \S+, for a tolerance of 1.0e-30", shown)
    assert not (folder / "out" / "summary.json").exists()
    assert restart(folder, *flags, endless[1], program=PROGRAM).returncode == 0
    unbroken = solve(case, settings=["model.order=3"]).summary
    assert summary(folder)["mass"] == pytest.approx(unbroken["mass"], rel=1e-7)


def test_the_shield_absorbs_its_source():
    result = solve(ROOT / "cases" / "shield.yaml", settings=["model.order=4"])
    assert result.messages == "" and result.summary["solver"]["iterations"] <= 100
    leaked = sum(result.summary["outgoing"][side] for side in ("right", "top"))
    assert result.summary["absorption_rate"] + leaked == pytest.approx(25, rel=1e-10)


def test_a_solve_that_is_cut_short_near_its_end_does_not_blame_round_off():
    case = steady_case("Opacity 1, half scattering", S4, 12)
    case["time"] = {"method": "steady", "tolerance": 1e-13}
    case["time"]["max_iterations"] = solve(case).summary["solver"]["iterations"] - 2
    with pytest.raises(RuntimeError, match=r"residual is \S+e-1[23] .* raise time.max_iterations"):
        solve(case)
