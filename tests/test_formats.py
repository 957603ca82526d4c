"""Mesh files as other programs write them, and our result files as VTK reads them."""

import csv
import itertools
import json
import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest
from vtkmodules import vtkCommonDataModel as data_model
from vtkmodules import vtkIOLegacy as legacy
from vtkmodules import vtkIOXML as xml
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints, vtkStringArray

from driver import call, solve
from exact import P3
from support import CHECKED, write_polygons
from test_commands import run
from test_meshes import DATA, describe, refusal

# A clockwise square, a non-convex pentagon with the triangle that fills its notch, and a spare node.
POINTS = [(0, 0), (1, 0), (1, 1), (0, 1), (3, 0), (3, 1), (2, 0.5), (9, 9)]
CELLS = [(9, [0, 3, 2, 1]), (7, [1, 4, 6, 5, 2]), (5, [4, 5, 6])]
AREAS = [1, 1.5, 0.5]


def dataset(polydata=False, real="f8", whole="i4"):
    grid = data_model.vtkPolyData() if polydata else data_model.vtkUnstructuredGrid()
    points = vtkPoints()
    points.SetData(numpy_to_vtk(np.c_[POINTS, [2] * len(POINTS)].astype(real), deep=True))
    points.GetData().GetRange(-1)  # which leaves METADATA in the file
    grid.SetPoints(points)
    grid.Allocate(3)
    for kind, nodes in CELLS:
        grid.InsertNextCell(kind, len(nodes), nodes)
    arrays = {
        "material": np.array([7, 3, 7], whole),
        "opacité totale": np.array([0.5, 2, 0], real),
        "state": np.arange(9).reshape(3, 3).astype(real),
    }
    for name, values in arrays.items():
        array = numpy_to_vtk(values, deep=True)
        array.SetName(name)
        grid.GetCellData().AddArray(array)
    grid.GetCellData().SetActiveScalars("material")
    notes = vtkStringArray()
    notes.SetName("notes")
    notes.InsertNextValue("POINTS 3 float")
    grid.GetFieldData().AddArray(notes)
    grid.GetPointData().SetVectors(numpy_to_vtk(np.ones((len(POINTS), 3)), deep=True))
    return grid


def write_legacy(path, polydata, binary, version, **types):
    writer = legacy.vtkPolyDataWriter() if polydata else legacy.vtkUnstructuredGridWriter()
    writer.SetInputData(dataset(polydata, **types))
    writer.SetFileName(str(path))
    writer.SetFileType(2 if binary else 1)
    writer.SetFileVersion(version)
    writer.Write()
    return path


def write_vtu(path, mode, compressed, wide=False, big=False, **types):
    writer = xml.vtkXMLUnstructuredGridWriter()
    writer.SetInputData(dataset(**types))
    writer.SetFileName(str(path))
    writer.SetDataMode({"ascii": 0, "inline": 1}.get(mode, 2))
    writer.SetEncodeAppendedData(mode != "raw")
    writer.SetCompressorType(int(compressed))
    writer.SetBlockSize(64)
    writer.SetHeaderType(64 if wide else 32)
    writer.SetByteOrder(int(not big))
    writer.Write()
    return path


def assert_is_the_sample(path):
    case = {
        "model": {"kind": "heat"},
        "mesh": {"file": path},
        "time": {"end": 0},
        "materials": [{"scattering": {"array": "opacité totale"}}, {"region": 7, "source": 1}],
        "initial": {"unknowns": [{"array": "state", "component": k} for k in (2, 1, 0)]},
    }
    result = solve(case, frames=True, program=CHECKED)
    frame = result.frames[0]
    assert list(result.area) == AREAS and result.messages == ""
    assert (list(frame["scattering"]), list(frame["source"]), list(frame["region"])) == (
        [0.5, 2, 0],
        [1, 0, 1],
        [7, 3, 7],
    )
    assert np.array_equal(frame["unknowns"], np.arange(9).reshape(3, 3)[:, ::-1])


@pytest.mark.parametrize(
    ("polydata", "binary", "version"),
    list(itertools.product([False, True], [False, True], [42, 51])),
)
def test_legacy_vtk(polydata, binary, version, folder):
    assert_is_the_sample(
        write_legacy(
            folder / "MESH.VTK",
            polydata,
            binary,
            version,
            real="f4" if polydata else "f8",
            whole="u1" if polydata else "i8",
        )
    )


