"""Steady problems whose cells are thin, for docs/implicit.md and for the tests."""

from driver import Case, check

STEADY = {"method": "steady", "tolerance": 1e-8}
SOURCE = {"where": "max(abs(x - 0.5), abs(y - 0.5)) < 0.25", "source": 1}
ABSORBERS = (
    "abs(x - 3.5) < 2.5 && abs(y - 3.5) < 2.5 && mod(floor(x) + floor(y), 2) == 0"
    " && (floor(x) != 3 || y < 2)"
)
PROBLEMS: dict[str, Case] = {
    "Opacity 1, half scattering": {"materials": [{"scattering": 0.5, "absorption": 0.5}, SOURCE]},
    "Opacity 20, 99% scattering": {"materials": [{"scattering": 19.8, "absorption": 0.2}, SOURCE]},
    "Lattice": {
        "materials": [
            {"scattering": 1},
            {"where": ABSORBERS, "scattering": 0, "absorption": 10},
            {"where": "floor(x) == 3 && floor(y) == 3", "source": 1},
        ]
    },
    "Void duct in 2000": {
        "materials": [{"where": "abs(y - 0.5) > 0.0625", "scattering": 2000}],
        "boundaries": {"left": {"inflow": 1}},
    },
    "Opacity 1e4": {"materials": [{"scattering": 1e4}, SOURCE]},
}


def steady_case(name: str, model: Case, cells: int, mesh: str = "random") -> Case:
    """The lattice takes seven eighths of the cells, so that they fit its squares."""
    size = {"cells": cells * 7 // 8, "box": [0, 7, 0, 7]} if name == "Lattice" else {"cells": cells}
    return {"model": model, "mesh": {"kind": mesh, **size}, "time": STEADY, **PROBLEMS[name]}


def pin_cell(model: Case, cells: int, mesh: str = "random") -> Case:
    """A quarter of a square pin, between mirrors."""
    return {
        "model": model,
        "mesh": {"kind": mesh, "cells": cells, "box": [0, 0.63, 0, 0.63]},
        "materials": [
            {"scattering": 1.2, "absorption": 0.02, "source": 1},
            {"where": "max(x, y) < 0.378", "scattering": 0.4, "absorption": 0.3, "source": 0},
        ],
        "boundaries": "reflective",
        "time": STEADY,
    }


def reed(model: Case, cells: int) -> Case:
    return {
        "model": model,
        "mesh": {"kind": "slab", "cells": cells, "box": [0, 8]},
        "materials": [
            {"where": "x < 2", "absorption": 50, "source": 50},
            {"where": "x > 2 && x < 3", "absorption": 5},
            {"where": "x > 5", "scattering": 0.9, "absorption": 0.1},
            {"where": "x > 5 && x < 6", "source": 1},
        ],
        "boundaries": {"left": "reflective"},
        "time": STEADY,
    }


def step_in_void(model: Case, cells: int, factor: float, boundaries: str = "vacuum") -> Case:
    """One implicit step of `factor` times the stable one, from a pulse."""
    case: Case = {
        "model": model,
        "mesh": {"kind": "random", "cells": cells},
        "initial": {"density": "exp(-((x - 0.5)^2 + (y - 0.5)^2) / 0.01)"},
        "boundaries": boundaries,
    }
    step = factor * check({**case, "time": {"end": 0}})["time"]["stable_step"]
    return {**case, "time": {"method": "implicit", "tolerance": 1e-8, "end": step, "steps": 1}}
