"""Against exact solutions and published values."""

import numpy as np
import pytest

from driver import ROOT, check, order, solve
from exact import P3, heat_kernel_case, pulse_case, pulse_density, system
from support import FAMILIES, HEAT, circle, label, pn, slow, sphere

# The error at 160 cells a side and the order from 80, for nodal and nodal-stabilised, from two
# independent prototypes of the method. Their random meshes are other draws than ours.
THICK_LIMIT = {
    "cartesian": [(0.00043, 2.04), (0.00021, 2.04)],
    "random": [(0.00149, 1.97), (0.00075, 2.12)],
    "smooth": [(0.00172, 2.02), (0.00123, 2.01)],
    "kershaw": [(0.00704, 2.01), (0.00688, 1.80)],
    "triangles": [(0.00161, 2.02), (0.00070, 2.06)],
    "right-triangles": [(0.01712, 1.00), (0.00062, 2.04)],
    "random-triangles": [(0.01573, 1.07), (0.00118, 2.03)],
}


@pytest.mark.parametrize("scheme", ["nodal", "nodal-stabilised"])
@pytest.mark.parametrize(
    "mesh",
    [slow(m) if m in ("kershaw", "triangles", "random-triangles") else m for m in THICK_LIMIT],
)
def test_the_thick_limit_table(mesh, scheme):
    error, rate = THICK_LIMIT[mesh][scheme != "nodal"]
    random = "random" in mesh

    def measure(cells, draws):
        case = heat_kernel_case(mesh, cells, scheme)
        seeds = range(1, draws + 1 if random else 2)
        return np.mean(
            [solve(case, settings=[f"mesh.seed={seed}"]).summary["error"]["l2"] for seed in seeds]
        )

    # The coarse mesh has few cells under the pulse, so its error varies most from draw to draw.
    coarse, fine = measure(80, 6), measure(160, 1)
    assert fine == pytest.approx(error, rel=0.15 if random else 0.002, abs=6e-6)
    assert order(coarse, fine) == pytest.approx(rate, abs=0.2 if random else 0.011)


@pytest.mark.parametrize("model", [P3, circle(16)], ids=label)
@pytest.mark.parametrize("mesh", ["cartesian", "kershaw", "random-triangles"])
def test_the_step_count_ignores_epsilon(mesh, model):
    a, b = (
        solve(heat_kernel_case(mesh, 40, "nodal-stabilised", epsilon, model)).summary
        for epsilon in (1e-6, 1e-9)
    )
    assert a["steps"] == b["steps"]
    assert a["error"]["l2"] == pytest.approx(b["error"]["l2"], rel=0.01)


def wall_error(model, wall, cells, mesh="random", backend="cpu", time=None):
    """The slowest diffusion mode between vacuum walls or mirrors."""
    shape = "sin(pi * x) * sin(pi * y)" if wall == "vacuum" else "cos(pi * x) * cos(pi * y)"
    exact = f"{shape} * exp(-2 * pi^2 * t / {2 if model['kind'] == 'sn-circle' else 3})"
    case = {
        "model": model,
        "epsilon": 1e-8,
        "mesh": {"kind": mesh, "cells": cells},
        "materials": [{"scattering": 1}],
        "initial": {"density": exact},
        "exact": exact,
        "boundaries": wall,
        "scheme": {"kind": "nodal-stabilised"},
        "time": time or {"end": 0.05},
    }
    return solve(case, backend).summary["error"]["l2"]


@pytest.mark.parametrize("wall", ["vacuum", "reflective"])
@pytest.mark.parametrize(
    ("model", "mesh"),
    [
        *((model, "random") for model in (P3, circle(8), sphere(4))),
        (P3, "random-triangles"),
        *(slow(model, "random-triangles") for model in (circle(8), sphere(4))),
    ],
    ids=label,
)
def test_walls_keep_second_order_in_the_thick_limit(model, mesh, wall):
    assert order(wall_error(model, wall, 16, mesh), wall_error(model, wall, 64, mesh)) / 2 > 1.85


