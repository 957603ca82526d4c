"""One test for each trap in docs/method.md. `make traps` checks that each fails without its cure."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import j1, jnp_zeros

from driver import order, solve
from exact import P3, heat_kernel_case, pulse_case, pulse_density, system
from support import (
    circle,
    disc,
    label,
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
from test_accuracy import wall_error

STABILISED = {"kind": "nodal-stabilised"}


@pytest.fixture(params=["reference", "cpu"])
def backend(request):
    return request.param


def rough(model, mesh, scattering, **more):
    return {
        "model": model,
        "mesh": mesh,
        "materials": [{"scattering": scattering}],
        "initial": rough_state(model),
        "scheme": STABILISED,
        **more,
    }


def assert_never_grows(case, backend, steps=2000):
    values = norms(with_steps(case, steps), backend, outputs=4)
    assert values.max() <= values[0] and values[-1] <= values[-2] + 1e-13 * values[0]


def test_the_flux_moments_are_built_from_the_matrices(backend):
    along_x = np.diag(system(sphere(4)).a1)
    case = {
        "model": sphere(4),
        "mesh": {"cells": 2},
        "initial": {"unknowns": along_x.tolist()},
        "time": {"end": 0},
    }
    assert solve(case, backend, frames=True).frames[0]["flux"][0] == pytest.approx(
        [1 / 3, 0, 0], abs=1e-14
    )


def test_absorption_acts_on_every_moment(backend):
    case = {
        "model": P3,
        "mesh": {"cells": 2},
        "boundaries": "periodic",
        "materials": [{"absorption": 1}],
        "initial": {"unknowns": [1] * 10},
        "scheme": STABILISED,
        "time": {"end": 1, "steps": 500},
    }
    assert solve(case, backend, frames=True).frames[-1]["unknowns"] == pytest.approx(
        np.exp(-1), rel=2e-3
    )


def leaning_cell(folder):
    """The left cell's centroid lies to the right of the right cell's, so B_r is indefinite."""
    points = [(0, 0), (1, 0), (2, 0), (2, 0.5), (8, 4.5)]
    return write_polygons(folder / "mesh.typ2", points, [[0, 1, 3, 4], [1, 2, 3]])


def test_the_nodal_matrix_stays_coercive(backend, folder):
    assert_never_grows(rough(P3, leaning_cell(folder), 1, epsilon=1e-4), backend, 40)


def test_density_evens_out_along_a_mirror_under_a_leaning_cell(backend, folder):
    case = rough(
        P3, leaning_cell(folder), 1, epsilon=1e-4, boundaries="reflective", time={"end": 100}
    )
    assert np.ptp(solve({**case, "initial": {"density": "x"}}, backend).density) < 1e-6


def test_stretched_cells_keep_their_current(backend):
    case = {
        "model": pn(1),
        "mesh": {"kind": "random", "cells": 8, "box": [0, 100, 0, 1]},
        "materials": [{"scattering": 1000}],
        "boundaries": {"default": "reflective", "bottom": {"inflow": 1}, "top": "vacuum"},
        "scheme": {"kind": "nodal"},
        "time": {"method": "steady"},
    }
    current = solve(case, backend).summary["outgoing"]["top"]
    assert current == pytest.approx(100 / (3000 + 2 * np.sqrt(3)), rel=1e-6)


def test_a_node_between_two_cells_is_solved_in_void(backend, folder):
    points = [(0, 0), (1, 0), (2, 0), (2, 1), (1, 1), (0, 1), (1, 0.5)]
    mesh = write_polygons(folder / "mesh.typ2", points, [[0, 1, 6, 4, 5], [1, 2, 3, 4, 6]])
    assert_never_grows(rough(P3, mesh, 0), backend, 40)


@pytest.mark.parametrize("mesh", ["kershaw", "random-triangles"])
def test_opacity_is_averaged_around_a_node(backend, mesh):
    scattering = f"{noise(1)} < 0.5 ? 1e8 : 1e4"
    assert_never_grows(
        rough(
            pn(1),
            {"kind": mesh, "cells": 12},
            scattering,
            boundaries="reflective",
            scheme={"kind": "nodal"},
        ),
        backend,
        8000,
    )


def test_a_black_wall_is_no_mirror(backend):
    result = solve(
        {
            "model": P3,
            "mesh": {"cells": 40},
            "materials": [{"where": "max(abs(x - 0.5), abs(y - 0.5)) > 0.3", "absorption": 1e4}],
            "initial": {"density": "exp(-((x - 0.5)^2 + (y - 0.5)^2) / 0.01)"},
            "scheme": STABILISED,
            "time": {"end": 1},
        },
        backend,
    )
    assert result.summary["mass"] < 0.2 * result.summary["balance"]["initial"]


def test_u_relaxes_once_and_p_has_no_viscosity(backend):
    assert (
        solve(heat_kernel_case("cartesian", 40, "nodal-stabilised"), backend).summary["error"]["l2"]
        < 0.005
    )
    case = pulse_case(P3, 0.1, 0.04, "cartesian", 48, "nodal-stabilised")
    result = solve(case, backend)
    assert result.error(pulse_density(system(P3), 0.1, 0.04, result.x, result.y)) < 0.08


@pytest.mark.parametrize("backend", ["cpu", slow("reference")])
def test_no_mode_grows_where_void_meets_thick(backend):
    result = solve(
        {
            "model": pn(5),
            "epsilon": 1e-4,
            "mesh": {"kind": "random", "cells": 16},
            "materials": [{"where": "hypot(x - 0.5, y - 0.5) > 0.36", "scattering": 1}],
            "initial": {"density": "exp(-((x - 0.5)^2 + (y - 0.5)^2) / 0.01)"},
            "scheme": {**STABILISED, "flux": "upwind"},
            "time": {"end": 0.03},
        },
        backend,
    )
    assert result.summary["density_max"] == pytest.approx(0.04, rel=0.25)


def test_the_checkerboard_is_damped(backend):
    def share(scheme):
        case = {
            **heat_kernel_case("cartesian", 40, scheme),
            "initial": {"point": [1.01, 1.01]},
            "boundaries": "periodic",
            "time": {"end": 0.1},
        }
        density = solve(case, backend).density
        return abs(density @ (-1.0) ** np.add.outer(range(40), range(40)).ravel()) / density.sum()

    assert share("nodal") > 0.99
    assert share("nodal-stabilised") < 1e-12


def test_the_step_is_stable_along_mirrors(backend):
    assert_never_grows(
        rough(
            P3, {"kind": "random-triangles", "cells": 8}, 1, epsilon=1e-5, boundaries="reflective"
        ),
        backend,
    )


def test_a_beam_leaves_through_a_vacuum_wall(backend):
    result = solve(
        {
            "model": circle(4),
            "mesh": {"cells": [200, 1], "box": [0, 1, 0, 0.005]},
            "boundaries": {"top": "periodic", "bottom": "periodic"},
            "initial": {"unknowns": ["exp(-(x - 0.7)^2 / 0.005)", 0, 0, 0]},
            "scheme": STABILISED,
            "time": {"end": 0.8},
        },
        backend,
        frames=True,
    )
    first, last = (np.abs(frame["unknowns"]) for frame in result.frames)
    assert last[:, 2].sum() < 0.03 * first.sum()


def test_vacuum_walls_are_second_order_when_thick(backend):
    time = {"end": 0.05, "method": "implicit", "order": 2, "steps": 20}
    errors = [
        wall_error(P3, "vacuum", cells, "cartesian", backend, time=time) for cells in (16, 32)
    ]
    assert order(*errors) > 1.9


@pytest.mark.parametrize("scheme", ["nodal", "nodal-stabilised"])
def test_inflow_is_taken_at_the_nodes_or_where_b_leads(backend, scheme):
    plane = "1 + 2 * x - y"
    result = solve(
        {
            "model": P3,
            "epsilon": 1e-9,
            "mesh": {"kind": "cartesian", "cells": 6},
            "materials": [{"scattering": 1}],
            "initial": {"density": plane},
            "exact": plane,
            "boundaries": {"default": {"inflow": plane}},
            "scheme": {"kind": scheme},
            "time": {"end": 0.1},
        },
        backend,
    )
    assert result.summary["error"]["linf"] < 1e-6


def test_flat_cells_on_a_curved_wall_take_in_the_whole_current(backend, folder):
    """A shell of 17 diffusion lengths, in cells that are far thinner than the wall's bulge."""
    rings, sectors = 41, 32
    angle, radius = 2 * np.pi * np.arange(sectors) / sectors, np.linspace(1.9, 2, rings)
    points = [(r * np.cos(a), r * np.sin(a)) for r in radius for a in angle]
    turned = [(k, k + 1 - sectors * ((k + 1) % sectors == 0)) for k in range(len(points) - sectors)]
    cells = [[a, a + sectors, b + sectors, b] for a, b in turned]
    case = {
        "model": pn(1),
        "mesh": write_polygons(folder / "shell.typ2", points, cells),
        "materials": [{"scattering": 1e4, "absorption": 1}],
        "boundaries": {"default": {"inflow": 1}},
        "time": {"method": "steady"},
    }
    half_space = 1 / (np.sqrt(3e4) + np.sqrt(3))
    absorbed = solve(case, backend).summary["absorption_rate"]
    assert absorbed == pytest.approx(2 * np.pi * (1.9 + 2) * half_space, rel=0.03)


