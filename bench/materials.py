"""The table "Ordinary materials" of docs/accuracy.md. The tests use its problems too."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from driver import Case, Result, solve, table
from exact import P3, system
from layers import Comparison, cell_means, compare, layered_case, material
from slab import MIRROR, VACUUM, Layer, Wall, ordinates, solve_slab

S4, S8, S16 = ({"kind": "sn", "order": order} for order in (4, 8, 16))
P1, P7 = ({"kind": "pn", "order": order} for order in (1, 7))
DEPTHS, RATIOS = [0.3, 1, 2, 4, 10, 100, 1e4], [0, 0.2, 0.5, 0.8, 0.95, 0.9999]
REED = [Layer(2, 0, 50, 50), Layer(1, 0, 5), Layer(2), Layer(1, 0.9, 0.1, 1), Layer(2, 0.9, 0.1)]
DOG_LEG = 0.399  # linear discontinuous S4 on 80 x 80 cells


def surface(kind: str, depth: float, ratio: float, model: Case = S8, **options: Any) -> float:
    """The current through a surface over the exact one."""
    cold, hot = material(6, depth, ratio), material(6, depth, ratio, 1)
    layers, left, face = {
        "absorbing": ([cold, cold], Wall(1), 0),
        "emitting": ([hot, hot], VACUUM, 0),
        "absorbing beside a void": ([Layer(6), cold], Wall(1), 1),
        "emitting beside a void": ([Layer(6), hot], VACUUM, 1),
        "source step": ([hot, cold], MIRROR, 1),
    }[kind]
    return compare(model, layers, left, MIRROR, **options).ratio(face)


def diffusion(absorption: float, scattering: float = 0, mesh: str = "random") -> float:
    """D times 3 sigma_t, from the amplitude that the source sigma_a cos(2 pi x) gives."""
    source = f"{absorption} * cos(2 * pi * x)"
    result = solve(
        {
            "model": P3,
            "mesh": {"kind": mesh, "cells": 32},
            "materials": [{"absorption": absorption, "scattering": scattering, "source": source}],
            "boundaries": "reflective",
            "time": {"method": "steady", "tolerance": 1e-13},
        }
    )
    wave = np.cos(2 * np.pi * result.x)
    loss = (result.area * wave) @ wave / ((result.area * wave) @ result.density) - 1
    return float(loss * absorption / (2 * np.pi) ** 2 * 3 * (absorption + scattering))


def foil(depth: float, model: Case = S8, **options: Any) -> Comparison:
    return compare(model, [Layer(5), material(1, depth, 0), Layer(5)], Wall(1), **options)


def shield(cells_per_path: int, ratio: float, model: Case = S8) -> Comparison:
    """Ten mean free paths."""
    return compare(model, [material(10 * cells_per_path, 1 / cells_per_path, ratio)], Wall(1))


def beam_case(model: Case, ray: int, depth: float, void: int = 0) -> tuple[Case, float]:
    """One speed of S_N on a scatterer before a mirror, and the exact density in its last cell."""
    speeds = ordinates(model)[0]
    cells = [Layer(1)] * void + [material(1, depth, 1)] * max(6, round(5 / depth))
    layers = [Layer(void)] * (void > 0) + [material(len(cells) - void, depth, 1)]
    case = layered_case(model, layers, VACUUM, MIRROR)
    shape = np.isclose(np.diag(system(model).a1), speeds[ray])
    case["boundaries"]["left"] = {"inflow": 1, "unknowns": shape.astype(float).tolist()}
    exact = solve_slab(model, cells, Wall(np.eye(len(speeds))[ray]), MIRROR)
    return case, float(exact.density[-1])


def beam(model: Case, ray: int, depth: float, void: int = 0) -> float:
    case, exact = beam_case(model, ray, depth, void)
    return float(solve(case).density[-1] / exact)


def reed(model: Case) -> float:
    """The L2 error on 80 cells."""
    result = solve(layered_case(model, REED, MIRROR, size=0.1))
    return result.error(cell_means(model, REED, MIRROR, VACUUM, 0.1))


def dog_leg() -> float:
    """The mean density in the first bend of Kobayashi's duct, in 2D, on 20 x 20 cells."""
    duct = "(x < 10 && y < 60) || (x < 40 && abs(y - 55) < 5) || (abs(x - 35) < 5 && y > 50)"
    solid, void = ({"scattering": k, "absorption": k} for k in (0.05, 5e-5))
    result = solve(
        {
            "model": S4,
            "mesh": {"cells": 20, "box": [0, 100, 0, 100]},
            "materials": [
                solid,
                {"where": duct, **void},
                {"where": "max(x, y) < 10", **solid, "source": 1},
            ],
            "boundaries": {"left": "reflective", "bottom": "reflective"},
            "time": {"method": "steady"},
        }
    )
    return float(result.density[(result.x < 10) & (abs(result.y - 55) < 5)].mean())