@pytest.mark.parametrize(
    ("epsilon", "end", "prototype"), [(1, 0.25, 0.128), (0.1, 0.04, 0.030), (0.01, 0.01, 0.0027)]
)
@pytest.mark.parametrize("model", [P3, HEAT, slow(circle(8)), slow(sphere(4))], ids=label)
def test_errors_against_the_fourier_solution_fall(model, epsilon, end, prototype):
    errors = []
    for cells in (48, 96, 192):
        result = solve(pulse_case(model, epsilon, end, "random", cells, "nodal-stabilised"))
        errors.append(result.error(pulse_density(system(model), epsilon, end, result.x, result.y)))
    assert errors[0] > 1.4 * errors[1] > 1.4**2 * errors[2]
    if model == P3:
        assert errors[1] == pytest.approx(prototype, rel=0.15)


def test_the_lattice():
    summary = solve(
        ROOT / "cases" / "lattice.yaml", settings=["scheme.kind=nodal-stabilised"]
    ).summary
    assert summary["cells"] == 280**2
    assert summary["mass"] == pytest.approx(2.048, rel=0.01)  # StaRMAP
    assert (summary["mass"], summary["absorption_rate"]) == pytest.approx(
        (2.0428, 0.7581), abs=1e-4
    )  # the prototype
    assert summary["balance"]["injected"] == pytest.approx(3.2, rel=1e-13)
    assert summary["balance"]["residual"] < 1e-11


@pytest.mark.parametrize("model", FAMILIES, ids=label)
def test_a_point_source_spreads_at_the_exact_rate(model):
    s = system(model)
    exact = 4 * np.sum((s.a1 @ s.e1) ** 2) * np.exp(-1)
    errors = []
    for cells in (41, 81):
        result = solve(
            {
                "model": model,
                "mesh": {"cells": cells, "box": [-2, 2, -2, 2]},
                "materials": [{"scattering": 1}],
                "initial": {"point": [0, 0]},
                "scheme": {"kind": "nodal-stabilised"},
                "time": {"end": 1},
            }
        )
        assert result.summary["balance"]["initial"] == pytest.approx(1, rel=1e-14)
        errors.append(abs(result.area * result.density @ (result.x**2 + result.y**2) / exact - 1))
    assert errors[1] < 0.6 * errors[0] or errors[1] < 0.01
    assert errors[1] < 0.1


@pytest.mark.parametrize("model", FAMILIES, ids=label)
def test_inflow_holds_its_own_density(model):
    result = solve(
        {
            "model": model,
            "mesh": {"kind": "kershaw", "cells": 6},
            "materials": [{"scattering": "5 * x"}],
            "initial": {"density": 2},
            "boundaries": {"default": {"inflow": 2}, "top": "reflective"},
            "time": {"end": 0.5},
        }
    )
    assert result.density == pytest.approx(2, rel=1e-13)


def test_sources_and_opacities_follow_time():
    def mass(material):
        case = {
            "model": P3,
            "mesh": {"cells": 2},
            "boundaries": "periodic",
            "initial": {"density": 1},
        }
        return solve({**case, "materials": [material], "time": {"end": 1, "steps": 2000}}).summary[
            "mass"
        ]

    assert mass({"source": "3 * t^2"}) == pytest.approx(2, rel=1e-6)
    assert mass({"where": "t < 0.5", "source": 1}) == pytest.approx(1.5, rel=1e-12)
    assert mass({"absorption": "2 * t"}) == pytest.approx(np.exp(-1), rel=1e-3)


@pytest.mark.parametrize("degree", [1, 3, 8, 39])
def test_the_top_speed_is_a_legendre_root(degree):
    report = check({"model": pn(degree), "mesh": {"cells": 1}, "time": {"end": 1}})["model"]
    assert report["top_speed"] == pytest.approx(
        np.polynomial.legendre.leggauss(degree + 1)[0][-1], abs=1e-14
    )
    assert report["unknowns"] == (degree + 1) * (degree + 2) // 2
