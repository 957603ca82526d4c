"""Implicit steps, steady solves and the diffusion model."""

import numpy as np
import pytest

from driver import PROGRAM, call, order, solve
from exact import P3, heat_kernel_case
from implicit import stride_case
from oracle import Oracle
from support import (
    CHECKED,
    FAMILIES,
    HEAT,
    assert_back_ends_agree,
    circle,
    difference,
    has_gpu,
    label,
    noise,
    norms,
    pn,
    random_polygons,
    rough_state,
    sphere,
    with_steps,
    write_polygons,
)
from test_backends import BOUNDARIES, mixed_walls, rough_case
from test_commands import CASE, run

DIFFUSION = {"kind": "diffusion"}
PATHS = [("reference", PROGRAM), ("cpu", PROGRAM), ("cuda", CHECKED)] + [
    ("cuda", PROGRAM)
] * has_gpu()
on_every_back_end = pytest.mark.parametrize(
    ("backend", "program"), PATHS, ids=[f"{b}-{p.parent.name}" for b, p in PATHS]
)


@pytest.mark.parametrize("walls", BOUNDARIES)
@pytest.mark.parametrize("model", [HEAT, pn(3), circle(7), sphere(4), DIFFUSION], ids=label)
@pytest.mark.parametrize("method", ["implicit", "steady"])
def test_the_back_ends_agree(method, model, walls):
    diffusion = model == DIFFUSION
    model = pn(1) if (model, walls) == (HEAT, "beam") else model
    walls = "inflow" if diffusion and walls == "beam" else walls
    case = rough_case(
        HEAT if diffusion else model,
        ["rusanov", "upwind"][len(walls) % 2],
        {"kind": "random", "cells": [5, 4]},
        BOUNDARIES[walls],
        scheme="blended" if walls in ("mixed", "beam") else "nodal-stabilised",
    )
    if diffusion:
        case.update(model=model, initial={"density": noise(7)}, materials=case["materials"][:1])
    case["time"] = {
        "method": method,
        "end": 0.2,
        "steps": 1,
        "order": 1 + len(walls) // 8,
        "tolerance": 1e-13,
    }
    assert_back_ends_agree(case, tolerance=1e-10)


@pytest.mark.parametrize("method", ["semi-implicit", "implicit"])
def test_the_assembled_operator_runs_on_every_back_end(method):
    case = rough_case(
        circle(8), "rusanov", {"kind": "kershaw", "cells": 12}, BOUNDARIES["mixed"], method=method
    )
    case["scheme"]["assembled"] = True
    assert_back_ends_agree(with_steps(case, 3), tolerance=1e-9)


@pytest.mark.parametrize("model", FAMILIES, ids=label)
def test_against_a_direct_solve_of_the_independent_implementation(model, folder):
    mesh = write_polygons(folder / "mesh.typ2", *random_polygons(3, 5))
    case = rough_case(model, "upwind", mesh, {**BOUNDARIES["mixed"], "right": {"inflow": "2 - y"}})
    case["time"] = {"method": "implicit", "end": 0.5, "steps": 1, "tolerance": 1e-13}
    first, last = solve(case, frames=True).frames
    steady = solve(case, settings=["time.method=steady"], frames=True).frames[-1]
    oracle = Oracle(case, first, mixed_walls)
    size, scale = oracle.b.size, oracle.system.scale
    matrix, start = oracle.L.reshape(size, size), (first["unknowns"] * scale).ravel()
    expected = np.linalg.solve(np.eye(size) - 0.5 * matrix, start + 0.5 * oracle.b.ravel())
    assert difference(expected, (last["unknowns"] * scale).ravel()) < 1e-10
    assert (
        difference(np.linalg.solve(-matrix, oracle.b.ravel()), (steady["unknowns"] * scale).ravel())
        < 1e-10
    )


def iterations(mesh, cells, backend="cpu", program=PROGRAM):
    return solve(stride_case(mesh, cells, 1e-6), backend, program=program).summary["solver"][
        "max_iterations"
    ]


