"""The second-order scheme, with its limiter, positivity, filter and beams."""

import numpy as np
import pytest

from blended import EPSILONS, pulse_error
from driver import ROOT, order, solve
from exact import MESHES, P3, harmonics, heat_kernel_case, system
from support import (
    CHECKED,
    HEAT,
    PUBLIC_MESHES,
    assert_back_ends_agree,
    circle,
    difference,
    disc,
    fast_paths,
    label,
    needs_public_meshes,
    noise,
    norms,
    pn,
    random_polygons,
    rough_state,
    slow,
    sphere,
    with_steps,
    write_polygons,
)
from test_backends import BOUNDARIES, rough_case
from test_commands import CASE, run
from test_meshes import public_meshes

POSITIVE = "scheme.positive=true"


@pytest.mark.parametrize(
    "epsilon", [slow(e) if 1e-7 < e < 5e-4 else e for e in EPSILONS], ids="{:.0e}".format
)
@pytest.mark.parametrize(
    ("model", "bound"), [(P3, 0.005), slow(circle(16), 0.01)], ids=["P3", "16"]
)
def test_the_error_in_every_regime(model, bound, epsilon):
    coarse, fine = (pulse_error(model, epsilon, "random", cells) for cells in (48, 96))
    assert fine <= bound
    assert order(coarse, fine) >= (1.8 if epsilon in (EPSILONS[0], EPSILONS[-1]) else 1.6)


@pytest.mark.parametrize(
    "setting",
    [
        "scheme.flux=upwind",
        "time.method=explicit",
        "time={end: 0.25, method: implicit, order: 2, step: 0.004}",
    ],
)
def test_other_fluxes_and_steps_keep_second_order(setting):
    assert order(*(pulse_error(P3, 1, "random", cells, setting) for cells in (32, 64))) > 1.8


def test_the_lattice_with_p3():
    summary = solve(ROOT / "cases" / "lattice.yaml", settings=["mesh.cells=140"]).summary
    assert summary["scheme"] == "blended"
    assert (summary["mass"], summary["absorption_rate"]) == pytest.approx(
        (2.0480, 0.7712), rel=0.005
    )  # StaRMAP


@pytest.mark.slow
def test_the_lattice_with_64_directions():
    summary = solve(
        ROOT / "cases" / "lattice.yaml", settings=["model={kind: sn, order: 8}"]
    ).summary
    assert (summary["mass"], summary["absorption_rate"]) == pytest.approx(
        (2.0809, 0.7316), rel=0.007
    )  # Monte Carlo


def test_sources_and_opacities_are_second_order_in_time():
    case = {
        "model": P3,
        "mesh": {"cells": 2},
        "boundaries": "periodic",
        "initial": {"density": 1},
        "materials": [{"absorption": "2 * t", "source": "exp(-t^2)"}],
    }
    errors = [
        abs(solve({**case, "time": {"end": 1, "steps": n}}).summary["mass"] - 2 / np.e)
        for n in (20, 40)
    ]
    assert order(*errors) > 1.9


def assert_stable(model, mesh, walls, flux="rusanov", steps=1500):
    for scattering in (0, f"1e6 * ({noise(1)} < 0.5)"):
        case = {
            "model": model,
            "mesh": mesh,
            "materials": [{"scattering": scattering}],
            "initial": rough_state(model),
            "boundaries": walls,
            "scheme": {"flux": flux},
        }
        values = norms(with_steps(case, steps), outputs=3)
        assert values.max() == values[0] and values[-1] <= values[-2] + 1e-10 * values[0]


@needs_public_meshes
@pytest.mark.parametrize(
    "row", [row for row in public_meshes() if row is None or "REFUSE" not in row.id]
)
def test_stable_on_public_meshes(row):
    steps = 1500 if int(row["cells_2d"]) < 2000 else 300
    assert_stable(P3, {"file": PUBLIC_MESHES / row["file"]}, "reflective", steps=steps)
    assert_stable(circle(8), {"file": PUBLIC_MESHES / row["file"]}, "vacuum", steps=steps)


@pytest.mark.parametrize("mesh", [*MESHES, 0, 1, 3, 4])
@pytest.mark.parametrize(("model", "flux"), [(pn(2), "rusanov"), (HEAT, "upwind")], ids=label)
def test_stable_on_generated_meshes(model, flux, mesh, folder):
    spec = (
        {"kind": mesh, "cells": 8}
        if mesh in MESHES
        else write_polygons(folder / "mesh.typ2", *random_polygons(mesh, 7))
    )
    assert_stable(model, spec, "reflective", flux, 3000)


def test_the_limiter_takes_the_wiggles_off_a_front():
    case = {
        "model": circle(4),
        "mesh": {"kind": "random", "cells": 48},
        "initial": {"unknowns": ["4 * (abs(x - 0.3) < 0.15 && abs(y - 0.5) < 0.15)", 0, 0, 0]},
        "exact": "abs(x - 0.3 - t) < 0.15 && abs(y - 0.5) < 0.15",
        "time": {"end": 0.3},
    }
    plain, limited, first = (
        solve({**case, "scheme": scheme}).summary
        for scheme in ({}, {"limiter": True}, {"kind": "nodal-stabilised"})
    )
    assert plain["density_max"] > 1.05 and plain["density_min"] < -0.02
    assert limited["density_max"] < 1.001 and limited["density_min"] > -0.001
    assert limited["error"]["l1"] < 0.6 * first["error"]["l1"]


