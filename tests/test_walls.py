"""Beams and albedo walls on ordinary materials, against exact slabs."""

import numpy as np
import pytest

import materials
from driver import solve
from exact import P3
from layers import compare, layered_case, material
from materials import P7, S4, S8, S16
from slab import MIRROR, VACUUM, Wall, ordinates, solve_slab
from support import (
    HEAT,
    assert_back_ends_agree,
    circle,
    difference,
    disc,
    label,
    pn,
    with_steps,
    write_polygons,
)
from test_backends import rough_case


@pytest.mark.parametrize("depth", [0.3, 1, 3, 100])
@pytest.mark.parametrize(("model", "void"), [(S16, 0), (S8, 0), (S4, 4)], ids=label)
def test_beams_of_every_direction(model, void, depth):
    rays = len(ordinates(model)[0])
    for ray in {round(k) for k in np.geomspace(1, rays, 7)}:
        assert materials.beam(model, ray - 1, depth, void) == pytest.approx(1, abs=0.15), ray


@pytest.mark.parametrize("void", [0, 4])
def test_a_marched_beam_reaches_the_steady_state(void):
    case, _ = materials.beam_case(S4, 0, 10, void)
    marched = solve({**case, "time": {"end": 6000}})
    assert difference(solve(case).density, marched.density) < 1e-4


@pytest.mark.parametrize("angle", [0, 1, 1.47])
def test_a_beam_of_moments_on_a_thick_wall(angle):
    """Along the normal, the truncated Dirac is a sum of Legendre polynomials."""
    case = layered_case(P7, [material(6, 100, 1)], VACUUM, MIRROR)
    case["boundaries"]["left"] = {"inflow": 1, "direction": [np.cos(angle), np.sin(angle)]}
    legendre = np.polynomial.legendre
    moments = legendre.legvander(np.cos(angle), 7)[0] * np.arange(1, 16, 2)
    inflow = legendre.legval(ordinates(P7)[0], moments)
    exact = solve_slab(P7, [material(1, 100, 1)] * 6, Wall(inflow), MIRROR)
    assert solve(case).density[-1] == pytest.approx(exact.density[-1], rel=0.15)


@pytest.mark.parametrize("backend", ["cpu", "reference"])
@pytest.mark.parametrize("scheme", ["blended", "nodal-stabilised", "nodal", "mpfa"])
@pytest.mark.parametrize("depth", [0.5, 100])
def test_equal_inflows_give_equal_results(depth, scheme, backend):
    def density(model, wall):
        case = layered_case(model, [material(6, depth, 0.99)], VACUUM, MIRROR, scheme=scheme)
        case["boundaries"]["left"] = wall
        return solve(case, backend).density

    entering = (np.arange(16) + 2) % 8 < 4
    plain = density(S4, {"inflow": 1})
    assert np.abs(density(S4, {"inflow": 1, "unknowns": [0] * 16})).max() == 0
    assert difference(plain, density(S4, {"inflow": 10, "unknowns": [0.1] * 16})) < 1e-8
    leaving_too = np.where(entering, 1, 7.0).tolist()
    assert difference(plain, density(S4, {"inflow": 1, "unknowns": leaving_too})) < 1e-8
    for model, size in ((P3, 10), ({"kind": "diffusion"}, 1)):
        halved = density(model, {"inflow": 2, "unknowns": [0.5] + [0] * (size - 1)})
        assert difference(density(model, {"inflow": 1}), halved) < 1e-8


@pytest.mark.parametrize("scheme", ["blended", "nodal-stabilised", "mpfa"])
@pytest.mark.parametrize("albedo", [0.3, 0.9, 1])
@pytest.mark.parametrize("model", [S4, P3], ids=label)
def test_albedo_walls_and_partial_currents(model, albedo, scheme):
    for depth, ratio in ((0.05, 0.5), (10, 0.999)):
        layers = [material(20, depth, ratio, 1)]
        c = compare(model, layers, Wall(1, 0.5), Wall(0, albedo), scheme=scheme)
        currents = [
            c.result.summary[way][side] / 4
            for way in ("incoming", "outgoing")
            for side in ("left", "right")
        ]
        exact = [
            c.exact.rightward[0],
            c.exact.leftward[-1],
            c.exact.leftward[0],
            c.exact.rightward[-1],
        ]
        assert currents == pytest.approx(exact, rel=0.05)
        assert c.density == pytest.approx(c.exact.density, rel=0.02)
        assert currents[1] == pytest.approx(albedo * currents[3], rel=1e-12)


def test_an_albedo_wall_returns_its_share_of_a_reflected_beam():
    case, _ = materials.beam_case(S8, 0, 100)
    case["boundaries"]["left"]["albedo"] = 0.8
    wall = Wall(np.eye(16)[0], 0.8)
    exact = solve_slab(S8, [material(1, 100, 1)] * 6, wall, MIRROR)
    assert solve(case).density[-1] == pytest.approx(exact.density[-1], rel=0.05)


@pytest.mark.parametrize(
    "scheme", [{}, {"kind": "nodal-stabilised"}, {"positive": True}], ids=label
)
def test_a_white_wall_keeps_the_mass_and_scatters_a_beam(scheme, folder):
    case = {
        "model": circle(8),
        "mesh": write_polygons(folder / "disc.typ2", *disc(4, 0.3)),
        "initial": {"unknowns": [8] + [0] * 7},
        "boundaries": {"default": {"albedo": 1}},
        "scheme": scheme,
        "time": {"end": 30},
    }
    result = solve(case, frames=True)
    assert result.summary["mass"] == pytest.approx(result.summary["balance"]["initial"], rel=1e-12)
    assert result.frames[-1]["unknowns"] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("scheme", ["blended", "nodal-stabilised"])
@pytest.mark.parametrize("model", [HEAT, pn(3), pn(4), circle(7), S4], ids=label)
def test_the_back_ends_agree_with_albedo_walls(model, scheme):
    beam = {"direction": [1, 2], "spread": 0.2} if model != HEAT else {"unknowns": [1, 0.3, 0]}
    walls = {
        "left": {"inflow": "1 + y", "albedo": 0.4, **beam},
        "top": {"albedo": 1},
        "right": {"albedo": 0.8},
    }
    case = rough_case(model, "rusanov", {"kind": "random", "cells": 7}, walls, scheme=scheme)
    assert_back_ends_agree(with_steps(case, 20))
