"""Thermal problems with known answers, for docs/thermal.md and for the tests."""

import numpy as np

from driver import ROOT, Array, Case, Result, solve

A, C = 0.01372016926, 29.9792458  # in cm, ns, keV and GJ
P3 = {"kind": "pn", "order": 3}
# The integral of e + E at the end of marshak(). The first is that of converged P3; the second is
# the similarity solution of equilibrium diffusion, with the radiation's energy.
MARSHAK_ENERGY = {300: 0.03824, 3e4: 0.038945, 3e6: 0.038945}
MARSHAK_FRONT = 0.14596
SU_OLSON = ROOT.parent / "shared" / "benchmarks" / "su-olson.txt"
# The times of that table, each with the length and the cells of a slab that serves it.
SU_OLSON_TIMES = {
    0.1: (2, 400),
    0.31623: (2, 400),
    1.0: (2, 200),
    3.16228: (5, 400),
    10.0: (9, 720),
    31.6228: (20, 200),
    100.0: (30, 300),
}


def marshak(opacity: float, mesh: str, cells: int, method: str, rows: int = 4) -> Case:
    """A black body of 1 keV against cold matter with the absorption `opacity` / T^3."""
    slab = mesh == "slab"
    box = [0, 0.2] if slab else [0, 0.2, 0, 0.2 * rows / cells]
    return {
        "model": P3,
        "units": "cm-ns-kev",
        "mesh": {"kind": mesh, "cells": cells if slab else [cells, rows], "box": box},
        "materials": [{"absorption": f"{opacity} / T^3", "heat_capacity": 0.3}],
        "initial": {"temperature": 0.001},
        "boundaries": {"default": "reflective", "left": {"temperature": 1}},
        "time": {"end": opacity / 30, "method": method},
    }


def marshak_error(opacity: float, result: Result) -> float:
    """Of the energy for each unit of the wall's length, relative."""
    energy = result.summary["matter_energy"] + result.summary["mass"]
    return float(0.2 * energy / result.area.sum() / MARSHAK_ENERGY[opacity] - 1)


def front_of(result: Result) -> Array:
    """Where each row of a square mesh's cells falls through 0.3 keV."""
    side = round(len(result.x) ** 0.5)
    rows = zip(result.x.reshape(side, side), result.temperature.reshape(side, side), strict=True)
    fronts = []
    for x, temperature in rows:
        k = int(np.argmax(temperature < 0.3))
        fronts.append(np.interp(0.3, temperature[[k, k - 1]], x[[k, k - 1]]))
    return np.array(fronts)


def su_olson(order: int, length: float, cells: int, end: float) -> Case:
    """Su and Olson's source in a cold slab whose energy is a T^4. It stops at t = 10."""
    return {
        "model": {"kind": "pn", "order": order},
        "speed": 1,
        "mesh": {"kind": "slab", "cells": cells, "box": [0, length]},
        "materials": [
            {"absorption": 1, "energy": "T^4"},
            {"where": "x < 0.5", "source": "t <= 10"},
        ],
        "boundaries": "reflective",
        "time": {"end": end},
    }


def su_olson_error(order: int, time: float) -> float:
    """The greatest error in E or in e, at one time of their table."""
    length, cells = SU_OLSON_TIMES[time]
    result = solve(su_olson(order, length, cells, time))
    column = 1 + list(SU_OLSON_TIMES).index(time)
    radiation, matter = np.split(np.loadtxt(SU_OLSON), 2)
    gaps = [
        np.interp(table[:, 0], result.x, found) - table[:, column]
        for table, found in ((radiation, result.density), (matter, result.temperature**4))
    ]
    return float(np.nanmax(np.abs(gaps)))


def cold_wall(model: Case, depth: float, mesh: str, behind_void: bool) -> Case:
    """A black body shines on matter that cannot warm, with `depth` free paths across each cell.
    All of c a / 4 should stay in it."""
    opacity, cells = 20 * depth, 20 if depth >= 1 else int(20 / depth)
    length, slab = cells / 20, mesh == "slab"
    box = [-0.5 * behind_void, length] + ([] if slab else [0, 0.2])
    cells += 10 * behind_void
    return {
        "model": model,
        "speed": 1,
        "mesh": {"kind": mesh, "cells": cells if slab else [cells, 4], "box": box},
        "materials": [{"where": "x > 0", "absorption": opacity, "heat_capacity": 1e12}],
        "initial": {"temperature": 0.01},
        "boundaries": {"default": "reflective", "left": {"temperature": 1}},
        "time": {"end": 8},
    }


def absorbed_share(result: Result) -> float:
    """The net current through the left wall, over what enters there."""
    return float(1 - result.summary["outgoing"]["left"] / result.summary["incoming"]["left"])


def smooth_wave(opacity: float, cells: int, time: Case, mesh: str = "slab") -> Case:
    """A periodic wave in the temperature, which the opacity and the heat capacity both follow. It
    decays in part by the end."""
    return {
        "model": P3,
        "speed": 1,
        "mesh": {"kind": mesh, "cells": cells},
        "materials": [{"absorption": f"{opacity} / T^2", "heat_capacity": "1 + T"}],
        "initial": {"temperature": "1 + 0.2 * sin(2 * pi * x)"},
        "boundaries": {"left": "periodic", "right": "periodic", "default": "reflective"},
        "time": {"end": max(0.3, opacity / 20), **time},
    }


def halve(values: Array) -> Array:
    """The means over pairs of cells."""
    return np.asarray(values.reshape(-1, 2).mean(axis=1))