@pytest.mark.parametrize("cells", [384, pytest.param(768, marks=pytest.mark.slow)])
def test_iterations_do_not_grow_with_the_mesh(cells):
    assert iterations("random", cells) <= min(30, 2 * iterations("random", 96))
    assert iterations("kershaw", cells // 2) <= 80


@on_every_back_end
@pytest.mark.parametrize("mesh", ["random", "kershaw"])
def test_every_back_end_takes_the_same_iterations(mesh, backend, program):
    assert abs(iterations(mesh, 48, backend, program) - iterations(mesh, 48)) <= 1


def test_the_thread_count_changes_no_bit():
    one, three = (solve(stride_case("kershaw", 72, 1e-4), threads=threads) for threads in (1, 3))
    assert np.array_equal(one.density, three.density)


@on_every_back_end
@pytest.mark.parametrize("factor", [1, 1e2, 1e4, 1e6])
@pytest.mark.parametrize(
    ("model", "epsilon", "scattering", "accuracy"),
    [(P3, 1e-6, 1, 1), (circle(4), 1, 0, 2), (pn(2), 0.01, f"10^(3 * {noise(1)} - 2)", 2)],
    ids=["thick", "void", "rough"],
)
def test_the_norm_never_grows(model, epsilon, scattering, accuracy, factor, backend, program):
    case = {
        "model": model,
        "epsilon": epsilon,
        "mesh": {"kind": "random", "cells": 6},
        "materials": [{"scattering": scattering}],
        "initial": rough_state(model),
        "boundaries": "periodic",
        "time": {"method": "implicit", "order": accuracy},
    }
    values = norms(with_steps(case, 3, factor), backend, 3, program)
    assert np.all(np.diff(values) < 1e-10 * values[0]) and values[1] < values[0]


@on_every_back_end
@pytest.mark.parametrize("accuracy", [1, 2])
def test_the_order_in_time(accuracy, backend, program):
    case = {
        "model": pn(2),
        "epsilon": 0.1,
        "mesh": {"kind": "random", "cells": 4},
        "initial": {"density": "x * y"},
        "materials": [{"scattering": "1 + 5 * t", "absorption": "t", "source": "cos(20 * t)"}],
        "boundaries": {"left": {"inflow": "sin(10 * t)"}},
    }
    a, b, c = (
        solve(
            {**case, "time": {"method": "implicit", "order": accuracy, "end": 0.1, "steps": steps}},
            backend,
            program=program,
        ).density
        for steps in (16, 32, 64)
    )
    assert order(np.abs(a - b).max(), np.abs(b - c).max()) == pytest.approx(accuracy, abs=0.1)


def test_steps_that_change_less_than_the_tolerance_still_count():
    exact = "1 + 0.01 * cos(pi * x) * exp(-pi^2 * t / 3000)"
    case = {
        "model": pn(1),
        "mesh": {"kind": "slab", "cells": 32},
        "materials": [{"scattering": 1000}],
        "initial": {"density": exact},
        "exact": exact,
        "boundaries": "reflective",
        "time": {"method": "implicit", "end": 200, "steps": 500, "tolerance": 1e-4},
    }
    assert solve(case).summary["error"]["linf"] < 3e-5


def test_the_second_order_method_is_l_stable():
    case = {
        "model": P3,
        "mesh": {"cells": 2},
        "boundaries": "periodic",
        "materials": [{"absorption": 1e8}],
        "initial": {"density": 1},
    }
    assert (
        abs(
            solve(
                {**case, "time": {"method": "implicit", "order": 2, "end": 1, "steps": 1}}
            ).summary["mass"]
        )
        < 1e-6
    )


@on_every_back_end
@pytest.mark.parametrize("mesh", ["kershaw", "random-triangles"])
def test_the_limit_is_the_diffusion_model(mesh, backend, program):
    case = {
        "model": P3,
        "epsilon": 1e-9,
        "mesh": {"kind": mesh, "cells": 18},
        "initial": {"density": "sin(pi * x) * (1 + y)"},
        "materials": [{"scattering": "1 + 9 * (x > 0.5)", "absorption": "y", "source": "x"}],
        "boundaries": {"left": {"inflow": "y * (1 - y)"}, "top": "reflective"},
        "time": {"method": "implicit", "end": 0.04, "steps": 4},
    }
    full, limit = (
        solve({**case, "model": model}, backend, program=program) for model in (P3, DIFFUSION)
    )
    assert difference(limit.density, full.density) < 1e-6
    assert max(full.summary["balance"]["residual"], limit.summary["balance"]["residual"]) < 1e-10


@pytest.mark.parametrize("method", ["explicit", "semi-implicit"])
def test_the_diffusion_model_converges(method):
    settings = ["model={kind: diffusion, coefficient: 0.5}", f"time.method={method}"]
    errors = [
        solve(heat_kernel_case("smooth", n, "nodal", model=circle(4)), settings=settings).summary[
            "error"
        ]["l2"]
        for n in (40, 80)
    ]
    assert order(*errors) > 1.9


@on_every_back_end
@pytest.mark.parametrize("mesh", ["cartesian", "kershaw", "right-triangles"])
@pytest.mark.parametrize("model", [P3, circle(8), DIFFUSION], ids=label)
def test_a_steady_thick_slab_is_linear(model, mesh, backend, program):
    case = {
        "model": model,
        "epsilon": 1e-9,
        "mesh": {"kind": mesh, "cells": 12},
        "materials": [{"scattering": 2}],
        "exact": "1 - x",
        "boundaries": {"left": {"inflow": 1}, "top": "reflective", "bottom": "reflective"},
        "time": {"method": "steady"},
    }
    result = solve(case, backend, program=program, frames=True)
    current = 1 / 4 if model["kind"] == "sn-circle" else 1 / 6
    assert result.summary["error"]["linf"] < 1e-7
    assert result.history[-1]["leaked:right"] == pytest.approx(current, rel=1e-6)
    assert result.history[-1]["leaked:left"] == pytest.approx(-current, rel=1e-6)
    assert model != DIFFUSION or result.frames[-1]["flux"][:, 0] == pytest.approx(current, rel=1e-8)


def test_a_closed_steady_problem_keeps_its_mass():
    case = {
        "model": P3,
        "epsilon": 1e-7,
        "mesh": {"cells": 32},
        "materials": [{"scattering": 1, "source": "cos(2 * pi * x)"}],
        "boundaries": "periodic",
        "initial": {"density": "2 * y"},
        "exact": "1 + 3 * cos(2 * pi * x) / (4 * pi^2)",
        "time": {"method": "steady"},
    }
    summary = solve(case).summary
    assert summary["mass"] == pytest.approx(1, rel=1e-12) and summary["error"]["linf"] < 1e-3


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (
            ["time={method: steady}", "boundaries=reflective"],
            ["no solution", "residual", "absorption"],
        ),
        (
            ["time={method: implicit, end: 9, steps: 1, max_iterations: 3}"],
            ["residual is", "3 iterations", "max_iterations"],
        ),
        (
            ["time={method: implicit, end: 9, steps: 1, tolerance: 1e-25}"],
            ["residual is", "round-off"],
        ),
    ],
)
@pytest.mark.parametrize("backend", ["cpu", "cuda"])
def test_a_solve_that_fails_gives_no_result(settings, words, backend, folder):
    done = run(folder, CASE, "--backend", backend, *(f"--set={setting}" for setting in settings))
    assert done.returncode == 1
    assert all(word in done.stderr for word in words), done.stderr
    assert not (folder / "out" / "summary.json").exists()


@pytest.mark.parametrize(
    ("settings", "word"),
    [
        (["model.order=63", "mesh.cells=1100", "time.method=implicit"], "entries"),
        (["model.order=39", "mesh.cells=200", "scheme={flux: upwind, assembled: true}"], "entries"),
        (
            ["model={kind: sn, order: 64}", "mesh.cells=350", "time.method=steady"],
            "GB of host memory",
        ),
    ],
)
def test_what_is_too_large_is_refused_before_it_is_allocated(settings, word, folder):
    (folder / "case.yaml").write_text(CASE)
    limited = [
        "-c",
        'ulimit -v 8000000; exec "$@"',
        "sh",
        PROGRAM,
        "run",
        folder / "case.yaml",
        "--backend=cpu",
        "--threads=1",
    ]
    done = call(*limited, *(f"--set={setting}" for setting in settings), program="/bin/sh")
    assert done.returncode == 2 and word in done.stderr, done.stderr
