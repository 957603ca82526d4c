"""What a mesh or a solve cannot resolve is said, with a remedy that works."""

import json
import re

import numpy as np
import pytest

from driver import HAS_MPI, ROOT, call, check, solve
from exact import P3, pulse_case, system
from layers import compare, layered_case, material
from materials import REED, S4, S8, beam_case
from slab import MIRROR, VACUUM, Layer, Wall, ordinates, solve_slab
from support import graded_strip, pn
from test_default_step import closed_box


def warnings_of_check(case):
    done = call(
        "check", "/dev/stdin", "--quiet", "--backend=cpu", input=json.dumps(case, default=str)
    )
    assert done.returncode == 0, done.stderr
    return done.stderr


@pytest.mark.parametrize(("depth", "ratio"), [(1, 0.5), (2, 0), (10, 0.99)])
def test_coarse_cells_are_named_with_a_size_that_does(depth, ratio):
    layers = [Layer(2), material(5, depth, ratio)]
    coarse = compare(S8, layers, Wall(1)).result.messages
    for text in (coarse, warnings_of_check(layered_case(S8, layers, Wall(1)))):
        assert (
            'materials.1: the mesh is too coarse for the attenuation in the region "x > 2' in text
        )
    size = 1 / np.ceil(1 / float(re.search(r"size (\S+) or less", coarse)[1]))
    fine = compare(S8, layers, Wall(1), size=size)
    assert fine.result.messages == "" and fine.ratio(-1) == pytest.approx(1, abs=0.1)


def test_a_region_of_the_mesh_is_named():
    done = call(
        "check",
        ROOT / "cases" / "pin-cell.yaml",
        "--set=materials=[{region: fuel, absorption: 1e4}]",
    )
    assert "too coarse for the attenuation in the region 'fuel'" in done.stderr


def test_an_opacity_that_grows_is_warned_of_once():
    case = layered_case(P3, [Layer(10)], Wall(1))
    case["materials"][0]["absorption"] = "t"
    assert solve({**case, "time": {"end": 5}}).messages.count("too coarse") == 1


def test_refining_across_the_attenuation_leaves_the_warning():
    case = closed_box(1, {"scattering": 1, "absorption": 1, "source": "exp(-x^2 / 4)"})
    case.update(mesh={"cells": [10, 4], "box": [0, 12, 0, 1]}, time={"method": "steady"})
    assert "too coarse for the attenuation" in warnings_of_check(case)


def test_an_inflow_that_stays_in_its_first_cell_is_warned_of():
    case = {**layered_case(pn(1), [Layer(0.1, 1e4)], Wall(1), size=0.05), "time": {"end": 1}}
    size = float(re.search(r"size (\S+) at the wall", warnings_of_check(case))[1])
    fine = solve(case, settings=[f"mesh.cells={int(np.ceil(0.1 / size))}"])
    assert fine.messages == ""
    assert fine.summary["mass"] / 0.2 == pytest.approx(2 * np.sqrt(1 / 3e4 / np.pi), rel=0.1)


def beam_across_void(ray, depth, ratio):
    """One speed of S8, on cells of unit width, and the exact current that the scatterer absorbs."""
    speeds, layers = ordinates(S8)[0], [Layer(4), material(6, depth, ratio)]
    case = layered_case(S8, layers, VACUUM, MIRROR)
    shape = np.isclose(np.diag(system(S8).a1), speeds[ray])
    case["boundaries"]["left"] = {"inflow": 1, "unknowns": shape.astype(float).tolist()}
    return case, solve_slab(S8, layers, Wall(np.eye(len(speeds))[ray]), MIRROR).current[0]


@pytest.mark.parametrize("depth", [0.25, 0.5, 1, 3, 100])
@pytest.mark.parametrize("ray", [0, 2, 6, 15])
def test_a_beam_across_a_void_is_right_or_warned_of(ray, depth):
    for ratio in (0, 0.5, 0.9, 0.99):
        case, exact = beam_across_void(ray, depth, ratio)
        result = solve(case)
        warned = "too coarse for this beam" in result.messages
        assert warned or result.summary["absorption_rate"] / 4 == pytest.approx(exact, rel=0.15)
        assert not warned or (depth > 0.3 and ratio > 0)


