"""The paper's other models, schemes and experiments."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import ortho_group

from driver import ROOT, check, order, solve
from exact import (
    P3,
    System,
    harmonics,
    heat_kernel_case,
    product_set,
    pulse_case,
    pulse_density,
    system,
)
from support import (
    HEAT,
    assert_back_ends_agree,
    circle,
    difference,
    label,
    pn,
    rough_state,
    sphere,
    with_steps,
)
from test_backends import BOUNDARIES, rough_case

CASES = ROOT / "cases" / "paper"


def symmetric(size, squares):
    matrix = np.zeros((size, size))
    for (i, k), square in squares.items():
        matrix[i - 1, k - 1] = matrix[k - 1, i - 1] = np.sign(square) * np.sqrt(abs(square))
    return matrix


# The matrices as the paper prints them.
PRINTED_P3 = [
    symmetric(
        10,
        {
            (1, 2): 1 / 3,
            (2, 3): 4 / 15,
            (3, 4): 9 / 35,
            (5, 6): 1 / 5,
            (6, 7): 8 / 35,
            (8, 9): 1 / 7,
        },
    ),
    symmetric(
        10,
        {
            (1, 5): 1 / 3,
            (2, 6): 1 / 5,
            (3, 5): -1 / 15,
            (3, 7): 6 / 35,
            (4, 6): -3 / 35,
            (5, 8): -1 / 5,
            (6, 9): -1 / 7,
            (7, 8): 1 / 70,
            (8, 10): -3 / 14,
        },
    ),
    np.diag([0.0] + [1] * 9),
]
PRINTED_S2 = [np.diag([1.0, 0, -1, 0]), np.diag([0.0, 1, 0, -1]), np.eye(4) - 0.25]
TURN = ortho_group.rvs(10, random_state=4)


def matrices(a1, a2, r):
    return {
        "kind": "matrices",
        **{key: np.asarray(m, float).tolist() for key, m in (("a1", a1), ("a2", a2), ("r", r))},
    }


@pytest.mark.parametrize("scheme", ["nodal", "blended", "classical"])
@pytest.mark.parametrize("walls", ["mixed", "periodic"])
@pytest.mark.parametrize(
    ("given", "built_in"),
    [(PRINTED_P3, P3), (PRINTED_S2, circle(4)), ([TURN @ m @ TURN.T for m in PRINTED_P3], P3)],
    ids=["P3", "S2", "turned"],
)
def test_matrices_give_the_built_in_density(given, built_in, walls, scheme):
    case = rough_case(
        built_in, "upwind", {"kind": "random", "cells": 8}, BOUNDARIES[walls], scheme=scheme
    )
    case = {**case, "initial": {"density": "exp(x - y)"}, "time": {"end": 0.05}}
    assert (
        difference(solve(case).density, solve({**case, "model": matrices(*given)}).density) < 1e-10
    )


def test_results_come_back_in_the_users_variables():
    state = np.arange(1.0, 11)
    case = {
        "model": matrices(*(TURN @ m @ TURN.T for m in PRINTED_P3)),
        "mesh": {"cells": 2, "box": [0, 0.02, 0, 0.02]},
        "boundaries": "periodic",
        "materials": [{"scattering": 1}],
        "initial": {"unknowns": (TURN @ state).tolist()},
        "time": {"end": 0.5, "steps": 400},
    }
    expected = TURN @ (state * np.exp(-0.5 * np.diag(PRINTED_P3[2])))
    assert solve(case, frames=True).frames[-1]["unknowns"][0] == pytest.approx(expected, abs=1e-4)


# Two densities that share their fluxes: H1 holds, and H2 does not.
TWO = [
    symmetric(4, {(1, 3): 1, (2, 3): 4}),
    symmetric(4, {(1, 4): 9, (2, 4): -1}),
    np.diag([0.0, 0, 2, 5]),
]


def small(model, **more):
    return {"model": model, "mesh": {"cells": 2}, "time": {"end": 1}, **more}


def test_check_prints_the_limit_under_h1():
    report = check(small(matrices(*TWO)))
    limit = report["model"]["diffusion_limit"]
    assert np.array(limit["K1"]) == pytest.approx(np.outer([1, 2], [1, 2]))
    assert np.array(limit["K2"]) == pytest.approx(np.outer([3, -1], [3, -1]))
    assert (limit["lambda1"], limit["lambda2"], report["scheme"]["kind"]) == (2, 5, "classical")


@pytest.mark.parametrize("method", ["explicit", "implicit"])
def test_a_system_without_h2_runs_with_the_classical_scheme(method):
    exact, errors = System(*TWO[:2], np.eye(4)[0], np.ones(4), TWO[2]), []
    for cells in (32, 64):
        result = solve(
            pulse_case(matrices(*TWO), 1, 0.02, "random", cells, "classical"),
            settings=[f"time.method={method}", "scheme.flux=upwind"],
        )
        errors.append(result.error(pulse_density(exact, 1, 0.02, result.x, result.y)))
    assert order(*errors) > 0.7


HEAT_X, HEAT_Y, DAMP = symmetric(3, {(1, 2): 1}), symmetric(3, {(1, 3): 1}), np.diag([0.0, 1, 1])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (TWO, "kernel of R has dimension 2"),
        ([HEAT_X, 2 * HEAT_Y, DAMP], "one positive length"),
        ([HEAT_X, HEAT_Y, np.diag([0, 1, 2])], "one eigenvalue"),
        ([HEAT_X + np.eye(3), HEAT_Y, DAMP], "A1 E1 is not an eigenvector"),
        ([HEAT_X, HEAT_X, DAMP], "not orthogonal"),
        ([np.triu(HEAT_X), HEAT_Y, DAMP], "a1 is not symmetric: row 1, column 2"),
        ([HEAT_X, HEAT_Y, -DAMP], "semi-definite"),
        ([HEAT_X, HEAT_Y, np.eye(3)], "no kernel"),
        ([HEAT_X, HEAT_Y, np.eye(2)], "expected 3 items"),
    ],
)
def test_a_failing_condition_is_named(given, words):
    with pytest.raises(RuntimeError, match=f"exited with 2.*{words}"):
        check(small(matrices(*given), scheme={"kind": "nodal"}))


def scattering_system(model, rate):
    """The model with R's eigenvalue rate(l) on each degree that it resolves."""
    s = system(model)
    if model["kind"] == "pn":
        s.relaxation = np.diag(
            [float(rate(ell)) for ell in range(model["order"] + 1) for _ in range(ell + 1)]
        )
        return s
    if model["kind"] == "sn":
        top = model["order"] - 1
        modes, degree = (
            harmonics(top, *product_set(model["order"])[:2]) * s.scale,
            np.repeat(range(top + 1), range(1, top + 2)),
        )
    else:
        top, angle = (model["directions"] - 1) // 2, np.arctan2(np.diag(s.a2), np.diag(s.a1))
        degree = np.repeat(range(top + 1), 2)[1:]
        modes = (
            np.array(
                [
                    np.sqrt(2 - (m == 0)) * np.cos(m * angle - np.pi / 2 * (k % 2))
                    for k, m in enumerate(degree)
                ]
            )
            * s.scale
        )
    s.relaxation = np.eye(len(s.e1)) - modes.T @ np.diag([1 - rate(ell) for ell in degree]) @ modes
    return s


