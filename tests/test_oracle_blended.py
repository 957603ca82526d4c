"""`blended`, its limiter and `positive` agree with an independent implementation."""

import numpy as np
import pytest

import oracle_limits
from driver import check, solve
from exact import system
from oracle_blended import BlendedOracle
from support import (
    HEAT,
    circle,
    difference,
    disc,
    label,
    noise,
    pn,
    random_polygons,
    rough_state,
    sphere,
    write_polygons,
)

STEPS, TOLERANCE = 3, 1e-11
SHAPES = ["cartesian", "random", "random-triangles", "polygons", "kershaw", "disc"]
MODELS = [pn(3), sphere(4), pn(2), circle(7), HEAT, circle(8), pn(4)]
ORDINATES = [sphere(4), circle(7), circle(8)]
FLUXES = ["rusanov", "upwind"]
WALLS = {"left": "reflective", "top": "reflective", "right": {"inflow": "2 - y"}}

# For each medium: epsilon and the materials.
MEDIA = {
    "void": (1, [{"scattering": 0}]),
    "thin": (0.7, [{"scattering": "0.02 + 0.01 * x", "absorption": 0.02, "source": "1 + y"}]),
    "thin-foil": (1, [{"scattering": 0.01}, {"where": "abs(x - 0.5) < 0.1", "scattering": 0.22}]),
    "thin-step": (1, [{"scattering": 0}, {"where": "x > 0.5", "scattering": 0.4}]),
    "absorber": (1, [{"absorption": 6}]),
    "passage": (0.5, [{"scattering": "2 + x", "absorption": 2, "source": 3}]),
    "size-step": (0.5, [{"scattering": 2.5, "absorption": 2}]),
    "thick": (1e-3, [{"scattering": "1 + x * y", "absorption": 1, "source": 1}]),
    "thick-block": (1e-3, [{"scattering": 1}, {"where": "x > 0.5 && y > 0.3", "scattering": 9}]),
    "graded": (0.3, [{"scattering": "10^(2.2 * (x + y) - 1.6)"}]),
    "blocks": (
        1,
        [
            {"scattering": 0},
            {"where": "x > 0.5", "scattering": 1, "absorption": 3, "source": 2},
            {"where": "x > 0.5 && y < 0.4", "scattering": 0, "absorption": 40, "source": 0},
            {"where": "x < 0.5 && y > 0.6", "scattering": 900},
        ],
    ),
    "rough": (
        0.3,
        [
            {
                "scattering": f"10^(4 * {noise(1)} - 2)",
                "absorption": f"30 * {noise(2)}^3",
                "source": noise(3),
            },
            {"where": f"{noise(4)} < 0.25", "scattering": 0},
            {"where": f"{noise(5)} < 0.25", "absorption": 0},
        ],
    ),
}
# What each must give on meshes of even cells: the kinds of theta, and whether it has surfaces.
REGIMES = {
    "void": ({"1"}, False),
    "thin": ({"1"}, False),
    "thin-step": ({"1"}, True),
    "absorber": ({"between", "1"}, False),
    "passage": ({"between"}, False),
    "size-step": ({"between"}, True),  # a narrow polygon by a wall ends at a wide one
    "thick": ({"0"}, False),
    "thick-block": ({"0"}, True),
    "graded": ({"0", "between", "1"}, True),
    "blocks": ({"0", "between", "1"}, True),
}


def square_walls(x, y):
    if x < 1e-9 or y > 1 - 1e-9:
        return "reflective"
    return lambda _, at: (2 - at) * (x > 1 - 1e-9)


def patchy_state(model):
    """Not negative, and nearly empty in some cells and directions."""
    count = len(system(model).e1)
    return {"unknowns": [f"{noise(9)}^6 * {noise(10 + i)}^4" for i in range(count)]}


def mesh_of(shape, folder):
    if shape == "polygons":
        return write_polygons(folder / "mesh.typ2", *random_polygons(3, 4))
    if shape == "disc":
        points, cells = disc(2, 0.2)
        return write_polygons(folder / "mesh.typ2", (np.array(points) + 1) / 2, cells)
    if shape == "narrow":
        return {"kind": "cartesian", "cells": [10, 2]}
    return {"kind": shape, "cells": [4, 3] if "triangles" in shape else [5, 4]}


