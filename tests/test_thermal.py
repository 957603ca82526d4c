"""Radiation with matter, against exact solutions and invariants."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq

import ptx
import thermal_cases as cases
from driver import HAS_MPI, order, solve
from support import (
    CHECKED,
    difference,
    fast_paths,
    graded_strip,
    label,
    noise,
    pn,
    random_polygons,
    slow,
    sphere,
    with_steps,
    write_polygons,
)

METHODS = ["semi-implicit", "implicit"]
DIFFUSION = {"kind": "diffusion"}
POSITIVE = {"model": sphere(4), "scheme": {"positive": True}}
MESHES = ["cartesian", "random", "smooth", "kershaw", "slab"]
MESHES += ["triangles", "right-triangles", "random-triangles", "polygons"]


def mesh_of(kind, cells, folder):
    if kind == "polygons":
        return write_polygons(folder / "mesh.typ2", *random_polygons(3, cells // 2 + 1))
    return {"kind": kind, "cells": cells}


def exact_su_olson(degree, x, time, length=10, modes=1500):
    """E of the P_N equations themselves, by cosine modes, while the source is on."""
    n, degrees = degree + 1, np.arange(1, degree + 1)
    speeds = np.diag(degrees / np.sqrt(4 * degrees**2 - 1), 1)
    system = np.zeros((n + 2, n + 2), complex)  # the moments, e, and the source
    system[0, n] = system[n, 0] = system[0, n + 1] = 1
    system[n, n] = -1
    total = np.zeros_like(x)
    for mode in range(modes):
        k = np.pi * mode / length
        system[:n, :n] = -1j * k * (speeds + speeds.T) - np.eye(n)
        weight = 2 * np.sin(k / 2) / k if mode else 0.5
        total += expm(time * system)[0, -1].real * weight / length * np.cos(k * x)
    return total


def test_su_and_olson_by_p15_is_the_exact_p15_solution():
    result = solve(cases.su_olson(15, 5, 400, 3))
    near = result.x < 2
    errors = np.abs(result.density[near] - exact_su_olson(15, result.x[near], 3))
    assert errors.max() < 0.005 and errors.mean() < 3e-4  # the first is at the source's edge


@pytest.mark.skipif(not cases.SU_OLSON.exists(), reason="no table")
def test_su_and_olsons_table():
    """The P15 equations themselves are 0.0104 off at x = 0.45 and t = 10, so P19 takes that time."""
    for time in cases.SU_OLSON_TIMES:
        assert cases.su_olson_error(19 if time == 10 else 15, time) < 0.01


@pytest.mark.parametrize(
    ("opacity", "method"),
    [
        pytest.param(300, "semi-implicit", marks=pytest.mark.slow),
        (3e6, "semi-implicit"),
        (300, "implicit"),
        (3e4, "implicit"),
        (3e6, "implicit"),
    ],
)
def test_the_marshak_wave(opacity, method):
    result = solve(cases.marshak(opacity, "slab", 40, method))
    assert abs(cases.marshak_error(opacity, result)) < 0.003
    assert result.summary["balance"]["residual"] < 1e-11 and not result.messages


@pytest.mark.parametrize("mesh", ["random", slow("random-triangles")])
def test_the_marshak_wave_on_random_cells(mesh):
    assert abs(cases.marshak_error(3e6, solve(cases.marshak(3e6, mesh, 40, "implicit", 3)))) < 0.01


def test_the_marshak_front_is_straight_on_kershaw():
    result = solve(cases.marshak(3e4, "kershaw", 18, "implicit", 18))
    assert abs(cases.marshak_error(3e4, result)) < 0.02
    assert np.abs(cases.front_of(result) - cases.MARSHAK_FRONT).max() < 0.2 / 18
    assert result.temperature.min() >= 0


@pytest.mark.parametrize(
    ("changes", "method"),
    [
        (POSITIVE, "semi-implicit"),
        ({"model": sphere(4)}, "implicit"),
        ({"model": DIFFUSION}, "semi-implicit"),
        ({"model": DIFFUSION}, "implicit"),
        ({"scheme": {"kind": "nodal-stabilised"}}, "semi-implicit"),
    ],
    ids=str,
)
def test_every_model_carries_the_wave(changes, method):
    result = solve(cases.marshak(3e4, "slab", 20, method) | changes)
    assert abs(cases.marshak_error(3e4, result)) < 0.01
    assert result.summary["balance"]["residual"] < 1e-11


def test_a_long_given_step_is_cut_by_the_change_in_temperature():
    case = cases.marshak(3e4, "slab", 20, "implicit")
    case["time"]["steps"] = 10
    result = solve(case)
    assert abs(cases.marshak_error(3e4, result)) < 0.01
    assert result.summary["rejected_steps"] > 0


def test_other_units_give_the_same_wave():
    kelvin, first = 1.160451812e7, cases.marshak(3e4, "slab", 10, "implicit")
    second = first | {
        "units": "si",
        "mesh": {"kind": "slab", "cells": 10, "box": [0, 0.002]},
        "materials": [{"absorption": f"3e6 * ({kelvin} / T)^3", "heat_capacity": 0.3e15 / kelvin}],
        "initial": {"temperature": 0.001 * kelvin},
        "boundaries": {"default": "reflective", "left": {"temperature": kelvin}},
        "time": {"end": 1e-6, "method": "implicit"},
    }
    assert difference(solve(first).temperature, solve(second).temperature / kelvin) < 1e-5


def lone_cell(material, temperature, density, time):
    return {
        "model": pn(1),
        "speed": 1,
        "mesh": {"kind": "cartesian", "cells": 1, "box": [0, 100, 0, 100]},
        "materials": [material],
        "initial": {"temperature": temperature, "density": density},
        "boundaries": "reflective",
        "time": time,
    }


@pytest.mark.parametrize(
    ("time", "within"),
    [({}, 0.01), ({"method": "implicit"}, 0.04), ({"method": "implicit", "order": 2}, 0.003)],
    ids=str,
)
@pytest.mark.parametrize(("temperature", "density"), [(0.2, 3), (1.5, 0)])
def test_default_steps_follow_the_relaxation_of_one_cell(time, within, temperature, density):
    def rates(_, y):
        flow = (y[0] - y[1] ** 4) / y[1]
        return [-flow, flow / (1 + y[1])]

    exact = solve_ivp(rates, (0, 0.5), [density, temperature], rtol=1e-10, atol=1e-12).y[:, -1]
    material = {"absorption": "1 / T", "heat_capacity": "1 + T"}
    result = solve(lone_cell(material, temperature, density, {"end": 0.5, **time}))
    assert [result.density[0], result.temperature[0]] == pytest.approx(exact, rel=within)


@pytest.mark.parametrize(
    ("law", "energy"),
    [
        ({"energy": "2 * T^1.3"}, lambda t: 2 * t**1.3),
        ({"energy": "T^6"}, lambda t: t**6),
        ({"energy": "T + (T > 0.7)"}, lambda t: t + (t > 0.7)),
        ({"heat_capacity": "2 + sin(5 * T)"}, lambda t: 2 * t + (1 - np.cos(5 * t)) / 5),
        (
            {"heat_capacity": {"formula": "0.1 + exp(-1 / T)", "times": "x / 25"}},
            lambda t: 2 * quad(lambda s: 0.1 + np.exp(-1 / s), 0, t)[0],
        ),
    ],
    ids=["power", "steep", "latent heat", "wavy", "product"],
)
@pytest.mark.parametrize("method", METHODS)
def test_any_energy_ends_in_its_equilibrium(law, energy, method):
    total = energy(0.3) + 4
    exact = brentq(lambda t: energy(t) + t**4 - total, 0.3, 2, xtol=1e-14)
    result = solve(lone_cell({"absorption": 5, **law}, 0.3, 4, {"end": 1e3, "method": method}))
    assert result.temperature[0] == pytest.approx(exact, rel=2e-6)
    assert result.density[0] == pytest.approx(exact**4, rel=8e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_huge_flood_of_radiation_ends_in_equilibrium(method):
    time = {"end": 1, "method": method, "temperature_change": 1}
    result = solve(lone_cell({"absorption": 50, "heat_capacity": 0.1}, 0.5, 1e40, time))
    assert result.temperature[0] == pytest.approx(1e10, rel=1e-9)


def test_tables_are_interpolated_in_logarithms(folder):
    """Rows of a broken power law then give that law."""
    (folder / "opacity.csv").write_text("T,opacity\n0.01,1e6\n0.5,8\n2,2\n")
    (folder / "energy.csv").write_text("0,0\n0.01,1e-4\n2,4\n")
    case = cases.marshak(3e4, "slab", 10, "implicit") | {"initial": {"temperature": 0.02}}
    case["time"]["end"] = 0.5
    tables = {"absorption": {"table": folder / "opacity.csv", "times": 300}}
    tables["energy"] = {"table": folder / "energy.csv"}
    formulas = {"absorption": "T < 0.5 ? 300 / T^3 : 1200 / T", "energy": "T^2"}
    first, second = (solve(case | {"materials": [laws]}) for laws in (tables, formulas))
    assert first.temperature.max() > 0.6 and ".csv" not in first.messages
    assert difference(first.temperature, second.temperature) < 1e-6


@pytest.mark.parametrize("kind", MESHES)
@pytest.mark.parametrize("method", METHODS)
def test_equilibrium_stays_put(kind, method, folder):
    case = {
        "model": pn(3) if method == "implicit" else sphere(2),
        "units": "cm-ns-kev",
        "mesh": mesh_of(kind, 6, folder),
        "materials": [
            {"absorption": {"formula": "T^-3", "times": f"10^(8 * {noise(1)} - 3)"}},
            {"heat_capacity": f"10^(6 * {noise(2)} - 4)", "scattering": f"{noise(3)} > 0.5"},
        ],
        "initial": {"temperature": 0.7},
        "boundaries": {"default": "reflective", "left": {"temperature": 0.7}},
        "time": {"end": 100 if method == "implicit" else 0.1, "method": method},
    }
    case["boundaries"]["right"] = {"temperature": 0.7, "albedo": 0.4}
    result = solve(case)
    assert result.summary["steps"] > 10
    assert np.abs(result.temperature / 0.7 - 1).max() < 1e-12
    assert np.abs(result.density / (cases.A * 0.7**4) - 1).max() < 1e-12


@pytest.mark.parametrize(
    ("mesh", "opacities"),
    [
        ({"kind": "kershaw", "cells": 8}, (100, 400, 3000)),
        ({"kind": "triangles", "cells": 6}, (40, 70, 300)),
        ({"kind": "random-triangles", "cells": 5, "box": [0, 1, 0, 0.1]}, (400, 1600, 2e4)),
    ],
    ids=["kershaw", "triangles", "flat triangles"],
)
def test_steps_that_matter_lengthens_are_stable(mesh, opacities):
    for opacity in opacities:
        case = {
            "model": pn(3),
            "speed": 1,
            "mesh": mesh,
            "materials": [{"absorption": opacity, "heat_capacity": 4000}],
            "initial": {"temperature": f"1 + 1e-7 * {noise(1)}"},
            "boundaries": "reflective",
        }
        assert np.abs(solve(with_steps(case, 200)).density - 1).max() < 1e-6


@pytest.mark.parametrize(("change", "within"), [(0.05, 0.13), (0.005, 0.02)])
def test_implicit_steps_follow_a_slight_wave(change, within):
    """In equilibrium diffusion it decays at k^2 c 4 T^3 / (3 sigma (1 + 4 T^3)): here, by e^3."""
    case = cases.smooth_wave(1000, 40, {"method": "implicit", "temperature_change": change})
    case["materials"] = [{"absorption": 1000, "heat_capacity": 1}]
    case["initial"] = {"temperature": "1 + 0.001 * cos(2 * pi * x)"}
    case["time"]["end"] = 3 / (4 * np.pi**2 * 4 / 15000)
    result = solve(case)
    amplitude = 2 * np.mean(result.temperature * np.cos(2 * np.pi * result.x))
    assert amplitude == pytest.approx(0.001 * np.exp(-3), rel=within)


@pytest.mark.parametrize("method", METHODS)
def test_a_hot_corner_does_not_chill_a_warm_kershaw_mesh(method):
    case = {
        "model": pn(1),
        "speed": 1,
        "mesh": {"kind": "kershaw", "cells": 12},
        "materials": [{"absorption": "300 / T^3", "heat_capacity": 1}],
        "initial": {"temperature": "x < 0.5 && y < 0.5 ? 1 : 0.5"},
        "boundaries": "reflective",
        "time": {"end": 10, "method": method},
        "output": {"every": 2},
    }
    result = solve(case, frames=True)
    assert min(frame["temperature"].min() for frame in result.frames) > 0.49
    assert result.summary["balance"]["residual"] < 1e-12


def random_case(seed, folder):
    """Three materials, a patch at another temperature, and two black walls."""
    rng = np.random.default_rng(seed)
    method = METHODS[seed % 2]
    temperatures = 10 ** rng.uniform(-1.5, 0, 4)

    def material(where):
        power = rng.choice([0, 1.5, 3])
        opacity, capacity = 10 ** rng.uniform(-1, 4), 10 ** rng.uniform(-3, 0)
        return {"where": where, "absorption": f"{opacity} / T^{power}", "heat_capacity": capacity}

    walls = {"left": {"temperature": temperatures[2]}, "right": {"temperature": temperatures[3]}}
    case = {
        "model": [pn(1), pn(3), sphere(4)][rng.integers(3)],
        "units": "cm-ns-kev",
        "mesh": mesh_of(MESHES[seed % len(MESHES)], 10, folder),
        "materials": [material(1), material("x > 0.4"), material("x + y > 1.3")],
        "initial": {"temperature": f"abs(x - y) < 0.25 ? {temperatures[0]} : {temperatures[1]}"},
        "boundaries": {"default": "reflective", **walls},
        "time": {"end": 3 if method == "implicit" else 0.3, "method": method},
    }
    case["output"] = {"every": case["time"]["end"] / 8}
    return case, temperatures.min(), temperatures.max()


@pytest.mark.parametrize("seed", range(18))
def test_the_temperature_stays_within_its_data(seed, folder):
    case, low, high = random_case(seed, folder)
    result = solve(case, frames=True)
    found = np.array([frame["temperature"] for frame in result.frames])
    assert max(low - found.min(), found.max() - high) < 0.02 * (high - low)
    assert result.summary["balance"]["residual"] < 1e-11


@pytest.mark.parametrize("behind_void", [False, True])
@pytest.mark.parametrize(
    ("model", "mesh"), [(pn(3), "slab"), (sphere(4), "random-triangles")], ids=label
)
def test_a_cold_wall_absorbs_what_reaches_it(model, mesh, behind_void):
    for depth in (1, 3, 10, 100, 1e4):
        result = solve(cases.cold_wall(model, depth, mesh, behind_void))
        assert cases.absorbed_share(result) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("behind_void", [False, True])
@pytest.mark.parametrize("ratio", [0.01, 1, 9])
def test_a_cold_wall_that_scatters_has_its_albedo(ratio, behind_void):
    """The reference has no matter, and cells that resolve the layer."""
    fine = cases.cold_wall(pn(3), 0.1, "slab", False) | {"time": {"method": "steady"}}
    fine["materials"] = [{"absorption": 2 / (1 + ratio), "scattering": 2 * ratio / (1 + ratio)}]
    wanted = cases.absorbed_share(solve(fine))
    for depth in (3, 30, 1e4):
        case = cases.cold_wall(pn(3), depth, "slab", behind_void)
        case["materials"][0]["scattering"] = ratio * case["materials"][0]["absorption"]
        assert cases.absorbed_share(solve(case)) == pytest.approx(wanted, rel=0.07)


def test_a_cold_wall_absorbs_behind_a_few_fine_cells(folder):
    case = cases.cold_wall(pn(3), 50, "slab", False)
    case["mesh"] = graded_strip(folder / "mesh.typ2", [0, 1e-4, 2e-4, 3e-4, 0.1, 0.2, 0.3], 0.1)
    case["time"] = {"end": 1, "method": "implicit"}
    assert cases.absorbed_share(solve(case)) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("opacity", [0.1, 1e4], ids=["thin", "thick"])
def test_a_smooth_problem_is_second_order(opacity):
    def observed(results, coarsen):
        pairs = zip(results, results[1:], strict=False)
        return order(*(np.abs(coarsen(b.temperature) - a.temperature).mean() for a, b in pairs))

    meshes = [solve(cases.smooth_wave(opacity, cells, {})) for cells in (16, 32, 64)]
    assert observed(meshes, cases.halve) > 1.9
    for time in ({}, {"method": "implicit", "order": 2}):
        runs = [solve(cases.smooth_wave(opacity, 16, {**time, "steps": n})) for n in (32, 64, 128)]
        assert [run.summary["steps"] for run in runs] == [32, 64, 128]
        assert observed(runs, np.asarray) > 1.9


def test_a_grey_wall_emits_what_it_does_not_return():
    """Between walls at two temperatures, a void holds a mix of the two. No matter is needed."""
    case = {
        "model": sphere(8),
        "speed": 1,
        "radiation_constant": 3,
        "mesh": {"kind": "slab", "cells": 4},
        "boundaries": {"left": {"temperature": 2, "albedo": 0.75}, "right": {"temperature": 1}},
        "time": {"method": "steady"},
    }
    rightwards, leftwards = 0.25 * 3 * 2**4 + 0.75 * 3, 3
    assert solve(case).density == pytest.approx((rightwards + leftwards) / 2, rel=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_a_drive_from_a_table_is_its_formula(method, folder):
    """It has a pulse that a step could stride over."""
    (folder / "drive.csv").write_text("t;T\n0;0\n700;0\n700.01;1\n700.02;0\n800;0\n")
    case = cases.marshak(300, "slab", 10, method)
    case["time"]["end"], case["model"] = 701, sphere(16)
    gains = []
    for drive in ({"table": folder / "drive.csv"}, "max(1 - abs(t - 700.01) / 0.01, 0)"):
        case["boundaries"]["left"] = {"temperature": drive}
        case["materials"][0]["heat_capacity"] = 1e6
        gains.append(-solve(case).summary["balance"]["leaked"])
    assert gains == pytest.approx([cases.C * cases.A / 4 * 0.02 / 5] * 2, rel=0.03)


def rough_case(model, time, **changes):
    """Matter of two kinds, a void, a plain absorber, a source, and every kind of wall."""
    return {
        "model": model,
        "speed": 3,
        "mesh": {"kind": "random", "cells": [8, 7]},
        "materials": [
            {"where": "x < 0.75", "absorption": "40 / T^2.7", "heat_capacity": "1 + T"},
            {"where": "y > 0.6", "absorption": "2 * T", "scattering": "1 / T", "energy": "T^4"},
            {"where": "x > 0.75 && y < 0.3", "absorption": 9},
            {"where": "x > 0.5", "source": "t * y"},
        ],
        "initial": {"temperature": "0.3 + 0.3 * y"},
        "boundaries": {
            "left": {"temperature": "0.8 + t"},
            "right": {"temperature": 0.5, "albedo": 0.5},
            "top": "reflective",
        },
        "time": {"end": 0.05, "tolerance": 1e-13, **time},
        **changes,
    }


ROUGH = {
    "P3": rough_case(pn(3), {}),
    "P4, first order": rough_case(pn(4), {}, scheme={"kind": "nodal-stabilised"}),
    "S2, implicit": rough_case(sphere(2), {"method": "implicit", "order": 2, "end": 0.01}),
    "positive": rough_case(sphere(4), {}, scheme={"positive": True}),
}


@pytest.mark.parametrize("name", ROUGH)
def test_back_ends_agree(name):
    wanted = solve(ROUGH[name], "cpu" if name == "positive" else "reference")
    assert wanted.summary["balance"]["residual"] < 1e-12
    assert name != "positive" or wanted.summary["angular_min"] >= 0
    for backend, program in fast_paths():
        result = solve(ROUGH[name], backend, program=program)
        assert difference(wanted.temperature, result.temperature) < 1e-10
        assert difference(wanted.density, result.density) < 1e-10


@pytest.mark.skipif(not HAS_MPI, reason="no MPI")
@pytest.mark.parametrize("name", [*ROUGH, "loans"])
def test_three_ranks_agree_with_one(name):
    case = ROUGH.get(name) or cases.marshak(3e4, "kershaw", 12, "semi-implicit", 12)
    end = {"loans": 3, "P4, first order": 0.01, "S2, implicit": 0.002}.get(name)
    case = case | {"time": case["time"] | {"end": end}} if end else case
    one, three = solve(case), solve(case, ranks=3)
    assert one.summary["steps"] == three.summary["steps"]
    assert difference(one.temperature, three.temperature) < 1e-10


@pytest.mark.skipif(not list(ptx.PTX.glob("*.ptx")), reason="no CUDA toolkit")
def test_the_ptx_agrees(monkeypatch):
    case = ROUGH["P3"] | {"time": {"end": 0.003}}
    wanted = solve(case)
    monkeypatch.setenv("APFLUX_PTX", str(ptx.PTX))
    assert difference(wanted.temperature, solve(case, "cuda", program=CHECKED).temperature) < 1e-12