@pytest.mark.parametrize(
    ("model", "phase", "rate"),
    [
        (pn(5), {"henyey-greenstein": 0.7}, lambda ell: 1 - 0.7**ell),
        (pn(3), {"legendre": [1, -0.3, 0.6]}, lambda ell: [0, 1.3, 0.4, 1][ell]),
        (pn(3), "laplace-beltrami", lambda ell: ell * (ell + 1)),
        (sphere(4), {"henyey-greenstein": 0.7}, lambda ell: 1 - 0.7**ell),
        (circle(8), {"legendre": [1, 0.5, 0.4]}, lambda ell: [0, 0.5, 0.6, 1][ell]),
    ],
    ids=lambda value: label(value) or "",
)
def test_anisotropic_scattering_matches_the_fourier_solution(model, phase, rate):
    errors = []
    for cells in (24, 48):
        result = solve(
            pulse_case({**model, "phase": phase}, 0.3, 0.06, "cartesian", cells, "blended")
        )
        errors.append(
            result.error(
                pulse_density(scattering_system(model, rate), 0.3, 0.06, result.x, result.y)
            )
        )
    isotropic = result.error(pulse_density(system(model), 0.3, 0.06, result.x, result.y))
    assert order(*errors) > 1.7 and errors[1] < min(0.03, isotropic / 3)


