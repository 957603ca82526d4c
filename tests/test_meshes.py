"""Generated meshes, mesh files, and what is refused."""

import csv
import json

import numpy as np
import pytest

from driver import ROOT, call, solve
from exact import MESHES, P3
from support import (
    CHECKED,
    PUBLIC_MESHES,
    disc,
    needs_public_meshes,
    noise,
    with_steps,
    write_polygons,
)

DATA = ROOT / "tests" / "data"


def describe(path):
    done = call("mesh", path, "--json", program=CHECKED)
    assert done.returncode == 0, done.stderr
    return {**json.loads(done.stdout), "messages": done.stderr}


def refusal(path):
    done = call("mesh", path, program=CHECKED)
    assert done.returncode == 2, done.stderr
    assert path.name in done.stderr
    return done.stderr


@pytest.mark.parametrize("kind", MESHES)
def test_generators_follow_their_definitions(kind):
    case = {
        "model": P3,
        "mesh": {"kind": kind, "cells": [12, 6], "box": [1, 3, -1, 0]},
        "time": {"end": 0},
    }
    result = solve(case, frames=True)
    x, y = (grid.ravel() for grid in np.meshgrid(np.linspace(0, 1, 13), np.linspace(0, 1, 7)))
    moved = (result.frames[0]["points"][:, :2] - [1, -1]) / [2, 1] - np.c_[x, y]
    if "random" in kind:
        assert 0.15 < np.abs(moved * [12, 6]).max() <= 0.2
        assert np.abs(moved[(x % 1 == 0) | (y % 1 == 0)]).max() < 1e-15
    else:
        wave = 0.1 * np.sin(2 * np.pi * x) * np.sin(2 * np.pi * y) * (kind == "smooth")
        shear = 0.7 * np.interp(6 * x, range(7), [-1, -1, 1, 0, -1, 1, 1]) * np.minimum(y, 1 - y)
        assert moved == pytest.approx(np.c_[wave, wave + shear * (kind == "kershaw")], abs=1e-14)
    assert len(result.area) == 72 * (1 + ("triangles" in kind))
    assert result.area.sum() == pytest.approx(2, rel=1e-14)
    assert np.all(np.diff(result.x.reshape(6, 12, -1).mean(2)) > 0)


@pytest.mark.parametrize(
    "name", ["22-ascii", "22-binary", "41-ascii", "41-binary", "41-partitioned"]
)
def test_every_gmsh_format_gives_the_same_mesh(name):
    text = (DATA / "pin-22-ascii.msh").read_text()
    rows = [line.split() for line in text.split("$Elements")[1].splitlines()[2:-1]]
    count = {tag: sum(row[3] == str(tag) for row in rows) for tag in (1, 2, 3, 4)}
    mesh = describe(DATA / f"pin-{name}.msh")
    assert mesh["area"] == pytest.approx(1.26**2, rel=1e-14)
    assert mesh["regions"] == {"moderator": count[1], "fuel": count[2]}
    assert mesh["boundaries"] == {"mirror": count[3], "window": count[4]}
    assert ("high order" in mesh["messages"]) == (name == "41-partitioned")


@pytest.mark.parametrize("name", ["22-ascii", "22-binary", "41-ascii", "41-binary"])
def test_a_truncated_file_is_refused(name, folder):
    content = (DATA / f"pin-{name}.msh").read_bytes()
    for size in np.linspace(0, len(content) - 5, 9).astype(int):
        (folder / "cut.msh").write_bytes(content[:size])
        assert "cut.msh" in refusal(folder / "cut.msh")


def test_a_name_in_another_encoding_is_reported(folder):
    content = (DATA / "pin-22-ascii.msh").read_bytes()
    (folder / "latin.msh").write_bytes(content.replace(b"window", "fenêtre".encode("latin-1")))
    mesh = describe(folder / "latin.msh")
    assert "fen?tre" in mesh["boundaries"]
    assert "read as 'fen?tre'" in mesh["messages"]
    assert "UTF-8" not in describe(DATA / "pin-22-ascii.msh")["messages"]


def gmsh(folder, nodes, elements, count=None):
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", count or len(nodes)]
    lines += [f"{10 * k} {node}" for k, node in enumerate(nodes, 1)]
    lines += ["$EndNodes", "$Elements", len(elements), *elements, "$EndElements"]
    (folder / "mesh.msh").write_text("\n".join(map(str, lines)))
    return folder / "mesh.msh"


SQUARE = ["0 0 0", "1 0 0", "1 1 0", "0 1 0"]


