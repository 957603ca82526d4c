"""Runs apflux on a layered slab, on any mesh between mirrors, beside the exact solution."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from driver import Array, Case, Result, solve
from slab import VACUUM, Layer, Solution, Wall, solve_slab

HEIGHT = 4  # in cells, of a mesh that is not a slab


def material(cells: int, depth: float, ratio: float, equilibrium: float = 0) -> Layer:
    """Cells of unit width and `depth` mean free paths, of which the share `ratio` is scattering."""
    absorption = depth * (1 - ratio)
    return Layer(cells, depth * ratio, absorption, equilibrium * absorption)


def condition(wall: Wall) -> str | Case:
    if wall.mirror:
        return "reflective"
    return {"albedo": wall.albedo, **({"inflow": wall.inflow} if wall.inflow else {})}


def faces_of(layers: list[Layer]) -> Array:
    return np.cumsum([0, *(layer.width for layer in layers)], dtype=float)


def layered_case(
    model: Case,
    layers: list[Layer],
    left: Wall,
    right: Wall = VACUUM,
    *,
    mesh: str = "slab",
    scheme: str = "blended",
    size: float = 1,
) -> Case:
    """A steady case on cells of the given size."""
    faces = faces_of(layers)
    cells = round(faces[-1] / size)
    return {
        "model": model,
        "mesh": {
            "kind": mesh,
            "cells": cells if mesh == "slab" else [cells, HEIGHT],
            "box": [0, faces[-1], 0, HEIGHT * size],
        },
        "materials": [
            {
                "where": f"x > {start} && x < {end}",
                "scattering": layer.scattering,
                "absorption": layer.absorption,
                "source": layer.source,
            }
            for layer, start, end in zip(layers, faces[:-1], faces[1:], strict=True)
        ],
        "boundaries": {"default": "reflective", "left": condition(left), "right": condition(right)},
        "scheme": {"kind": scheme},
        "time": {"method": "steady"},
    }


@dataclass
class Comparison:
    """Each layer's mean density, and the net current at each face, from its balance."""

    result: Result
    density: Array
    current: Array
    exact: Solution

    def ratio(self, face: int) -> float:
        return float(self.current[face] / self.exact.current[face])


def compare(
    model: Case, layers: list[Layer], left: Wall, right: Wall = VACUUM, **options: Any
) -> Comparison:
    result = solve(layered_case(model, layers, left, right, **options))
    faces = faces_of(layers)
    layer_of = np.searchsorted(faces, result.x) - 1
    area, mass = (np.bincount(layer_of, result.area * weight) for weight in (1, result.density))
    gain = area * [k.source for k in layers] - mass * [k.absorption for k in layers]
    leaked = result.history[-1]
    current = np.cumsum([-leaked["leaked:left"], *gain])
    current[-1] = leaked["leaked:right"]  # which may be far below the balance's round-off
    height = result.area.sum() / faces[-1]
    return Comparison(result, mass / area, current / height, solve_slab(model, layers, left, right))


def cell_means(model: Case, layers: list[Layer], left: Wall, right: Wall, size: float) -> Array:
    """The exact mean density of each cell of a slab."""
    cells = [
        Layer(size, layer.scattering, layer.absorption, layer.source)
        for layer in layers
        for _ in range(round(layer.width / size))
    ]
    return solve_slab(model, cells, left, right).density