@pytest.mark.parametrize("model", [P3, sphere(4)], ids=label)
def test_the_anisotropic_limit(model):
    case = heat_kernel_case(
        "random", 40, "blended", model={**model, "phase": {"henyey-greenstein": 0.75}}
    )
    assert check(case)["model"]["diffusion_limit"]["D_times_scattering"] == pytest.approx(
        1 / (3 * 0.25)
    )
    isotropic = solve({**case, "model": model}).density
    assert difference(isotropic, solve({**case, "materials": [{"scattering": 4}]}).density) < 1e-4


def test_moments_that_s_n_cannot_resolve_are_refused():
    assert check(small({**sphere(4), "phase": {"legendre": [1, 0.5, 0.3, 0.2, 0.1]}}))
    with pytest.raises(RuntimeError, match="H2 fails.*end the list at degree 3"):
        check(small({**sphere(4), "phase": {"legendre": [0.8**ell for ell in range(10)]}}))


@pytest.mark.parametrize("walls", ["mixed", "beam", "periodic"])
@pytest.mark.parametrize(
    ("model", "scheme"),
    [
        (pn(2), "classical"),
        (circle(5), "tpfa"),
        (pn(3), "mpfa"),
        ({**pn(4), "phase": "laplace-beltrami"}, "blended"),
    ],
    ids=label,
)
def test_the_back_ends_agree(model, scheme, walls):
    assert_back_ends_agree(
        with_steps(
            rough_case(
                model, "rusanov", {"kind": "random", "cells": 5}, BOUNDARIES[walls], scheme=scheme
            ),
            10,
        )
    )


@pytest.mark.parametrize("backend", ["reference", "cpu"])
@pytest.mark.parametrize("scheme", ["nodal", "nodal-stabilised", "tpfa", "mpfa"])
def test_on_a_slab_it_is_gosse_and_toscanis_scheme(scheme, backend):
    epsilon, sigma, h, a, step = 0.05, 3, 0.1, 1 / np.sqrt(3), 0.0005
    case = {
        "model": pn(1),
        "epsilon": epsilon,
        "mesh": {"kind": "slab", "cells": 20, "box": [0, 2]},
        "materials": [{"scattering": sigma}],
        "boundaries": "periodic",
        "initial": rough_state(pn(1)),
        "scheme": {"kind": scheme},
        "time": {"method": "explicit", "end": 40 * step, "steps": 40},
    }
    first, last = (frame["unknowns"] for frame in solve(case, backend, frames=True).frames)
    p, u, m, courant = (
        first[:, 0],
        first[:, 1],
        2 * a * epsilon / (2 * a * epsilon + sigma * h),
        step * a / (epsilon * h),
    )
    for _ in range(40):
        u_edge, p_edge = (
            (u + np.roll(u, -1) + p - np.roll(p, -1)) / 2,
            (p + np.roll(p, -1) + u - np.roll(u, -1)) / 2,
        )
        p, u = (
            p - courant * m * (u_edge - np.roll(u_edge, 1)),
            u - courant * m * (p_edge - np.roll(p_edge, 1)) - step * m * sigma / epsilon**2 * u,
        )
    assert last[:, :2] == pytest.approx(np.c_[p, u], abs=1e-13)


