"""Runs the apflux program on a case given as a dictionary, and reads its results."""

import base64
import csv
import json
import os
import shutil
import subprocess
import tempfile
import xml.etree.ElementTree as ElementTree
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = Path(os.environ.get("APFLUX_PROGRAM", ROOT / "build" / "apflux"))

# Open MPI, kept to this machine: shared memory for messages, and loopback for the launcher.
MPIEXEC = [
    *("env", "OMPI_ALLOW_RUN_AS_ROOT=1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1"),
    *("PMIX_MCA_ptl_tcp_if_include=lo", "HWLOC_COMPONENTS=-gl,-opencl"),
    *("mpiexec", "--quiet", "--oversubscribe", "--bind-to", "none"),
    *("--mca", "pml", "ob1", "--mca", "btl", "self,vader", "--mca", "plm", "isolated"),
    *("--mca", "oob_tcp_if_include", "lo", "--mca", "mpi_yield_when_idle", "1"),
]
HAS_MPI = shutil.which("mpiexec") is not None

Case = dict[str, Any]
Array = NDArray[Any]


def read_vtu(path: Path) -> dict[str, Array]:
    """The arrays of a .vtu file that apflux wrote, by name; or the cell arrays of a .pvtu file."""
    if path.suffix == ".pvtu":
        index = ElementTree.parse(path)
        pieces = [read_vtu(path.parent / piece.attrib["Source"]) for piece in index.iter("Piece")]
        order = np.argsort(np.concatenate([piece["cell"] for piece in pieces]))
        names = [node.attrib["Name"] for node in index.iterfind(".//PCellData/PDataArray")]
        return {name: np.concatenate([piece[name] for piece in pieces])[order] for name in names}
    types = {"Float64": "f8", "Int32": "i4", "UInt8": "u1"}
    arrays = {}
    for node in ElementTree.parse(path).iter("DataArray"):
        if node.get("format") == "binary":
            data = base64.b64decode(node.text or "")
            values = np.frombuffer(data[8:], types[node.attrib["type"]])
            width = int(node.get("NumberOfComponents", 1))
            arrays[node.attrib["Name"]] = values.reshape(-1, width) if width > 1 else values
    return arrays


@dataclass
class Result:
    summary: dict[str, Any]
    x: Array
    y: Array
    area: Array
    density: Array
    history: list[dict[str, float]]
    frames: list[dict[str, Array]]
    messages: str
    temperature: Array  # empty without matter
    groups: Array  # a row of densities for each, if the case names them
    rates: list[dict[str, str]]  # the same goes for these

    def error(self, exact: Array) -> float:
        """The relative L2 error of the density."""
        return float(np.sqrt(self.area @ (self.density - exact) ** 2 / (self.area @ exact**2)))


def call(
    *words: object, program: Path = PROGRAM, ranks: int = 1, **options: Any
) -> subprocess.CompletedProcess[str]:
    launcher = [*MPIEXEC, "-n", ranks] if ranks > 1 else []
    command = [str(word) for word in (*launcher, program, *words)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def solve(
    case: Case | Path,
    backend: str = "cpu",
    *,
    settings: Sequence[str] = (),
    threads: int = 1,
    ranks: int = 1,
    frames: bool = False,
    program: Path = PROGRAM,
) -> Result:
    """With `frames`, the result holds every output frame, with all the unknowns."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path = case if isinstance(case, Path) else folder / "case.yaml"
        if not isinstance(case, Path):
            path.write_text(json.dumps(case, default=str))
        wanted = (
            ["output.formats=[csv, vtu]", "output.unknowns=true"]
            if frames
            else ["output.formats=[csv]"]
        )
        flags = [f"--set={setting}" for setting in (*settings, *wanted)]
        done = call(
            "run",
            path,
            *flags,
            "--backend",
            backend,
            "--threads",
            threads,
            "--output",
            folder,
            "--quiet",
            program=program,
            ranks=ranks,
        )
        if done.returncode != 0:
            raise RuntimeError(f"apflux exited with {done.returncode}: {done.stderr}")
        final = np.loadtxt(folder / "final.csv", delimiter=",", skiprows=1, ndmin=2).T
        x, y, area, density = final[:4]
        names = (folder / "final.csv").read_text().partition("\n")[0].split(",")
        temperature = final[[name == "temperature" for name in names]].ravel()
        groups = final[[name.startswith("density_") for name in names]]
        table = folder / "rates.csv"
        rates = list(csv.DictReader(table.read_text().splitlines())) if table.exists() else []
        with open(folder / "history.csv", encoding="utf-8") as file:
            history = [
                {key: float(value) for key, value in row.items()} for row in csv.DictReader(file)
            ]
        summary = json.loads((folder / "summary.json").read_text())
        arrays = [read_vtu(frame) for frame in sorted(folder.glob("*vtu"))]
        return Result(
            summary, x, y, area, density, history, arrays, done.stderr, temperature, groups, rates
        )


def check(case: Case, program: Path = PROGRAM) -> dict[str, Any]:
    """What `apflux check` reports."""
    done = call(
        "check",
        "/dev/stdin",
        "--json",
        "--backend=cpu",
        input=json.dumps(case, default=str),
        program=program,
    )
    if done.returncode != 0:
        raise RuntimeError(f"apflux exited with {done.returncode}: {done.stderr}")
    report: dict[str, Any] = json.loads(done.stdout)
    return report


def order(coarse: float, fine: float) -> float:
    """The order of convergence between two meshes, the second twice as fine."""
    return float(np.log2(coarse / fine))


def table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
