"""Lattices of round pins in water, as quadrangles in Gmsh's format. Each pin keeps its area."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from driver import Array

PITCH, RADIUS = 1.26, 0.54


@dataclass(frozen=True)
class Fineness:
    side: int  # cells along a side of a pin's square
    fuel: int  # rings between the pin's core of side x side cells and its rim
    water: int  # rings outside that


@dataclass
class Mesh:
    nodes: dict[tuple[float, float], int] = field(default_factory=dict)
    cells: list[tuple[str, list[int]]] = field(default_factory=list)

    def add_block(self, region: str, points: Array) -> None:
        """`points` is a grid of nodes. Those that coincide are joined."""
        keys = (np.round(points, 9) + 0.0).tolist()
        number = [[self.nodes.setdefault((x, y), len(self.nodes)) for x, y in row] for row in keys]
        for low, high in zip(number, number[1:], strict=False):
            for k in range(len(low) - 1):
                self.cells.append((region, [low[k], high[k], high[k + 1], low[k + 1]]))

    def write(self, path: Path) -> None:
        tags = {name: k + 1 for k, name in enumerate(sorted({name for name, _ in self.cells}))}
        lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$PhysicalNames", len(tags)]
        lines += [f'2 {tag} "{name}"' for name, tag in tags.items()]
        lines += ["$EndPhysicalNames", "$Nodes", len(self.nodes)]
        lines += [f"{k + 1} {x!r} {y!r} 0" for (x, y), k in self.nodes.items()]
        lines += ["$EndNodes", "$Elements", len(self.cells)]
        for k, (name, corners) in enumerate(self.cells):
            lines.append(
                " ".join(map(str, [k + 1, 3, 2, tags[name], 1, *(c + 1 for c in corners)]))
            )
        path.write_text("\n".join(map(str, [*lines, "$EndElements"])) + "\n")


def side_points(side: int) -> Array:
    """Along a side of a pin's square, at even angles from its centre."""
    points: Array = PITCH / 2 * np.tan(np.linspace(-np.pi / 4, np.pi / 4, side + 1))
    return points


def pin_blocks(fineness: Fineness) -> list[tuple[bool, Array]]:
    """The grids of nodes of one pin about the origin, each with whether it is inside the rim."""
    n = fineness.side
    sector = np.pi / (2 * n)
    rim = RADIUS * np.sqrt(sector / np.sin(sector))
    angle = np.linspace(-np.pi / 4, np.pi / 4, n + 1)
    arc = rim * np.stack([np.cos(angle), np.sin(angle)], -1)
    edge = np.stack([np.full(n + 1, PITCH / 2), side_points(n)], -1)
    # The core is a square with its sides bowed out, and about as deep a ring as cell.
    s, t = np.meshgrid(*[np.linspace(-1, 1, n + 1)] * 2, indexing="ij")
    bow = np.stack([s * np.sqrt(1 - t * t / 4), t * np.sqrt(1 - s * s / 4)], -1)
    core = bow * rim * n / (n + 2 * fineness.fuel)

    def between(inner: Array, outer: Array, rings: int) -> Array:
        share = np.linspace(0, 1, rings + 1)[:, None, None]
        blend: Array = (1 - share) * inner + share * outer
        return blend

    blocks = [(True, core)]
    for quarter in range(4):
        turn = np.linalg.matrix_power(np.array([[0, 1], [-1, 0]]), quarter)
        blocks.append((True, between(core[-1], arc, fineness.fuel) @ turn))
        blocks.append((False, between(arc, edge, fineness.water) @ turn))
    return blocks


def graded(width: float, first: float, greatest: float) -> Array:
    """Lines across a reflector, each cell a tenth wider than the last, up to a size."""
    lines = [0.0]
    while lines[-1] < width:
        lines.append(lines[-1] + min(first * 1.1 ** (len(lines) - 1), greatest))
    return np.array(lines) * width / lines[-1]


def lattice(
    rows: Sequence[str], region: Callable[[str], str], fineness: Fineness, reflector: float = 0
) -> Mesh:
    """The first row is the top one, and the top left corner is at the origin. Any reflector lies to
    the right and below."""
    mesh, blocks = Mesh(), pin_blocks(fineness)
    for j, row in enumerate(rows):
        for i, pin in enumerate(row):
            centre = PITCH * np.array([i + 0.5, -j - 0.5])
            for inside, points in blocks:
                mesh.add_block(region(pin) if inside else "water", points + centre)
    if reflector:
        side = side_points(fineness.side)[:-1]
        core = np.append([PITCH * (k + 0.5) + side for k in range(len(rows))], PITCH * len(rows))
        beyond = core[-1] + graded(reflector, PITCH / fineness.side / 2, 3.2 / fineness.side)
        for x, y in (beyond, core), (core, beyond), (beyond, beyond):
            mesh.add_block("water", np.stack(np.meshgrid(x, -y, indexing="ij"), -1))
    return mesh
