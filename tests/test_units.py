"""Cases in physical units, and the currents that they report."""

import json

import numpy as np
import pytest

from driver import call, read_vtu, solve
from exact import P3
from layers import layered_case
from materials import P1
from slab import VACUUM, Layer
from support import (
    circle,
    difference,
)


def light(**changes):
    return {
        "model": P3,
        "speed": 3e10,
        "mesh": {"kind": "random", "cells": 8},
        "materials": [{"scattering": "1 + 30 * x", "absorption": 0.5, "source": 1e10}],
        "boundaries": {"left": {"inflow": 1}},
        "time": {"end": 1e-10},
        **changes,
    }


def test_a_speed_takes_opacities_per_unit_length():
    rates = [{"scattering": "(1 + 30 * x) / 3e10", "absorption": "0.5 * 3e10", "source": 1e10}]
    physical = solve(light(), frames=True)
    scaled = solve(light(epsilon="1 / 3e10", materials=rates), settings=["speed=null"], frames=True)
    for field in ("density", "flux"):
        assert difference(scaled.frames[-1][field], physical.frames[-1][field]) < 1e-12
    assert physical.summary["absorption_rate"] == pytest.approx(1.5e10 * physical.summary["mass"])
    assert physical.summary["incoming"]["left"] == pytest.approx(3e10 / 4, rel=0.05)
    assert np.all(physical.frames[-1]["absorption"] == 0.5)


def test_the_diffusion_model_takes_a_speed():
    exact = "cos(pi * x) * exp(-5 * (pi^2 / (3 * 2) + 0.5) * t)"
    case = light(
        model={"kind": "diffusion"},
        speed=5,
        mesh={"kind": "slab", "cells": 64},
        materials=[{"scattering": 2, "absorption": 0.5}],
        boundaries="reflective",
        initial={"density": exact},
        exact=exact,
        time={"end": 0.1},
    )
    assert solve(case).summary["error"]["l2"] < 2e-3


@pytest.mark.parametrize("walls", [{"left": {"inflow": 1}}, {"default": {"inflow": 1}}])
def test_the_balance_closes_in_physical_units(walls):
    case = light(materials=[{"scattering": 1}], boundaries=walls, time={"method": "steady"})
    assert solve(case).summary["balance"]["residual"] < 1e-14


@pytest.mark.parametrize("scale", [1e-280, 1e-200, 1e160, 1e290])
def test_a_steady_solve_scales_with_its_source(scale):
    def run(size):
        case = layered_case(P1, [Layer(4, 0, 0.2, size), Layer(4, 0, 0.2)], VACUUM)
        return solve({**case, "exact": size})

    unit, scaled = run(1), run(scale)
    assert difference(unit.density, scaled.density / scale) < 1e-9
    assert scaled.summary["error"] == pytest.approx(unit.summary["error"], rel=1e-9)


def test_currents_and_line_fluxes_are_written_on_request(folder):
    output = {
        "every": 0.5,
        "currents": True,
        "lines": [
            {"name": "a", "from": [0.05, 0.5], "to": [0.95, 0.5], "points": 10, "flux": True},
            {"name": "b", "from": [0, 0], "to": [1, 1]},
        ],
    }
    case = {
        "model": circle(4),
        "mesh": {"kind": "slab", "cells": 10},
        "boundaries": {"left": {"inflow": "t", "direction": [1, 0]}},
        "time": {"end": 4},
        "output": output,
    }
    (folder / "case.yaml").write_text(json.dumps(case))
    assert call("run", folder / "case.yaml", "--output", folder).returncode == 0
    currents = np.genfromtxt(folder / "currents.csv", delimiter=",", names=True, deletechars="")
    assert currents["incoming:left"] == pytest.approx(currents["time"], abs=1e-13)
    assert currents["outgoing:right"][-3:] == pytest.approx(currents["time"][-3:] - 1, abs=0.01)
    assert np.abs(currents["outgoing:left"]).max() < 1e-13
    line = np.genfromtxt(folder / "line_a.csv", delimiter=",", names=True)[-10:]
    assert line["flux_x"] == pytest.approx(4 - line["x"], rel=0.005)
    assert np.array_equal(line["flux_x"], read_vtu(folder / "solution_0008.vtu")["flux"][:, 0])
    assert (folder / "line_b.csv").read_text().startswith("time,distance,x,y,density\n")
