"""Multigroup problems with known answers: critical systems, Fourier modes, and the picket fence."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py  # type: ignore[import-untyped]
import numpy as np
from scipy.linalg import expm  # type: ignore[import-untyped]

from driver import ROOT, Array, Case, solve

# Avneet Sood, R. Arthur Forster and D. Kent Parsons, "Analytical benchmark test set for
# criticality code verification", Progress in Nuclear Energy 42 (2003). In 1/cm.
SOOD: dict[str, dict[str, Any]] = {
    "PUa": {"total": [0.3264], "transfer": [[0.225216]], "nu_fission": [3.24 * 0.0816]},
    "PUb": {"total": [0.3264], "transfer": [[0.225216]], "nu_fission": [2.84 * 0.0816]},
    "Ua": {"total": [0.3264], "transfer": [[0.248064]], "nu_fission": [2.70 * 0.06528]},
    "H2O": {"total": [0.3264], "transfer": [[0.29376]]},
    "PU": {
        "total": [0.2208, 0.336],
        "transfer": [[0.0792, 0.0432], [0, 0.23616]],
        "nu_fission": [3.1 * 0.0936, 2.93 * 0.08544],
        "chi": [0.575, 0.425],
    },
    "URRa": {
        "total": [0.65696, 2.52025],
        "transfer": [[0.62568, 0.029227], [0, 2.44383]],
        "nu_fission": [2.5 * 0.0010484, 2.5 * 0.050632],
        "chi": [1, 0],
    },
}
INFINITE_K = {"PUa": 2.612903, "PUb": 2.290323, "Ua": 2.25, "PU": 2.683767, "URRa": 1.631452}


@dataclass(frozen=True)
class Critical:
    """A system with k = 1. A second radius is that of a reflector of water."""

    number: int
    material: str
    shape: str
    radii: tuple[float, ...]


CRITICAL = [
    Critical(2, "PUa", "slab", (1.853722,)),
    Critical(6, "PUb", "slab", (2.256751,)),
    Critical(7, "PUb", "cylinder", (4.279960,)),
    Critical(8, "PUb", "sphere", (6.082547,)),
    Critical(9, "PUb", "cylinder", (3.397610, 6.461335)),
    Critical(12, "Ua", "slab", (2.872934,)),
    Critical(13, "Ua", "cylinder", (5.284935,)),
    Critical(14, "Ua", "sphere", (7.428998,)),
    Critical(45, "PU", "slab", (1.795602,)),
    Critical(46, "PU", "sphere", (5.231567,)),
    Critical(54, "URRa", "slab", (7.566853,)),
    Critical(55, "URRa", "sphere", (16.049836,)),
]


def infinite_medium(material: dict[str, Any], model: dict[str, Any], **time: Any) -> Case:
    case: Case = {
        "model": model,
        "mesh": {"kind": "random", "cells": 3},
        "materials": [material],
        "boundaries": "reflective",
        "time": time or {"method": "eigenvalue"},
    }
    return {**case, "groups": len(material["total"])} if "total" in material else case


def quarter_disc(radius: float, rings: int) -> str:
    """A quarter of a disc, as text in the typ2 format: a square, and two blocks around it. Its
    revolution about x = 0 has the volume of half the sphere."""
    half = rings // 2
    index: dict[tuple[float, float], int] = {}
    cells = []

    def add_block(point: Any, across: int, along: int) -> None:
        for i in range(across):
            for j in range(along):
                corners = [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)]
                places = [np.round(point(a / across, b / along), 12) + 0.0 for a, b in corners]
                cells.append([index.setdefault((p[0], p[1]), len(index)) for p in places])

    def outer(s: float, t: float) -> Array:
        arc = np.array([np.cos(t * np.pi / 4), np.sin(t * np.pi / 4)])
        blend: Array = (1 - s) * np.array([0.5, 0.5 * t]) + s * arc
        return blend

    add_block(lambda s, t: np.array([s, t]) / 2, half, half)
    add_block(outer, half, half)
    add_block(lambda s, t: outer(s, t)[::-1], half, half)
    angle = np.linspace(0, np.pi / 2, 2 * half + 1)
    x, y = np.cos(angle), np.sin(angle)
    volume = np.pi / 3 * np.sum(np.diff(y) * (x[:-1] ** 2 + x[:-1] * x[1:] + x[1:] ** 2))
    points = np.array(list(index)) * radius * (2 * np.pi / 3 / volume) ** (1 / 3)
    lines = ["Vertices", len(points), *(f"{x!r} {y!r}" for x, y in points.tolist())]
    lines += ["cells", len(cells), *("4 " + " ".join(str(k + 1) for k in c) for c in cells)]
    return "\n".join(map(str, lines)) + "\n"


# The order of S_N, and the cells along the half-width or the radius.
RESOLUTION = {"slab": (24, 40), "cylinder": (16, 40), "sphere": (16, 20)}


def critical_case(system: Critical, folder: Path) -> Case:
    """A sphere's mesh goes into `folder`."""
    order, cells = RESOLUTION[system.shape]
    core, outer = system.radii[0], system.radii[-1]
    materials = [SOOD[system.material]]
    mesh: dict[str, Any] = {"kind": "slab", "cells": cells, "box": [0, outer]}
    if len(system.radii) > 1:
        materials.append({"where": f"x > {core}", **SOOD["H2O"]})
        layers = [{"to": radius, "cells": cells // 2} for radius in system.radii]
        mesh = {"kind": "slab", "x": [0, *layers]}
    boundaries = {"left": "reflective"}
    if system.shape == "sphere":
        path = folder / f"sphere-{system.number}.typ2"
        path.write_text(quarter_disc(outer, cells))
        mesh, boundaries = {"file": path}, {"bottom": "reflective"}
    return {
        "model": {"kind": "sn", "order": order},
        "geometry": "xy" if system.shape == "slab" else "rz",
        "groups": len(materials[0]["total"]),
        "mesh": mesh,
        "materials": materials,
        "boundaries": boundaries,
        "time": {"method": "eigenvalue", "tolerance": 1e-6},
    }


WATER = ROOT / "tests" / "data" / "xs_water.h5"


def read_water() -> tuple[Array, Array]:
    """The totals of that library's 30 groups, and their transfers by moment."""
    with h5py.File(WATER) as file:
        sets = next(iter(file.values()))["294K"]
        total, values = sets["total"][:], sets["scatter_data/scatter_matrix"][:].reshape(-1, 2)
        first, last = (sets[f"scatter_data/g_{end}"][:] for end in ("min", "max"))
    entered, transfer = np.arange(1, 31), np.zeros((30, 30, 2))
    transfer[(first[:, None] <= entered) & (entered <= last[:, None])] = values
    return total, transfer.transpose(2, 0, 1)


def mode_matrix(material: dict[str, Any], order: int, wave: float, speed: Array) -> Array:
    """d/dt of the Legendre moments of each group's density, for one Fourier mode of P_N in any
    direction. `transfer` is a list of moments."""
    total, transfer = np.array(material["total"]), np.array(material["transfer"])
    degree = np.arange(1, order + 1)
    coupling = np.diag(degree / np.sqrt(4.0 * degree**2 - 1), 1)
    matrix = np.kron(-1j * wave * (coupling + coupling.T), np.eye(len(total)))
    for k in range(order + 1):
        block = -np.diag(total) + (transfer[k].T if k < len(transfer) else 0)
        if k == 0 and "nu_fission" in material:
            block += np.outer(material["chi"], material["nu_fission"])
        span = slice(k * len(total), (k + 1) * len(total))
        matrix[span, span] += block
    return np.asarray(matrix * np.tile(speed, order + 1))


def mode_amplitudes(matrix: Array, given: Array, time: float | None = None) -> Array:
    """Each group's density: at a time, from these densities; or steady, with these sources."""
    vector = np.zeros(len(matrix), complex)
    vector[: len(given)] = given
    found = np.linalg.solve(-matrix, vector) if time is None else expm(time * matrix) @ vector
    return np.asarray(found[: len(given)].real)


def picket_fence(degree: int, cells: int, end: float, **time: Any) -> Case:
    """Bingjing Su and Gordon Olson's (1999) two groups, whose opacities differ tenfold."""
    return {
        "model": {"kind": "pn", "order": degree},
        "groups": {"emission": [0.5, 0.5]},
        "mesh": {"kind": "slab", "cells": cells, "box": [0, 4]},
        "materials": [
            {"absorption": ["2 / 11", "20 / 11"], "energy": "T^4"},
            {"where": "x < 0.5", "source": 0.5},
        ],
        "boundaries": {"left": "reflective"},
        "time": {"end": end, **time},
    }


# Their table, for the two groups and the matter: by time, at these places. Blanks are 0.
PICKET_PLACES = [0.0, 0.1, 0.3, 0.45, 0.5, 0.55, 0.75, 1.0, 1.35, 1.8, 2.35, 3.15]
PICKET_FENCE = {
    0.1: (
        ".04956 .04956 .04956 .04578 .02478 .00378 0 0 0 0 0 0",
        ".04585 .04585 .04585 .04254 .02293 .00331 0 0 0 0 0 0",
        ".00458 .00458 .00458 .00446 .00229 .00012 0 0 0 0 0 0",
    ),
    0.3: (
        ".14632 .14632 .14181 .10753 .07316 .03879 .00105 0 0 0 0 0",
        ".11858 .11858 .11563 .08956 .05929 .02902 .00066 0 0 0 0 0",
        ".03511 .03511 .03489 .02893 .01756 .00617 .00002 0 0 0 0 0",
    ),
    1: (
        ".39890 .39418 .35349 .28118 .23277 .18410 .09013 .03332 .00250 0 0 0",
        ".26676 .26401 .23839 .18496 .14353 .10206 .03736 .01016 .00054 0 0 0",
        ".23884 .23680 .21640 .16752 .12369 .07986 .02270 .00427 .00007 0 0 0",
    ),
    3: (
        ".65095 .64570 .60076 .52264 .47187 .42049 .31167 .22950 .15410 .09082 .04035 .00316",
        ".51786 .51216 .46275 .37580 .32037 .26455 .15017 .07857 .03199 .00963 .00182 .00004",
        ".81005 .80144 .72556 .58601 .49152 .39651 .21608 .11109 .04604 .01513 .00336 .00007",
    ),
}


def picket_fence_error(degree: int, cells: int, end: float, **time: Any) -> float:
    """The greatest, over the table."""
    result = solve(picket_fence(degree, cells, end, **time))
    fields = [*result.groups, result.temperature**4]
    found = [np.interp(PICKET_PLACES, result.x, field) for field in fields]
    return float(np.abs(found - np.loadtxt(PICKET_FENCE[end])).max())