@pytest.mark.parametrize(("depth", "ratio"), [(1, 0.9), (10, 0.99), (100, 0.99)])
def test_cells_graded_as_a_beams_warning_says_do(depth, ratio, folder):
    case, exact = beam_across_void(0, depth, ratio)
    size = float(re.search(r"size (\S+) each way", warnings_of_check(case))[1])
    skin = 4 + 0.99 * size * np.arange(11)
    faces = [0, 1, 2, 3, *skin, *(x for x in range(5, 11) if x > skin[-1])]
    graded = solve({**case, "mesh": graded_strip(folder / "graded.typ2", faces, size)})
    assert "this beam" not in graded.messages
    assert graded.summary["absorption_rate"] / size == pytest.approx(exact, rel=0.15)


@pytest.mark.parametrize("skin", [[0.01], [0.3], [0.1, 0.1, 0.1], [0.1, 0.2, 0.4, 0.8, 1.6, 3.2]])
def test_a_grazing_beam_through_fine_cells_at_a_wall_is_warned_of(skin, folder):
    case, _ = beam_case(S8, 0, 10)
    faces = [0, *np.cumsum(skin) / 10, *range(1, 7)]
    case["mesh"] = graded_strip(folder / "skin.typ2", faces)
    assert "too coarse for this beam" in warnings_of_check(case)


def test_a_beam_that_cannot_reach_a_scatterer_is_not_warned_of():
    layers = [Layer(2), material(12, 0.3, 0), Layer(2), material(4, 100, 1)]
    for shield, warned in ((0.3, False), (0.01, True)):
        layers[1] = material(12, shield, 0)
        case = layered_case(S8, layers, VACUUM)
        case["boundaries"]["left"] = beam_across_void(0, 1, 1)[0]["boundaries"]["left"]
        assert ("this beam" in warnings_of_check(case)) == warned


@pytest.mark.parametrize("cells", [1, 2])
@pytest.mark.parametrize(("before", "after"), [(0, 0), (0, 3), (3, 0), (3, 3)])
def test_a_window_of_one_or_two_cells_is_right_or_warned_of(before, after, cells):
    for depth in (0.1, 0.35, 0.7):
        layers = [Layer(before), material(cells, depth, 0), Layer(after)]
        c = compare(S8, [layer for layer in layers if layer.width], Wall(1))
        assert ("too coarse" in c.result.messages) == (depth > 0.4)
        assert depth > 0.4 or c.ratio(-1) == pytest.approx(1, abs=0.15)


def duct(across):
    wall = 2 / across
    return {
        "model": S4,
        "mesh": {"cells": [5 * across, across + 4], "box": [0, 5, -wall, 1 + wall]},
        "materials": [{"where": "y < 0 || y > 1", "scattering": 1e4}],
        "boundaries": {"left": {"inflow": 1}},
        "time": {"end": 0.1},
    }


@pytest.mark.parametrize("across", [1, 2, 4, 6, 8, 16])
def test_narrow_channels_are_warned_of(across):
    assert ("too coarse for a channel" in warnings_of_check(duct(across))) == (across < 7)


@pytest.mark.skipif(not HAS_MPI, reason="no MPI")
def test_ranks_warn_as_one_does():
    case = duct(4)
    case["materials"][0]["absorption"] = 100
    case["boundaries"]["left"] = {"inflow": "1 + y", "direction": [1, 0]}
    one, three = (re.sub(r"\S*case.yaml", "", solve(case, ranks=n).messages) for n in (1, 3))
    assert one.count("too coarse") == 3 and one == three


POINT = {"mesh": {"cells": 31}, "initial": {"point": [0.5, 0.5]}, "time": {"end": 0.3}}


