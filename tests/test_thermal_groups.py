"""Groups of radiation with matter, against exact solutions and invariants."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from driver import HAS_MPI, order, solve
from group_cases import picket_fence_error
from support import difference, fast_paths, label, noise, pn, sphere

METHODS = ["semi-implicit", "implicit"]
EDGES = [0.1, 1, 2.5, 6, 20]


def planck_shares(edges, temperature):
    """The outermost groups reach to 0 and to infinity."""
    x = [0, *(np.array(edges[1:-1]) / temperature), np.inf]
    parts = [
        quad(lambda t: t**3 * np.exp(-t) / -np.expm1(-t), a, b, epsabs=0, epsrel=1e-12)[0]
        for a, b in zip(x, x[1:], strict=False)
    ]
    return np.array(parts) * 15 / np.pi**4


def box(material, initial, time, edges=EDGES):
    return {
        "model": pn(1),
        "groups": {"edges": edges},
        "mesh": {"kind": "cartesian", "cells": 2, "box": [0, 100, 0, 100]},
        "boundaries": "reflective",
        "materials": [material],
        "initial": initial,
        "time": time,
    }


@pytest.mark.parametrize("temperature", [0.02, 0.7, 3, 500])
@pytest.mark.parametrize("edges", [EDGES, EDGES[::-1]], ids=["rising", "falling"])
def test_equilibrium_is_plancks_spectrum_and_adds_up(temperature, edges):
    material = {"absorption": "1 + nu", "heat_capacity": 1}
    result = solve(box(material, {"temperature": temperature}, {"end": 1, "steps": 2}, edges))
    shares = planck_shares(EDGES, temperature)[:: 1 if edges == EDGES else -1]
    assert result.density == pytest.approx(temperature**4, rel=1e-13)
    assert result.groups[:, 0] / temperature**4 == pytest.approx(shares, rel=1e-9, abs=1e-15)
    assert result.temperature == pytest.approx(temperature, rel=1e-13)


@pytest.mark.parametrize("method", METHODS)
def test_hot_matter_fills_each_group_at_its_own_rate(method):
    nu = np.sqrt(np.array(EDGES[1:]) * EDGES[:-1])

    def rates(_, y):
        gain = 3 / (nu * np.sqrt(y[0])) * (planck_shares(EDGES, y[0]) * y[0] ** 4 - y[1:])
        return [-gain.sum() / 2, *gain]

    exact = solve_ivp(rates, (0, 1), [1.5, 0, 0, 0, 0], rtol=1e-9, atol=1e-11).y[:, -1]

    def error(steps):
        time = {"method": method, "end": 1, "steps": steps}
        time |= {"order": 2} if method == "implicit" else {}
        material = {"absorption": "3 / (nu * sqrt(T))", "heat_capacity": 2}
        result = solve(box(material, {"temperature": 1.5, "density": 0}, time))
        assert result.density + 2 * result.temperature == pytest.approx(3, rel=1e-9)
        return np.abs(np.r_[result.temperature[0], result.groups[:, 0]] - exact).max()

    coarse, fine = error(80), error(160)
    assert fine < 1e-4 and order(coarse, fine) > 1.7


def wave(model, method, absorption):
    time = {"end": 0.3, "steps": 40} if method == METHODS[0] else {"end": 0.3, "steps": 6}
    return {
        "model": model,
        "mesh": {"kind": "random", "cells": 5},
        "materials": [{"absorption": absorption, "scattering": 1, "heat_capacity": 0.5}],
        "boundaries": {"left": {"temperature": 1}, "top": "reflective"},
        "initial": {"temperature": f"0.3 + 0.2 * {noise(1)}"},
        "time": {**time, "method": method},
    }


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", [pn(3), sphere(4)], ids=label)
def test_groups_of_one_opacity_add_up_to_the_grey_answer(model, method):
    case = wave(model, method, "2 / T")
    grey, one, four = (
        solve(case | groups) for groups in ({}, {"groups": 1}, {"groups": {"edges": EDGES}})
    )
    assert difference(grey.temperature, one.temperature) < 1e-13
    assert difference(grey.temperature, four.temperature) < 1e-4
    assert difference(grey.density, four.density) < 1e-4
    assert four.summary["balance"]["residual"] < 1e-9


@pytest.mark.parametrize("method", METHODS)
def test_thick_groups_conduct_heat_by_rosselands_mean(method):
    """A small wave of temperature on a Kershaw mesh, with cells 10 to 1,000 free paths wide."""
    opacity, capacity = np.array([2e4, 200, 3e3, 500]), 1.5
    slope = (planck_shares(EDGES, 1.0001) * 1.0001**4 - planck_shares(EDGES, 1)) / 1e-4
    rate = np.pi**2 * (slope / (3 * opacity)).sum() / (capacity + 4)
    end = (0.5 if method == "implicit" else 0.02) / rate
    case = {
        "model": pn(1),
        "groups": {"edges": EDGES},
        "mesh": {"kind": "kershaw", "cells": 18},
        "materials": [{"absorption": opacity.tolist(), "heat_capacity": capacity}],
        "boundaries": "reflective",
        "initial": {"temperature": "1 + 1e-4 * cos(pi * x)"},
        "time": {"method": method, "end": end},
    }
    case["time"] |= {"steps": 8, "order": 2} if method == "implicit" else {}
    result = solve(case)
    mode = np.cos(np.pi * result.x)
    left = (result.temperature - 1) @ (result.area * mode) / (1e-4 * result.area @ mode**2)
    assert -np.log(left) / end == pytest.approx(rate, rel=0.02)


def test_the_picket_fence_of_su_and_olson():
    assert picket_fence_error(15, 200, 1) < 0.01
    assert picket_fence_error(7, 120, 0.3, method="implicit", order=2, tolerance=1e-6) < 0.01


@pytest.mark.parametrize("method", METHODS)
def test_back_ends_and_ranks_agree(method):
    case = wave(pn(2), method, "10 / (nu * T)") | {"groups": {"edges": EDGES[1:]}, "geometry": "rz"}
    case["boundaries"] = {"right": {"temperature": 1}}
    case["time"] |= {"end": 0.01, "steps": 2}
    reference = solve(case, "reference")
    others = [solve(case, backend, program=program) for backend, program in fast_paths()]
    for result in others + ([solve(case, ranks=2)] if HAS_MPI else []):
        assert difference(reference.groups, result.groups) < 1e-7
        assert difference(reference.temperature, result.temperature) < 1e-7