@pytest.mark.parametrize("walls", ["mixed", "beam", "periodic"])
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (pn(3), {"limiter": True}),
        (HEAT, {"limiter": True, "flux": "upwind"}),
        (circle(7), {"positive": True}),
        (sphere(4), {"positive": True, "limiter": True}),
    ],
    ids=label,
)
def test_the_nonlinear_schemes_agree_on_cpu_and_cuda(model, options, walls):
    case = rough_case(
        pn(1) if model == HEAT else model,
        "rusanov",
        {"kind": "random-triangles", "cells": 6},
        BOUNDARIES[walls],
        scheme="blended",
    )
    case["scheme"].update(options)
    case["initial"]["unknowns"] = [f"max(0, {field})" for field in case["initial"]["unknowns"]]
    first, *others = (
        solve(with_steps(case, 12), backend, frames=True, program=program)
        for backend, program in fast_paths()
    )
    for other in others:
        assert difference(first.frames[-1]["unknowns"], other.frames[-1]["unknowns"]) < 1e-12
        assert other.summary["balance"]["residual"] < 1e-12


@pytest.mark.parametrize("seed", range(81))
def test_positive_stays_positive_and_keeps_the_mass(seed, folder):
    rng = np.random.default_rng(seed)
    kind = [*MESHES, "polygons", "disc"][seed % 9]
    mesh = {"kind": kind, "cells": 12, "seed": seed}
    if kind not in MESHES:
        points, cells = random_polygons(seed, 10) if kind == "polygons" else disc(6, 0.3)
        mesh = write_polygons(
            folder / "mesh.typ2",
            points if kind == "polygons" else (np.array(points) + 1) / 2,
            cells,
        )
    model = [circle(4), circle(9), sphere(4)][rng.integers(3)]
    scattering = [0, 1, f"10^(6 * {noise(seed)} - 3) * ({noise(3)} < 0.7)"][seed // 27]
    case = {
        "model": model,
        "epsilon": 10 ** -rng.uniform(0, 7),
        "mesh": mesh,
        "materials": [
            {
                "scattering": scattering,
                "absorption": [0, f"1e4 * ({noise(5)} < 0.2)"][rng.integers(2)],
            }
        ],
        "boundaries": ["vacuum", "reflective"][rng.integers(2)],
        "scheme": {"positive": True, "limiter": bool(rng.integers(2))},
    }
    if seed // 9 % 3 == 0:
        case["initial"] = {"point": rng.uniform(0.3, 0.7, 2).tolist()}
    elif seed // 9 % 3 == 1:
        case["initial"] = {
            "unknowns": ["abs(x - 0.5) < 0.2 && abs(y - 0.5) < 0.2"]
            + [0] * (len(system(model).e1) - 1)
        }
    else:
        case["boundaries"] = {
            "default": {
                "inflow": "x < 0.5 && abs(y - 0.5) < 0.2",
                "direction": [1, rng.uniform(-0.5, 0.5)],
            }
        }
    case = with_steps(case, 60)
    result = solve({**case, "output": {"every": case["time"]["end"] / 12}}, frames=True)
    for frame in result.frames[1:]:
        assert frame["unknowns"].min() >= -1e-14 * frame["unknowns"].max()
        assert frame["unknowns"] @ system(model).scale ** 2 == pytest.approx(
            frame["density"], abs=1e-12 * result.frames[1]["density"].max()
        )
    assert result.density.max() > 0
    assert result.summary["balance"]["residual"] < 1e-12


@pytest.mark.parametrize("mesh", MESHES)
@pytest.mark.parametrize("positive", [True, False])
def test_a_beam_in_void_keeps_its_direction(positive, mesh):
    case = {
        "model": circle(8),
        "mesh": {"kind": mesh, "cells": 24},
        "boundaries": {"left": {"inflow": "abs(y - 0.25) < 0.125", "direction": [1, 1]}},
        "scheme": {"positive": positive},
        "time": {"end": 0.6},
    }
    result = solve(case, frames=True)
    f = result.frames[-1]["unknowns"]
    assert np.abs(np.delete(f, 1, 1)).max() <= (0 if positive else 1e-13)
    assert result.summary["mass"] == pytest.approx(
        0.6 * 0.25 / np.sqrt(2), rel=0.3 if mesh == "kershaw" else 0.01
    )
    assert result.area * result.density @ (result.y - result.x) / result.summary[
        "mass"
    ] == pytest.approx(0.25, abs=0.03)


@pytest.mark.parametrize("epsilon", [1, 1e-7])
def test_positive_keeps_the_order(epsilon):
    assert (
        order(*(pulse_error(circle(16), epsilon, "random", cells, POSITIVE) for cells in (48, 96)))
        >= 1.7
    )


@pytest.mark.parametrize("scattering", [0, 1e-3])
def test_positive_gives_a_source_and_faint_scattering_to_the_directions(scattering):
    """In an infinite medium, f_i = q t + mean + (f_i(0) - mean) exp(-sigma t)."""
    start = np.array([4.0, 0, 0, 0, 1, 1, 1, 1])
    case = {
        "model": circle(8),
        "mesh": {"kind": "random", "cells": 12},
        "materials": [{"scattering": scattering, "source": 2}],
        "boundaries": {"default": "periodic"},
        "initial": {"unknowns": start.tolist()},
        "scheme": {"positive": True},
        "time": {"end": 1},
        "output": {"unknowns": True},
    }
    exact = 2 + start.mean() + (start - start.mean()) * np.exp(-scattering)
    assert np.abs(solve(case, frames=True).frames[-1]["unknowns"] - exact).max() < 1e-9


def test_positive_keeps_the_limit_and_the_step_on_kershaw():
    a, b, free = (
        solve(
            heat_kernel_case("kershaw", 40, "blended", epsilon, circle(4)), settings=settings
        ).summary
        for epsilon, settings in ((1e-6, [POSITIVE]), (1e-9, [POSITIVE]), (1e-9, []))
    )
    assert a["steps"] == b["steps"] == free["steps"]
    assert free["density_min"] < -1e-6 and b["angular_min"] >= 0
    assert b["error"]["l2"] < 1.2 * free["error"]["l2"]


def test_the_filter_damps_rings_and_keeps_mass_and_limit():
    settings = ["model.order=7", "mesh.cells=60", "boundaries=periodic"]
    plain, filtered = (
        solve(
            ROOT / "cases" / "line-source.yaml", settings=[*settings, f"scheme.filter={f}"]
        ).summary
        for f in (0, 50)
    )
    assert plain["density_min"] < -0.05 and filtered["density_min"] > plain["density_min"] / 10
    assert filtered["mass"] == pytest.approx(filtered["balance"]["initial"], rel=1e-9)
    thick = [
        solve(heat_kernel_case("random", 20, "blended"), settings=[f"scheme.filter={f}"]).density
        for f in (0, 50)
    ]
    assert difference(*thick) < 1e-8
    case = rough_case(
        pn(5), "rusanov", {"kind": "random", "cells": 5}, BOUNDARIES["mixed"], scheme="blended"
    )
    assert_back_ends_agree(
        with_steps({**case, "scheme": {"filter": {"strength": 9, "order": 2}}}, 10)
    )


@pytest.mark.parametrize("scheme", ["blended", "nodal", "classical", "mpfa"])
@pytest.mark.parametrize("model", [pn(5), sphere(4)], ids=label)
def test_a_uniform_beam_is_at_rest_with_its_inflow(model, scheme):
    if model["kind"] == "pn":
        degree = np.repeat(range(6), range(1, 7))
        state = harmonics(5, np.array([np.pi / 2]), np.array([np.arctan2(1, 2)]))[:, 0] * np.exp(
            -degree * (degree + 1) * 0.02
        )
    else:
        s = system(model)
        state = np.exp(np.diag(2 * s.a1 + s.a2) / np.sqrt(5) / 0.04)
        state /= state @ s.scale**2
    case = {
        "model": model,
        "mesh": {"kind": "random", "cells": 4},
        "initial": {"unknowns": (3 * state).tolist()},
        "scheme": {"kind": scheme},
        "boundaries": {"default": {"inflow": 3, "direction": [2, 1], "spread": 0.2}},
        "time": {"end": 0.5},
    }
    assert solve(case, frames=True).frames[-1]["unknowns"] == pytest.approx(
        np.tile(3 * state, (16, 1)), abs=1e-11
    )


@pytest.mark.parametrize(
    ("settings", "word"),
    [
        ([POSITIVE], "only S_N"),
        (["model.kind=sn", POSITIVE, "time.method=implicit"], "not linear"),
        (["model.kind=sn", POSITIVE, "scheme.kind=nodal"], "blended"),
        (["model.kind=sn", POSITIVE, "time.method=explicit"], "semi-implicit"),
        (["model.kind=sn", POSITIVE, "materials.0.source=-1"], "negative"),
        (["model.kind=sn", "scheme.filter=1"], "P_N"),
        (["scheme.limiter=true", "scheme.assembled=true"], "not linear"),
        (["model={kind: heat}", "boundaries.left={inflow: 1, direction: [1, 0]}"], "directions"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(settings, word, folder):
    done = run(folder, CASE, *(f"--set={setting}" for setting in settings))
    assert done.returncode == 2 and word in done.stderr, done.stderr


def test_compare_does_without_the_reference_for_a_nonlinear_scheme(folder):
    done = run(folder, CASE, "--set=scheme.limiter=true", command="compare", program=CHECKED)
    assert done.returncode == 0 and "reference  skipped" in done.stdout
