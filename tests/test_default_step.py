"""With no step given, a run follows absorption and the fields that vary, within 1%."""

import numpy as np
import pytest

from driver import HAS_MPI, check, solve
from exact import P3
from support import difference

METHODS = {
    "blended": [],
    "first order": ["scheme.kind=nodal-stabilised"],
    "implicit": ["time.method=implicit"],
    "implicit of order 2": ["time.method=implicit", "time.order=2"],
}
each_method = pytest.mark.parametrize("settings", METHODS.values(), ids=METHODS)


def closed_box(end, *materials, **more):
    """Its stable step is about 4."""
    return {
        "model": P3,
        "mesh": {"kind": "random", "cells": 6},
        "materials": [{"scattering": 400}, *materials],
        "boundaries": "reflective",
        "time": {"end": end},
        **more,
    }


@each_method
@pytest.mark.parametrize(
    ("material", "end", "every", "exact"),
    [
        ({"absorption": 1}, 5, 5, np.exp(-5)),
        ({"absorption": 1}, 5, 0.1, np.exp(-5)),
        ({"absorption": 0.01}, 50, 50, np.exp(-0.5)),
        ({"absorption": 1, "source": 3}, 2, 2, 3 - 2 * np.exp(-2)),
        ({"absorption": "t > 50 && t < 52"}, 100, 100, np.exp(-2)),
        ({"absorption": 1, "source": "t < 995"}, 1000, 1000, np.exp(-5)),
        ({"absorption": 1e4, "source": "1e4 * (2 + sin(t))"}, 10, 10, 2 + np.sin(10)),
    ],
    ids=str,
)
def test_absorption_is_followed(material, end, every, exact, settings):
    case = closed_box(end, material, initial={"density": 1}, output={"every": every})
    assert solve(case, settings=settings).density == pytest.approx(exact, rel=0.01)


def test_each_material_decays_at_its_own_rate():
    case = closed_box(5, {"where": "x < 0.5", "absorption": 1}, initial={"density": 1})
    result = solve(case, settings=["materials.0.scattering=1e8"])
    assert result.density == pytest.approx(np.where(result.x < 0.5, np.exp(-5), 1), rel=0.01)


@each_method
@pytest.mark.parametrize(
    ("material", "integral"),
    [
        ({"source": "t < 1 ? 1 : 0"}, 1),
        ({"source": "t < 1e-4"}, 1e-4),
        ({"source": "t < 100"}, 100),
        ({"source": "abs(t - 70) < 0.001"}, 0.002),
        ({"source": "exp(-((t - 37.3) / 0.01)^2)"}, 0.01 * np.sqrt(np.pi)),
        ({"source": "mod(t, 10) < 0.5"}, 5),
        ({"source": "mod(t, 10) < 0.01"}, 0.1),
        ({"source": "sin(t) > 0.9999"}, 32 * np.arccos(0.9999)),
        ({"source": "abs(x + 0.5 - t / 50) < 0.02"}, 2),
        ({"source": "sin(t / 5)^2"}, 50 - 1.25 * np.sin(40)),
        ({"where": "t > 3 && t < 3.01", "source": 1}, 0.01),
    ],
    ids=str,
)
def test_no_pulse_is_lost(material, integral, settings):
    mass = solve(closed_box(100, material), settings=settings).summary["mass"]
    assert mass == pytest.approx(integral, rel=0.01)


def test_no_long_step_ends_on_the_flank_of_a_narrow_pulse():
    case = closed_box(701, {"source": "max(1 - abs(t - 700.01) / 0.01, 0)^4"})
    case["mesh"] = {"kind": "cartesian", "cells": 1, "box": [0, 1e4, 0, 1e4]}
    result = solve(case, settings=["time.method=implicit"])
    assert result.density[0] == pytest.approx(0.02 / 5, rel=0.02)


SPOT = closed_box(100, {"source": "hypot(x - 0.25, y - 0.75) < 0.08 && t > 10 && t < 10.1"})


def test_a_pulse_in_one_cell_is_found():
    result = solve(SPOT)
    area = result.area[np.hypot(result.x - 0.25, result.y - 0.75) < 0.08].sum()
    assert area > 0 and result.summary["mass"] == pytest.approx(0.1 * area, rel=1e-6)


@pytest.mark.skipif(not HAS_MPI, reason="no MPI")
def test_ranks_take_the_same_steps():
    one, three = solve(SPOT), solve(SPOT, ranks=3)
    assert one.summary["steps"] == three.summary["steps"]
    assert difference(one.density, three.density) < 1e-13


def test_a_pulse_of_inflow_is_not_lost():
    case = closed_box(100, boundaries={"default": "reflective", "left": {"inflow": "t < 0.5"}})
    fine = solve(case, settings=["time.step=0.05"]).summary["mass"]
    assert fine > 0 and solve(case).summary["mass"] == pytest.approx(fine, rel=0.1)


@pytest.mark.parametrize("scheme", ["blended", "nodal-stabilised"])
@pytest.mark.parametrize("mesh", ["cartesian", "random"])
def test_a_black_absorber_adds_no_steps_at_any_epsilon(mesh, scheme):
    def steps(epsilon, *absorber):
        case = closed_box(0.1, *absorber, epsilon=epsilon, initial={"density": 1})
        settings = [f"mesh={{kind: {mesh}, cells: 20}}", f"scheme.kind={scheme}"]
        return solve(case, settings=[*settings, "materials.0.scattering=1"]).summary["steps"]

    black = {"where": "x > 0.5", "absorption": 1e6}
    assert steps(1e-6, black) == steps(1e-9, black) <= steps(1e-9)
    assert steps(1, black) <= steps(1)
    assert steps(1e-6, {"absorption": 50}) == steps(1e-9, {"absorption": 50})


def test_check_gives_the_steps_that_a_run_takes():
    case = closed_box(5, {"absorption": 1}, initial={"density": 1})
    time = check(case)["time"]
    assert time["step"] < time["stable_step"] and time["steps"] == solve(case).summary["steps"]