@pytest.mark.parametrize(
    ("nodes", "elements", "words"),
    [
        (["0 0 0", "2 0 0", "1 1 0", "0 1 0"], ["7 3 0 10 20 40 30"], ["cell 7", "tangled"]),
        (SQUARE, ["1 2 0 10 20 30", "2 2 0 10 20 40"], ["cell 1", "cell 2", "overlap"]),
        (["0 0 0", "1 0 0", "2 0 0"], ["5 2 0 10 20 30"], ["cell 5", "area is zero"]),
        (SQUARE, ["1 2 0 10 20 99"], [":13", "node 99"]),
        (SQUARE, ["1 4 0 10 20 30 40"], ["3D"]),
        (["0 0 0", "1 0 0", "1 1 1", "0 1 0"], ["1 3 0 10 20 30 40"], ["curved"]),
        (["0 0 0", "1,5 0 0", "1 1 0"], ["1 2 0 10 20 30"], [":7", "point"]),
        (["0 0 0", "nan 0 0", "1 1 0"], ["1 2 0 10 20 30"], [":7", "nan"]),
        (SQUARE, ["1 1 0 10 20"], ["no 2D cells"]),
    ],
)
def test_a_bad_mesh_is_refused_with_its_place_and_cause(nodes, elements, words, folder):
    message = refusal(gmsh(folder, nodes, elements))
    assert all(word in message for word in words), message


def test_a_huge_count_allocates_nothing(folder):
    assert "cannot hold" in refusal(gmsh(folder, SQUARE, ["1 3 0 10 20 30 40"], count=10**12))


def test_gaps_clockwise_cells_and_repeats_are_read(folder):
    mesh = describe(
        gmsh(
            folder, [*SQUARE, "5 5 9"], ["1 2 1 4 10 30 20", "2 2 1 4 10 30 40", "3 2 1 6 30 40 10"]
        )
    )
    assert (mesh["cells"], mesh["nodes"], mesh["area"], mesh["boundary_edges"]) == (2, 4, 1, 4)
    assert mesh["regions"] == {"4": 2, "6": 1}
    assert mesh["boundaries"] == dict.fromkeys(["left", "right", "bottom", "top"], 1)


def test_periodic_sides_need_not_match_node_for_node():
    exact = "sin(2 * pi * x) * cos(2 * pi * y) * exp(-8 * pi^2 * t / 3)"
    case = {
        "model": P3,
        "epsilon": 1e-7,
        "materials": [{"scattering": 1}],
        "boundaries": "periodic",
        "initial": {"density": exact},
        "exact": exact,
        "time": {"end": 0.005},
    }
    coarse, fine = (
        solve({**case, "mesh": {"kind": "kershaw", "cells": n}}).summary for n in (24, 48)
    )
    assert fine["error"]["l2"] < coarse["error"]["l2"] / 2.5
    assert abs(fine["mass"] - fine["balance"]["initial"]) < 1e-14


def test_a_side_with_no_partner_cannot_be_periodic(folder):
    for mesh, walls in (
        ({"cells": 4}, {"left": "periodic"}),
        (write_polygons(folder / "disc.typ2", *disc(5)), "periodic"),
    ):
        with pytest.raises(RuntimeError, match="exited with 2.*boundaries.*no partner"):
            solve({"model": P3, "mesh": mesh, "boundaries": walls, "time": {"end": 1}})


def public_meshes():
    if not PUBLIC_MESHES.is_dir():
        return [None]
    with open(PUBLIC_MESHES / "INDEX.tsv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    return [pytest.param(row, id=row["file"]) for row in rows]


@needs_public_meshes
@pytest.mark.parametrize("row", public_meshes())
def test_public_meshes(row):
    path = PUBLIC_MESHES / row["file"]
    if row["file"].startswith("REFUSE3D"):
        assert "3D" in refusal(path)
        return
    mesh = describe(path)
    assert not any(word in mesh["messages"] for word in ("seam", "hanging", "partition"))
    assert (mesh["cells"], mesh["boundary_edges"]) == (
        int(row["cells_2d"]),
        int(row["edges_with_one_cell"]),
    )
    assert mesh["area"] == pytest.approx(float(row["area"]), rel=1e-10)
    for epsilon, scattering in ((1, 0), (1e-6, 1)):
        for wall in ("vacuum", "reflective"):
            case = {
                "model": P3,
                "epsilon": epsilon,
                "mesh": {"file": path},
                "materials": [{"scattering": scattering}],
                "initial": {"density": noise(1)},
                "boundaries": wall,
                "scheme": {"kind": "nodal-stabilised"},
            }
            result = solve(with_steps(case, 500 if mesh["cells"] < 2000 else 150), frames=True)
            assert result.summary["balance"]["residual"] < 1e-11
            first, last = (result.area @ (frame["unknowns"] ** 2).sum(1) for frame in result.frames)
            assert last < first