def kershaw_source() -> float:
    """The L2 error for a uniform source in 20 mean free paths, on 24 x 24 Kershaw cells."""
    result = solve(
        {
            "model": S4,
            "mesh": {"kind": "kershaw", "cells": 24},
            "materials": [{"scattering": 20, "source": 1}],
            "boundaries": {"left": "reflective", "right": "reflective"},
            "time": {"method": "steady"},
        }
    )
    fine = cell_means(S4, [Layer(1, 20, 0, 1)], VACUUM, VACUUM, 1 / 400)
    return result.error(np.interp(result.y, (np.arange(400) + 0.5) / 400, fine))


def linear_profile(mesh: Case, scattering: float, walls: Case, along: tuple[float, float]) -> float:
    """The greatest error of P1 between an inflow and a vacuum, a unit apart along a direction."""
    result: Result = solve(
        {
            "model": P1,
            "mesh": mesh,
            "materials": [{"scattering": scattering}],
            "boundaries": walls,
            "time": {"method": "steady"},
        }
    )
    distance = along[0] * result.x + along[1] * result.y
    exact = 1 - (np.sqrt(3) + 3 * scattering * distance) / (3 * scattering + 2 * np.sqrt(3))
    return float(np.abs(result.density - exact).max())


def spread(values: Iterable[float]) -> str:
    listed = list(values)
    return f"{min(listed):.2f} to {max(listed):.2f}"


def surface_rows() -> list[list[str]]:
    return [
        [
            f"Current, {kind}, `{scheme}`, over the exact one",
            "1",
            spread(
                surface(kind, depth, ratio, model, mesh=mesh, scheme=scheme)
                for depth in DEPTHS
                for ratio in RATIOS
                for model, mesh in ((S8, "slab"), (S4, "random"), (P3, "kershaw"))
            ),
        ]
        for scheme in ("blended", "nodal-stabilised")
        for kind in ("absorbing", "emitting beside a void", "source step")
    ]


def main() -> None:
    black, walls = foil(100), {"default": "reflective", "bottom": {"inflow": 1}, "top": "vacuum"}
    stretched = max(
        linear_profile({"kind": kind, "cells": 20, "box": [0, 1000, 0, 1]}, 1000, walls, (0, 1))
        for kind in ("random", "kershaw", "random-triangles")
    )
    rows = [
        *surface_rows(),
        ["3σt D, for σa = 30 to 1e5 on 32²", "1", spread(map(diffusion, (30, 100, 1e3, 1e4, 1e5)))],
        ["Error of a linear profile, on cells stretched 1000:1", "0", f"{stretched:.0e}"],
        ["Share passed by a black foil of one cell", "0", f"{black.current[-1] / 0.2518:.2%}"],
        *(
            [
                f"Leak of ten mean free paths, half scattering, on {10 * k} cells",
                f"{(c := shield(k, 0.5)).exact.current[-1]:.3e}",
                f"{c.current[-1]:.3e}",
            ]
            for k in (1, 2, 4)
        ),
        [
            "Density behind each beam of S16, on cells of 0.3 to 100 mean free paths, over the exact one",
            "1",
            spread(beam(S16, ray, depth) for ray in range(64) for depth in (0.3, 1, 3, 100)),
        ],
        ["L2 error, source in 20 mean free paths, Kershaw 24²", "0", f"{kershaw_source():.4f}"],
        ["L2 error, Reed's problem on 80 cells: S8; P7", "0", f"{reed(S8):.4f}; {reed(P7):.4f}"],
        ["Density in the first bend of the dog-leg duct, 20²", f"{DOG_LEG}", f"{dog_leg():.3f}"],
    ]
    print(table(["Problem", "Exact", "apflux"], rows))


if __name__ == "__main__":
    main()