class Comparison:
    """A few stable steps of apflux, and the oracle for the same case."""

    def __init__(self, model, shape, medium, folder, method="semi-implicit", **scheme):
        epsilon, materials = MEDIA[medium]
        case = {
            "model": model,
            "epsilon": epsilon,
            "mesh": mesh_of(shape, folder),
            "materials": materials,
            "initial": (patchy_state if scheme.get("positive") else rough_state)(model),
            "boundaries": "reflective" if shape == "disc" else WALLS,
            "scheme": {"kind": "blended", "flux": "rusanov", **scheme},
            "time": {"method": method, "end": 0},
        }
        self.step = check(case)["time"]["stable_step"]
        case["time"].update(end=STEPS * self.step, steps=STEPS)
        first, last = solve(case, frames=True).frames
        self.start, self.end = first["unknowns"], last["unknowns"]
        walls = (lambda x, y: "reflective") if shape == "disc" else square_walls
        self.oracle = BlendedOracle(case, first, walls)

    def gap(self):
        return difference(self.oracle.advance(self.start, self.step, STEPS), self.end)

    def assert_agreement(self):
        assert self.step == pytest.approx(self.oracle.stable_step(), rel=TOLERANCE, abs=0)
        assert self.gap() < TOLERANCE

    def regime(self):
        medium = self.oracle.medium
        kinds = {{0: "0", 1: "1"}.get(medium.theta(r), "between") for r in self.oracle.corners}
        return kinds, bool(medium.surfaces)


MESHES_OF = {
    "void": ["cartesian", "polygons", "disc"],
    "thin": ["random", "random-triangles", "kershaw"],
    "thin-step": ["narrow"],
    "thin-foil": ["cartesian", "random", "random-triangles"],
    "absorber": ["cartesian"],
    "passage": SHAPES[:3],
    "size-step": ["polygons"],
    "thick": ["random", "random-triangles"],
    "thick-block": ["cartesian", "polygons"],
    "graded": ["random", "polygons"],
    "blocks": SHAPES,
    "rough": SHAPES,
}


def linear_cases():
    """The models, fluxes and methods take turns."""
    pairs = [(medium, shape) for medium, shapes in MESHES_OF.items() for shape in shapes]
    for k, (medium, shape) in enumerate(pairs):
        method = "explicit" if k % 5 == 2 else "semi-implicit"
        yield medium, shape, MODELS[k % 7], FLUXES[k % 2], method


@pytest.mark.parametrize(
    ("medium", "shape", "model", "flux", "method"), list(linear_cases()), ids=label
)
def test_the_linear_scheme(medium, shape, model, flux, method, folder):
    run = Comparison(model, shape, medium, folder, method, flux=flux)
    run.assert_agreement()
    if medium in REGIMES and shape not in ("kershaw", "disc"):
        assert run.regime() == REGIMES[medium]


def limited_cases(models):
    media = ["blocks", "passage", "rough", "blocks", "thin", "void"]
    for k, (medium, shape) in enumerate(zip(media, SHAPES, strict=True)):
        yield medium, shape, models[k % len(models)], FLUXES[k // 2 % 2]


@pytest.mark.parametrize(
    ("medium", "shape", "model", "flux"), list(limited_cases(MODELS)), ids=label
)
def test_the_limiter(medium, shape, model, flux, folder, monkeypatch):
    method = "explicit" if shape == "random" else "semi-implicit"
    run = Comparison(model, shape, medium, folder, method, flux=flux, limiter=True)
    run.assert_agreement()
    monkeypatch.setattr(oracle_limits, "barth_jespersen", lambda own, rises, stencil: rises)
    assert run.gap() > 1e-5


@pytest.mark.parametrize(
    ("medium", "shape", "model", "flux"), list(limited_cases(ORDINATES)), ids=label
)
def test_positive(medium, shape, model, flux, folder):
    limiter = shape == "random-triangles"
    run = Comparison(model, shape, medium, folder, flux=flux, positive=True, limiter=limiter)
    run.assert_agreement()
    assert run.end.min() >= 0


IDLE_STEPS = {
    "limit_slopes": lambda own, rises: rises,
    "limit_edges": lambda held, given: np.ones_like(held),
    "limit_corners": lambda gains, cells, left: gains,
    "limit_directions": lambda own, e1: own,
}


@pytest.mark.parametrize(
    ("medium", "shape", "acting"),
    [
        ("void", "random", ["limit_slopes", "limit_edges"]),
        ("thick", "random", ["limit_corners"]),
        ("graded", "random", list(IDLE_STEPS)),
    ],
)
def test_which_steps_of_positive_act(medium, shape, acting, folder, monkeypatch):
    """The oracle parts from apflux without a step that acts, and agrees without any other."""
    run = Comparison(sphere(4), shape, medium, folder, positive=True)
    run.assert_agreement()
    for name, idle in IDLE_STEPS.items():
        with monkeypatch.context() as patch:
            patch.setattr(oracle_limits, name, idle)
            assert run.gap() > 1e-5 if name in acting else run.gap() < TOLERANCE, name
