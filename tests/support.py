"""What the tests share: the two builds, sample models and fields, and meshes to write."""

import functools

import numpy as np
import pytest
from scipy.spatial import Delaunay

from driver import PROGRAM, ROOT, call, check, solve
from exact import system

CHECKED = ROOT / "build" / "checked" / "apflux"  # sanitizers, and CUDA on the stand-in
PUBLIC_MESHES = ROOT.parent / "shared" / "meshes"
needs_public_meshes = pytest.mark.skipif(not PUBLIC_MESHES.is_dir(), reason="no public meshes")


def pn(order):
    return {"kind": "pn", "order": order}


def sphere(order):
    return {"kind": "sn", "order": order}


def circle(directions):
    return {"kind": "sn-circle", "directions": directions}


HEAT = {"kind": "heat"}
FAMILIES = [HEAT, pn(3), pn(4), circle(7), circle(8), sphere(4)]


def slow(*values):
    """Parameters that `make test` leaves out, as others near them cover the same code."""
    return pytest.param(*values, marks=pytest.mark.slow)


def label(value):
    return "-".join(map(str, value.values())) if isinstance(value, dict) else None


@functools.cache
def has_gpu():
    return (
        call(
            "check", ROOT / "cases" / "lattice.yaml", "--set=mesh.cells=7", "--backend=cuda"
        ).returncode
        == 0
    )


def fast_paths():
    """(back end, program) for everything that must agree with the reference."""
    return [("cpu", PROGRAM), ("cpu", CHECKED), ("cuda", CHECKED)] + [("cuda", PROGRAM)] * has_gpu()


def noise(seed):
    """A formula that is uniform in [0, 1), and unrelated from cell to cell."""
    return f"mod(4375.85 * sin({127.1 + seed} * x + {311.7 + 3 * seed} * y + {seed}), 1)"


def rough_state(model):
    return {"unknowns": [f"{noise(10 + i)} - 0.3" for i in range(len(system(model).e1))]}


def with_steps(case, steps, factor=1):
    """The case with its end after `steps` stable steps."""
    time = {**case.get("time", {}), "end": 0}
    step = factor * check({**case, "time": time})["time"]["stable_step"]
    return {**case, "time": {**time, "end": steps * step, "steps": steps}}


def difference(a, b):
    return np.abs(a - b).max() / np.abs(a).max()


def assert_back_ends_agree(case, tolerance=1e-12, balance=1e-11):
    reference = solve(case, "reference", frames=True)
    assert reference.summary["balance"]["residual"] < balance
    for backend, program in fast_paths():
        result = solve(case, backend, frames=True, program=program)
        assert result.summary["backend"] == backend
        for field in ("density", "unknowns"):
            assert difference(reference.frames[-1][field], result.frames[-1][field]) < tolerance
        assert result.summary["balance"]["residual"] < balance
        size = max(abs(value) for value in reference.summary["balance"].values())
        for key, value in reference.history[-1].items():
            assert key == "residual" or result.history[-1][key] == pytest.approx(
                value, abs=10 * tolerance * size
            )


def norms(case, backend="cpu", outputs=1, program=PROGRAM):
    """The L2 norm of the whole state, at the start and at each output."""
    result = solve(
        {**case, "output": {"every": case["time"]["end"] / outputs}},
        backend,
        frames=True,
        program=program,
    )
    scale = system(case["model"]).scale
    return np.array(
        [
            np.sqrt(result.area @ ((frame["unknowns"] * scale) ** 2).sum(1))
            for frame in result.frames
        ]
    )


def write_polygons(path, points, cells):
    lines = [
        "Vertices",
        len(points),
        *(f"{x!r} {y!r}" for x, y in np.asarray(points, float).tolist()),
    ]
    lines += [
        "cells",
        len(cells),
        *(" ".join(map(str, [len(c), *(k + 1 for k in c)])) for c in cells),
    ]
    path.write_text("\n".join(map(str, lines)) + "\n")
    return {"file": path}


def graded_strip(path, faces, height=1, rows=1):
    """Rectangles between the given values of x."""
    points = [(x, y) for x in faces for y in np.linspace(0, height, rows + 1)]
    first = [(rows + 1) * i + j for i in range(len(faces) - 1) for j in range(rows)]
    return write_polygons(path, points, [(k, k + rows + 1, k + rows + 2, k + 1) for k in first])


def random_polygons(seed, n=6):
    """Triangles of the unit square, merged at random into polygons that need not be convex.
    Some edges get a node in the middle, which only two cells share, and some cells are clockwise."""
    rng = np.random.default_rng(seed)
    grid = np.array([(i, j) for j in range(n + 1) for i in range(n + 1)], float)
    points = list((grid + rng.uniform(-0.35, 0.35, grid.shape) * ((grid > 0) & (grid < n))) / n)
    cells = [list(map(int, t)) for t in Delaunay(points).simplices]

    def edges(cell):
        return list(zip(cell, cell[1:] + cell[:1], strict=True))

    for turn in range(n * n + 3):
        first = cells[rng.integers(len(cells))]
        a, b = edges(first)[rng.integers(len(first))]
        second = next((cell for cell in cells if (b, a) in edges(cell)), None)
        if second is None:
            continue
        if turn >= n * n:
            points.append((points[a] + points[b]) / 2)
            first.insert(first.index(a) + 1, len(points) - 1)
            second.insert(second.index(b) + 1, len(points) - 1)
        elif len(set(first) & set(second)) == 2 and len(first) + len(second) <= 9:
            at = second.index(a)
            first[first.index(a) + 1 : first.index(a) + 1] = (second[at:] + second[:at])[1:-1]
            cells.remove(second)
    return points, [cell[::-1] if rng.random() < 0.3 else cell for cell in cells]


def disc(rings, uneven=0.0):
    """Triangles in the unit disc. With `uneven`, the edges of its rim differ in length."""
    points = [(0.0, 0.0)]
    for ring in range(1, rings + 1):
        k = np.arange(6 * ring)
        angle = 2 * np.pi * (k + uneven * (k % 2)) / (6 * ring) + 0.1
        points += list(zip(ring / rings * np.cos(angle), ring / rings * np.sin(angle), strict=True))
    return points, Delaunay(points).simplices.tolist()