def test_a_slab_is_second_order_with_any_model():
    exact = "cos(pi * x) * exp(-pi^2 * t / 3)"
    for model in (P3, sphere(4)):
        case = {
            "model": model,
            "epsilon": 1e-7,
            "materials": [{"scattering": 1}],
            "boundaries": "reflective",
            "initial": {"density": exact},
            "exact": exact,
            "time": {"end": 0.1},
        }
        assert (
            order(
                *(
                    solve({**case, "mesh": {"kind": "slab", "cells": n}}).summary["error"]["l2"]
                    for n in (20, 40)
                )
            )
            > 1.9
        )


def error(case, *settings, norm="l2"):
    return solve(CASES / f"{case}.yaml", settings=settings).summary["error"][norm]


def test_50_cells_of_gosse_toscani_beat_1000_of_upwind():
    assert 10 * error("slab") < error("slab", "scheme.kind=classical", "mesh.cells=1000")


def test_which_schemes_converge_on_kershaw():
    errors = {
        scheme: [error("p1-kershaw", f"scheme.kind={scheme}", f"mesh.cells={n}") for n in (36, 72)]
        for scheme in ("nodal", "mpfa", "tpfa", "classical")
    }
    assert order(*errors["nodal"]) > 1.7 and order(*errors["mpfa"]) > 1.7
    assert abs(order(*errors["tpfa"])) < 0.1 and errors["tpfa"][1] > 0.2
    assert errors["classical"][1] > 0.9


@pytest.mark.parametrize("model", [HEAT, {"kind": "diffusion", "coefficient": 1}], ids=label)
@pytest.mark.parametrize("mesh", ["kershaw", "random-triangles"])
def test_mpfa_is_exact_on_a_plane(mesh, model):
    plane = "1 + 2 * x - y"
    case = {
        "model": model,
        "epsilon": 1e-10,
        "mesh": {"kind": mesh, "cells": 6},
        "materials": [{"scattering": 1}],
        "exact": plane,
        "boundaries": {"default": {"inflow": plane}},
        "scheme": {"kind": "mpfa"},
        "time": {"method": "steady"},
    }
    assert solve(case).summary["error"]["linf"] < 1e-8


@pytest.mark.parametrize("mesh", ["cartesian", "random", "triangles"])
def test_the_orders_in_void(mesh):
    def rate(case):
        return order(
            *(error(case, f"mesh.kind={mesh}", f"mesh.cells={n}", norm="l1") for n in (40, 80))
        )

    assert 0.4 <= rate("s2-square") <= 0.52
    assert 0.85 < rate("s2-gaussians") < 1.1


@pytest.mark.parametrize(("degree", "speed"), [(1, 1 / np.sqrt(3)), (3, 0.861)])
def test_the_front_speeds(degree, speed):
    def front(time):
        result = solve(
            CASES / f"p{degree}-point.yaml",
            settings=[
                "mesh={cells: 200, box: [1, 2, 1, 2]}",
                "boundaries=reflective",
                f"time.end={time}",
            ],
        )
        row = result.density[:200]
        return result.x[
            np.nonzero(
                (row[1:-1] > row[2:]) & (row[1:-1] > row[:-2]) & (row[1:-1] > 0.1 * row.max())
            )[0].max()
            + 1
        ]

    assert (front(0.9) - front(0.3)) / 0.6 == pytest.approx(speed, rel=0.02)


@pytest.mark.slow
def test_make_paper_runs_in_its_quick_form_and_resumes(folder):
    command = [
        sys.executable,
        ROOT / "bench" / "paper.py",
        "--quick",
        "--output",
        folder,
        "--jobs=1",
    ]
    subprocess.run(command, check=True, capture_output=True)
    tables = (folder / "tables.md").read_text()
    next((folder / "runs").glob("s2-square*")).unlink()
    assert subprocess.run(command, check=True, capture_output=True, text=True).stdout.startswith(
        "1 runs to do"
    )
    assert (folder / "tables.md").read_text() == tables and tables.count("| kershaw |") == 4
    assert len(list(folder.glob("*.png"))) == 5