def test_a_curved_mirror_keeps_the_mass(backend, folder):
    case = rough(
        P3,
        write_polygons(folder / "disc.typ2", *disc(4, 0.5)),
        1,
        boundaries="reflective",
        time={"end": 1},
    )
    summary = solve(case, backend).summary
    assert summary["mass"] == pytest.approx(summary["balance"]["initial"], rel=1e-13)


def test_a_curved_mirror_is_second_order(backend, folder):
    errors = []
    for rings in (8, 16):
        result = solve(
            {
                "model": P3,
                "epsilon": 1e-8,
                "mesh": write_polygons(folder / "disc.typ2", *disc(rings)),
                "materials": [{"scattering": 1}],
                "initial": {"density": "x * (3 - x^2 - y^2)"},
                "boundaries": "reflective",
                "scheme": STABILISED,
                "time": {"end": 1.5},
            },
            backend,
        )
        errors.append(result.error(slowest_mode(result.x, result.y, 1.5)))
    assert order(*errors) > 1.8


def slowest_mode(x, y, time):
    """What diffusion in the unit disc leaves of x (3 - r^2): the mode J1(k r) cos(phi)."""
    k, r = jnp_zeros(1, 1)[0], np.hypot(x, y)
    amount = (
        quad(lambda s: s * s * (3 - s * s) * j1(k * s), 0, 1)[0]
        / quad(lambda s: s * j1(k * s) ** 2, 0, 1)[0]
    )
    return amount * j1(k * r) * x / r * np.exp(-k * k * time / 3)