@pytest.mark.parametrize(
    ("mode", "compressed", "wide"),
    list(itertools.product(["ascii", "inline", "base64", "raw"], [False, True], [False, True])),
)
def test_vtu(mode, compressed, wide, folder):
    assert_is_the_sample(
        write_vtu(folder / "mesh.vtu", mode, compressed, wide, big=wide != compressed)
    )


@pytest.mark.parametrize("whole", ["i1", "u1", "i2", "u2", "u4", "i8", "u8", "f4"])
def test_any_type_of_number(whole, folder):
    assert_is_the_sample(write_vtu(folder / "mesh.vtu", "raw", True, real="f4", whole=whole))


@pytest.mark.parametrize("path", sorted(DATA.glob("sample*")), ids=lambda path: path.name)
def test_stored_samples_are_read_and_refused_when_cut(path, folder):
    assert describe(path)["area"] == 3
    content = path.read_bytes()
    cut = content.index(b"CELL_TYPES") if path.suffix == ".vtk" else int(0.6 * len(content))
    for size in np.linspace(5, cut - 10, 5).astype(int):
        (folder / path.name).write_bytes(content[:size])
        refusal(folder / path.name)


def test_su2_as_people_save_it(folder):
    text = (DATA / "sample.su2").read_text()
    (folder / "MESH.SU2").write_bytes(
        b"\xef\xbb\xbf"
        + text.replace(" ", "\t").replace("NELEM=", "nelem =").replace("\n", " \r\n").encode()
    )
    mesh = describe(folder / "MESH.SU2")
    assert (mesh["cells"], mesh["boundaries"]["entrée"]) == (3, 1)
    for old, new, word in (
        ("NDIME= 2", "NDIME= 3", "3D"),
        ("NELEM= 3", "NELEM= 2", "more records"),
        ("3.0 1.0", "3,0 1,0", "decimals"),
        ("5 1 5 2", "5 1 5 77", "node 77"),
    ):
        (folder / "bad.su2").write_text(text.replace(old, new))
        assert word in refusal(folder / "bad.su2")


def squares(folder, *boxes):
    points = [p for x0, x1, y0, y1 in boxes for p in ((x0, y0), (x1, y0), (x1, y1), (x0, y1))]
    return write_polygons(
        folder / "mesh.typ2", points, [range(4 * k, 4 * k + 4) for k in range(len(boxes))]
    )["file"]


@pytest.mark.parametrize(
    "second", [(0.9, 2, 0.9, 2), (0.4, 0.6, 0.4, 0.6), (0, 1, 0, 1), (0.5, 1.5, 0, 1)]
)
def test_overlapping_cells_are_refused(second, folder):
    assert "overlap" in refusal(squares(folder, (0, 1, 0, 1), second))


def test_a_folded_sliver_is_cut_off_with_a_warning(folder):
    points = [(i, j) for j in range(22) for i in range(22)]
    cells = [[k, k + 1, k + 23, k + 22] for j in range(21) for k in range(22 * j, 22 * j + 21)]
    mesh = write_polygons(
        folder / "mesh.typ2", [*points, (0.5, 0.01)], [*cells, [0, 1, len(points)]]
    )
    result = solve({"model": P3, "mesh": mesh, "initial": {"density": "x"}, "time": {"end": 0.1}})
    assert "folded" in result.messages and len(result.x) == 442
    assert result.summary["balance"]["residual"] < 1e-13


def test_cracks_that_would_be_walls_are_warned_of(folder):
    assert "seam" in describe(squares(folder, (0, 1, 0, 1), (1, 2, 0, 1)))["messages"]
    assert (
        describe(squares(folder, (0, 1, 0, 1), (1, 2, 1, 2), (1.01, 2, 0, 0.9)))["messages"] == ""
    )
    points = [(0, 0), (1, 0), (1, 1), (0, 1), (2, 0), (2, 0.5), (2, 1), (1, 0.5)]
    right = [[1, 4, 5, 7], [7, 5, 6, 2]]
    assert (
        "hanging node that the neighbour does not list, as at (1, 0.5)"
        in describe(write_polygons(folder / "a.typ2", points, [[0, 1, 2, 3], *right])["file"])[
            "messages"
        ]
    )
    assert (
        describe(write_polygons(folder / "b.typ2", points, [[0, 1, 7, 2, 3], *right])["file"])[
            "messages"
        ]
        == ""
    )


