"""Eigenvalues, and what is said of systems that multiply too much."""

import numpy as np
import pytest

import c5g7
from c5g7_mesh import Fineness
from driver import solve
from group_cases import CRITICAL, INFINITE_K, SOOD, critical_case, infinite_medium
from support import assert_back_ends_agree, circle, label, pn, slow, sphere

MODELS = [pn(3), sphere(4), circle(6), {"kind": "diffusion"}, pn(1)]


@pytest.mark.parametrize(("name", "model"), list(zip(INFINITE_K, MODELS, strict=True)), ids=label)
def test_the_infinite_media_of_sood_forster_and_parsons(name, model):
    k = solve(infinite_medium(SOOD[name], model)).summary["k_effective"]
    assert k == pytest.approx(INFINITE_K[name], abs=1e-6)


@pytest.mark.parametrize(
    "system",
    [system if system.number in (7, 54) else slow(system) for system in CRITICAL],
    ids=lambda system: str(system.number),
)
def test_their_critical_systems(system, folder):
    result = solve(critical_case(system, folder))
    assert result.summary["k_effective"] == pytest.approx(1, abs=1e-3)
    assert result.groups.min() > 0


def test_a_pin_of_c5g7_against_monte_carlo(folder):
    result = solve(c5g7.make_case(folder, 8, Fineness(4, 1, 2), pin=True))
    assert result.summary["k_effective"] == pytest.approx(c5g7.PIN_K, abs=1e-3)


def test_a_large_core_needs_few_sweeps_and_has_the_fundamental_mode():
    """The second eigenvalue is 0.998 of the first: power iteration would take 8,000 steps."""
    width, material = 200, {"total": 1, "transfer": 0.9, "nu_fission": 0.11}
    case = {
        "model": {"kind": "diffusion"},
        "mesh": {"kind": "slab", "cells": 200, "box": [0, width]},
        "materials": [material],
        "time": {"method": "eigenvalue"},
    }
    result = solve(case)
    wave = np.pi / width
    assert result.summary["k_effective"] == pytest.approx(0.11 / (0.1 + wave**2 / 3), abs=2e-6)
    mode = np.cos(wave * (result.x - width / 2))
    assert result.error(mode / ((0.1 + wave**2 / 3) * result.area @ mode)) < 2e-3
    assert result.summary["solver"]["group_sweeps"] < 200


def test_back_ends_agree():
    case = infinite_medium(SOOD["PU"], pn(2), method="eigenvalue", tolerance=1e-11)
    case["mesh"]["box"] = [0, 3, 0, 3]
    assert_back_ends_agree({**case, "boundaries": {"left": "reflective"}}, 1e-8, 1e-8)


def with_source(k, **time):
    """An infinite medium of two groups that has this k."""
    fuel = SOOD["URRa"]
    nu_fission = [value * k / INFINITE_K["URRa"] for value in fuel["nu_fission"]]
    return infinite_medium({**fuel, "nu_fission": nu_fission, "source": [1, 0]}, pn(1), **time)


def test_a_source_is_multiplied_just_below_critical():
    result = solve(with_source(0.99, method="steady"))
    born = sum(float(row["production"]) for row in result.rates)
    assert born == pytest.approx(0.99 / (1 - 0.99), rel=1e-4)


@pytest.mark.parametrize("k", [1.0001, 1.3, 20])
def test_a_supercritical_steady_problem_is_reported(k):
    with pytest.raises(RuntimeError, match="supercritical"):
        solve(with_source(k, method="steady"))


def test_a_supercritical_part_is_reported_though_the_source_hardly_reaches_it():
    case = {
        "model": pn(1),
        "mesh": {"kind": "slab", "cells": 200, "box": [0, 100]},
        "materials": [
            {"total": 1, "transfer": 0.5},
            {"where": "x < 5", "source": 1},
            {"where": "x > 80", "total": 1, "transfer": 0.5, "nu_fission": 0.7},
        ],
        "time": {"method": "steady"},
    }
    with pytest.raises(RuntimeError, match="supercritical"):
        solve(case)


@pytest.mark.parametrize(("order", "longest"), [(1, 0.5), (2, 1)])
def test_an_implicit_step_that_is_too_long_for_the_growth_is_refused(order, longest):
    def grow(step):
        material = {"total": [1], "nu_fission": [2]}
        case = infinite_medium(material, pn(1), method="implicit", order=order, end=step, steps=1)
        return solve(case | {"initial": {"density": 1}}).density

    assert grow(0.95 * longest) == pytest.approx(np.exp(0.95 * longest), rel=0.2)
    for factor in (1.05, 100):
        with pytest.raises(RuntimeError, match="take shorter steps"):
            grow(factor * longest)


def test_scattering_that_multiplies_is_reported_too():
    material = {"total": [1, 1], "transfer": [[0.5, 0.9], [0.9, 0.3]], "source": 1}
    with pytest.raises(RuntimeError, match="supercritical"):
        solve(infinite_medium(material, pn(1), method="steady"))