def test_a_corner_between_mirrors_holds_still(backend):
    def run(cells, side, walls):
        case = {
            "model": P3,
            "mesh": {"kind": "triangles", "cells": cells, "box": [0, side, 0, side]},
            "boundaries": walls,
            "initial": {"density": "exp(cos(pi * x) + 2 * cos(pi * y))"},
            "scheme": {"kind": "nodal"},
            "time": {"end": 0.5, "steps": 20, "method": "explicit"},
        }
        return solve(case, backend).density.reshape(cells, -1)

    # Mirrors stand for the symmetric continuation of the box.
    assert run(4, 1, "reflective") == pytest.approx(run(8, 2, "periodic")[:4, :8], rel=1e-12)


@pytest.mark.parametrize("model", [circle(4), circle(6), sphere(4)], ids=label)
def test_no_mode_grows_at_an_oblique_mirror(backend, model, folder):
    mesh = write_polygons(folder / "disc.typ2", *disc(4, 0.3))
    assert_never_grows(
        rough(model, mesh, 0, boundaries="reflective", scheme={**STABILISED, "flux": "upwind"}),
        backend,
        8000,
    )


def test_periodic_sides_are_like_any_other_edges(backend):
    def shifted(by):
        case = {
            **pulse_case(P3, 0.01, 0.01, "triangles", 8, "nodal-stabilised"),
            "initial": {"density": f"exp(sin(2 * pi * (x + {by})) + cos(2 * pi * y))"},
        }
        return solve(case, backend).density.reshape(8, 16)

    assert np.roll(shifted(0), -4, 1) == pytest.approx(shifted(0.25), rel=1e-12)


@pytest.mark.parametrize("method", ["explicit", "semi-implicit"])
@pytest.mark.parametrize("seed", range(6))
def test_the_computed_step_is_stable(backend, seed, method, folder):
    mesh = write_polygons(folder / "mesh.typ2", *random_polygons(seed))
    scattering = [0, 1, f"10^(6 * {noise(seed)} - 3)"][seed % 3]
    case = rough(
        [P3, circle(8)][seed % 2],
        mesh,
        scattering,
        epsilon=10.0**-seed,
        boundaries={"left": "reflective"},
        time={"method": method},
    )
    assert_never_grows(case, backend)