def test_a_negative_density_is_warned_of_with_its_remedy():
    rings = solve({**POINT, "model": pn(3)})
    assert rings.density.min() < 0 and "negative at t = 0.3" in rings.messages
    assert "scheme.filter" in rings.messages
    assert "scheme.positive" in solve({**POINT, "model": S4}).messages
    assert solve({**POINT, "model": S4, "scheme": {"positive": True}}).messages == ""


def test_the_solvers_noise_is_warned_of_with_its_remedies():
    layers = [Layer(28, 0, 1)]
    case = layered_case(S4, layers, Wall(1), size=0.2)
    assert "below the solver's noise" in solve(case).messages
    assert "noise" in solve(layered_case(S4, [Layer(40, 0, 1, -1e-30)], Wall(1), size=0.2)).messages
    marched = solve({**case, "time": {"end": 150}})
    exact = solve_slab(S4, layers, Wall(1)).current[-1]
    assert marched.messages == "" and exact < 1e-13
    assert marched.summary["outgoing"]["right"] / 0.8 == pytest.approx(exact, rel=0.05)
    shorter = layered_case(S4, [Layer(22, 0, 1)], Wall(1), size=0.2)
    assert "noise" in solve(shorter).messages
    assert solve(shorter, settings=["time.tolerance=1e-13"]).messages == ""


RESOLVED = {
    "decay in thick cells": closed_box(5, {"absorption": 1}, initial={"density": 1}),
    "a smooth source in thick cells": {
        **closed_box(1, {"absorption": 1e4, "source": "1e4 * (2 + cos(2 * pi * x))"}),
        "time": {"method": "steady"},
    },
    "a signed source": {
        **closed_box(1, {"absorption": 1e4, "source": "1e4 * cos(2 * pi * x)"}),
        "time": {"method": "steady"},
    },
    "the diffusion limit": pulse_case(P3, 1e-6, 0.01, "random", 48, "blended"),
    "an implicit pulse": {
        **pulse_case(P3, 1e-6, 0.001, "random", 48, "blended"),
        "time": {"end": 1e-4, "method": "implicit", "steps": 2},
    },
    "a shield": layered_case(S8, [material(40, 0.25, 0.5)], Wall(1)),
    "Reed's problem": {**layered_case(S4, REED, MIRROR, size=0.01), "time": {"end": 2}},
    "cells graded at a wall": {
        **layered_case(S4, [material(40, 0.25, 0.5)], Wall(1), mesh="cartesian"),
        "mesh": {"cells": [40, 2], "box": [0, 40, 0, 400]},
    },
}


@pytest.mark.parametrize("name", RESOLVED)
def test_a_resolved_case_prints_no_warning(name):
    assert solve(RESOLVED[name]).messages == ""


def test_a_slabs_optical_thickness_ignores_its_height():
    case = {"model": P3, "mesh": {"kind": "slab", "cells": 100}, "time": {"end": 1}}
    for units in ({}, {"speed": 3e10}):
        report = check(
            {
                **case,
                **units,
                "materials": [{"scattering": 70, "absorption": 30}],
                "time": {"end": 0},
            }
        )
        assert report["materials"]["cell_optical_thickness"] == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"speed": 2, "epsilon": 1}, "'speed' or 'epsilon', not both"),
        ({"speed": 0}, "speed"),
        ({"boundaries": {"left": {"albedo": 1.5}}}, "boundaries.left.albedo"),
        ({"boundaries": {"left": {"albedo": 1, "inflow": 1}}}, "takes no inflow"),
        ({"boundaries": {"left": {"albedo": 0.5, "direction": [1, 0]}}}, "inflow"),
        ({"model": {"kind": "diffusion"}, "boundaries": {"left": {"albedo": 0.5}}}, "pn, order: 1"),
    ],
)
def test_bad_speeds_and_albedos_are_refused(changes, words):
    done = call("check", "/dev/stdin", input=json.dumps({**closed_box(1), **changes}))
    assert done.returncode == 2 and words in done.stderr, done.stderr