@pytest.mark.parametrize("name", ["part-22.msh", "part-41.msh"])
def test_one_partition_is_warned_of(name):
    assert "one partition" in describe(DATA / name)["messages"]
    assert "one partition" not in describe(DATA / "pin-41-partitioned.msh")["messages"]


def test_names_stay_plain_text(folder):
    name = '=1+1,"<b>&é;'
    (folder / "mesh.msh").write_text(
        (DATA / "pin-22-ascii.msh").read_text().replace("fuel", name).replace("window", "@SUM(A1)")
    )
    case = {
        "model": P3,
        "mesh": {"file": "mesh.msh"},
        "materials": [{"region": name, "absorption": 1, "source": 1}],
        "time": {"end": 0.1},
    }
    assert run(folder, json.dumps(case)).returncode == 0
    with open(folder / "out" / "history.csv", encoding="utf-8") as file:
        headings, *rows = csv.reader(file)
    assert (
        f"absorbed:{name}" in headings
        and all(heading[0].isalpha() for heading in headings)
        and len(rows[0]) == len(headings)
    )
    assert name in describe(folder / "mesh.msh")["regions"]
    assert ElementTree.parse(folder / "out" / "solution_0001.vtu")


def test_vtk_reads_our_results(folder):
    case = {
        "model": P3,
        "mesh": {"file": str(write_vtu(folder / "mesh.vtu", "raw", True))},
        "initial": {"density": "x"},
        "time": {"end": 0.5},
        "output": {"formats": ["vtu", "csv"], "unknowns": True},
    }
    assert run(folder, json.dumps(case)).returncode == 0
    reader = xml.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(folder / "out" / "solution_0001.vtu"))
    reader.Update()
    grid = reader.GetOutput()
    assert [grid.GetCellType(k) for k in range(grid.GetNumberOfCells())] == [9, 7, 5]
    assert grid.GetCell(2).GetBounds() == (2, 3, 0, 1, 0, 0)
    assert np.array_equal(
        vtk_to_numpy(grid.GetCellData().GetArray("density")),
        np.loadtxt(folder / "out" / "final.csv", delimiter=",", skiprows=1)[:, 3],
    )
    assert vtk_to_numpy(grid.GetCellData().GetArray("unknowns")).shape == (3, 10)
    again = solve(
        {
            **case,
            "mesh": {"file": folder / "out" / "solution_0001.vtu"},
            "initial": {"density": {"array": "density"}},
            "time": {"end": 0},
        }
    )
    assert np.array_equal(again.density, vtk_to_numpy(grid.GetCellData().GetArray("density")))


def test_probes_and_lines(folder):
    output = {
        "every": 0.5,
        "probes": [{"name": "corner", "at": [0.1, 0.9]}, {"at": [1, 0]}],
        "lines": [{"name": "axis", "from": [-0.375, 0.3], "to": [0.875, 0.3], "points": 6}],
    }
    case = {
        "model": P3,
        "mesh": {"cells": 4},
        "initial": {"density": "x + 10 * y"},
        "time": {"end": 1},
        "output": output,
    }
    assert run(folder, json.dumps(case)).returncode == 0
    probes, line = (
        np.genfromtxt(folder / "out" / name, delimiter=",", names=True)
        for name in ("probes.csv", "line_axis.csv")
    )
    assert list(probes["time"]) == [0, 0.5, 1] and (
        probes["corner"][0],
        probes["probe2"][0],
    ) == pytest.approx((8.875, 2.125))
    assert len(line) == 12 and line["density"][:4] == pytest.approx(line["x"][:4] + 3.75)
    for setting, word in (
        ("output.probes.0.at=[2, 2]", "outside"),
        ("output.lines.0.name=../x", "letter"),
        ("output.probes.0.name='=A1'", "letter"),
    ):
        done = call("check", folder / "case.yaml", f"--set={setting}")
        assert done.returncode == 2 and word in done.stderr
