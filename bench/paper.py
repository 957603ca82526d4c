"""Reruns the tables of the paper, and redraws its figures.

Each run is kept in the output folder under a hash of its case and settings, so a rerun that was
interrupted goes on where it stopped. Delete the folder to start afresh."""

import argparse
import hashlib
import json
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import PolyCollection

from driver import ROOT, order, solve, table

CASES = ROOT / "cases" / "paper"
MESHES = ["cartesian", "random", "smooth", "kershaw", "triangles", "random-triangles"]
EPSILONS = [1e-3, 1e-4, 1e-6, 1e-7]
# The case, whether its steps are implicit, and the paper's orders from 160 to 320 cells a side.
TABLES = {
    "S2, implicit": ("s2-diffusion", True, [[1.69, 1.97, 2.01, 2.01], [1.76, 2.01, 2.04, 2.03], [1.79, 1.97, 1.99, 1.99], [1.79, 1.97, 2.00, 1.99], [1.83, 2.01, 2.01, 2.01], [1.26, 1.25, 1.25, 1.25]]),
    "P3, semi-implicit": ("p3-diffusion", False, [[1.66, 1.96, 2.00, 2.00], [1.79, 2.02, 2.05, 2.05], [1.76, 1.98, 2.01, 2.01], [1.83, 1.97, 1.99, 1.99], [1.85, 2.01, 2.01, 2.01], [1.81, 2.00, 2.02, 2.02]]),
    "P3, implicit": ("p3-diffusion", True, [[1.77, 2.01, 2.03, 2.03], [1.77, 2.01, 2.03, 2.03], [1.77, 2.01, 2.02, 2.02], [1.75, 2.00, 2.01, 2.01], [1.80, 2.01, 2.03, 2.03], [1.78, 2.01, 2.03, 2.03]]),
}  # fmt: skip
SQUARE = [0.51, 0.50, 0.47, 0.43, 0.48, 0.47]
SLABS = [
    ("nodal", 50),
    ("nodal", 500),
    ("classical", 500),
    ("classical", 1000),
    ("classical", 10000),
]


@dataclass(frozen=True)
class Run:
    case: str
    settings: tuple[str, ...]
    fields: bool = False


class Lab:
    """Makes runs, and keeps their results."""

    def __init__(self, folder: Path, quick: bool) -> None:
        self.folder, self.quick = folder, quick
        self.sizes = [6, 12] if quick else [40, 80, 160, 320]
        (folder / "runs").mkdir(parents=True, exist_ok=True)

    def path(self, run: Run) -> Path:
        text = (CASES / f"{run.case}.yaml").read_text() + repr(run)
        return (
            self.folder / "runs" / f"{run.case}-{hashlib.sha1(text.encode()).hexdigest()[:12]}.npz"
        )

    def compute(self, run: Run) -> None:
        path = self.path(run)
        if path.exists():
            return
        result = solve(CASES / f"{run.case}.yaml", "auto", settings=run.settings, frames=run.fields)
        kept: dict[str, Any] = {"summary": json.dumps(result.summary)}
        if run.fields:
            frame = result.frames[-1]
            corners = frame["points"][frame["connectivity"], :2].reshape(len(result.x), -1, 2)
            kept.update(x=result.x, density=result.density, corners=corners)
        np.savez(path.with_suffix(".part.npz"), **kept)
        path.with_suffix(".part.npz").rename(path)

    def result(self, run: Run) -> Any:
        return np.load(self.path(run))

    def summary(self, run: Run) -> Any:
        return json.loads(str(self.result(run)["summary"]))

    def series(self, case: str, mesh: str, *settings: str, implicit: bool = False) -> list[Run]:
        def time(n: int) -> tuple[str, ...]:
            steps = max(n // 20, 1)
            return (
                f"time={{end: 0.01, method: implicit, order: 2, steps: {steps}, tolerance: 1e-7}}",
            ) * implicit

        return [
            Run(case, (f"mesh.kind={mesh}", f"mesh.cells={n}", *settings, *time(n)))
            for n in self.sizes
        ]

    def orders(self, runs: Sequence[Run], norm: str = "l2") -> str:
        errors = [
            self.summary(run)["error"][norm] if self.path(run).exists() else np.nan for run in runs
        ]
        return " ".join(
            f"{order(a, b):.2f}" for a, b in zip(errors, errors[1:], strict=False)
        ).replace("nan", "–")

    def field(self, case: str, *settings: str) -> Run:
        return Run(case, (*settings, *("mesh.cells=14",) * self.quick), True)


# A cell of a table: runs, the norm whose orders it shows, and the paper's last order.
Entry = tuple[list[Run], str, float | None]
Table = tuple[str, list[str], list[list[Entry]]]


def order_tables(lab: Lab) -> list[Table]:
    tables: list[Table] = []
    for title, (case, implicit, printed) in TABLES.items():
        rows: list[list[Entry]] = []
        for mesh, theirs in zip(MESHES, printed, strict=True):
            rows.append(
                [
                    (lab.series(case, mesh, f"epsilon={e}", implicit=implicit), "l2", their)
                    for e, their in zip(EPSILONS, theirs, strict=True)
                ]
            )
            if implicit:
                rows[-1].append(
                    (
                        lab.series(case, mesh, "scheme.kind=nodal-stabilised", implicit=True),
                        "l2",
                        None,
                    )
                )
        tables.append(
            (title, [f"ε = {e:g}" for e in EPSILONS] + ["Stabilised, ε = 1e-06"] * implicit, rows)
        )
    transport: list[list[Entry]] = [
        [
            (lab.series("s2-square", mesh), "l1", theirs),
            (lab.series("s2-gaussians", mesh), "l1", None),
        ]
        for mesh, theirs in zip(MESHES, SQUARE, strict=True)
    ]
    return [*tables, ("S2 in void", ["Square, L1", "Gaussians, L1"], transport)]


def slab_runs(lab: Lab) -> list[Run]:
    return [
        Run(
            "slab",
            (f"scheme.kind={scheme}", f"mesh.cells={cells // 10 if lab.quick else cells}"),
            True,
        )
        for scheme, cells in SLABS
    ]


def figures(lab: Lab) -> dict[str, list[tuple[str, Run]]]:
    def kershaw(scheme: str, *more: str) -> tuple[str, Run]:
        return scheme, lab.field("p1-kershaw", f"scheme.kind={scheme}", *more)

    start = "time={end: 0}"
    return {
        "meshes": [(kind, Run("p1-kershaw", (f"mesh.kind={kind}", "mesh.cells=18", start), True)) for kind in ("random", "smooth", "kershaw")],
        "kershaw": [
            ("exact", lab.field("p1-kershaw", "mesh.kind=cartesian", start, "initial.density=exp(-((x-1)^2+(y-1)^2)/0.08)/(0.08*pi)")),
            ("classical, t = 5e-5", kershaw("classical", "time.end=5e-5")[1]),
            *map(kershaw, ("tpfa", "mpfa", "nodal")),
        ],
        "points": [(model, lab.field(f"{model.lower()}-point")) for model in ("S2", "P1", "P3")],
        "lattices": [("absorbers and source", lab.field("p1-lattice", start, "initial.density=(floor(x)==3&&floor(y)==3)+1e-4*(abs(x-3.5)<2.5&&abs(y-3.5)<2.5&&mod(floor(x)+floor(y),2)==0&&(floor(x)!=3||y<2))")),
                     *((f"{model}, log10", lab.field(f"{model.lower()}-lattice")) for model in ("P1", "P3"))],
    }  # fmt: skip


def draw_fields(lab: Lab, name: str, panels: list[tuple[str, Run]]) -> None:
    figure, axes = plt.subplots(
        1, len(panels), figsize=(2.9 * len(panels), 2.5), layout="constrained"
    )
    for axis, (title, run) in zip(axes, panels, strict=True):
        result = lab.result(run)
        if name == "meshes":
            cells = PolyCollection(
                result["corners"], facecolors="none", edgecolors="black", linewidths=0.4
            )
        else:
            values = (
                np.log10(result["density"].clip(1e-7)) if name == "lattices" else result["density"]
            )
            cells = PolyCollection(
                result["corners"], array=values, cmap="magma", antialiaseds=False
            )
            figure.colorbar(cells, ax=axis)
        axis.add_collection(cells)
        axis.margins(0)
        axis.set(title=title, aspect="equal")
    figure.savefig(lab.folder / f"{name}.png", dpi=72)


def draw_curves(lab: Lab) -> None:
    figure, (gosse, upwind, errors) = plt.subplots(1, 3, figsize=(10, 2.8), layout="constrained")
    x = np.linspace(0, 2, 200)
    for axis, title in ((gosse, "Gosse-Toscani"), (upwind, "upwind")):
        axis.plot(x, np.exp(-((x - 1) ** 2) / 0.08) / np.sqrt(0.08 * np.pi), "k--", label="limit")
        axis.set(title=title, xlabel="x", ylabel="density")
    for (scheme, _), run in zip(SLABS, slab_runs(lab), strict=True):
        result = lab.result(run)
        (gosse if scheme == "nodal" else upwind).plot(
            result["x"], result["density"], label=str(len(result["x"]))
        )
    for mesh in MESHES[:2]:
        errors.loglog(
            lab.sizes,
            [lab.summary(run)["error"]["l1"] for run in lab.series("s2-gaussians", mesh)],
            "o-",
            label=mesh,
        )
    errors.loglog(lab.sizes, 2 / np.array(lab.sizes), "k--", label="order 1")
    errors.set(title="four Gaussians", xlabel="cells a side", ylabel="L1 error")
    errors.set_xticks([], minor=True)
    errors.set_xticks(lab.sizes, [str(n) for n in lab.sizes])
    for axis in (gosse, upwind, errors):
        axis.legend(fontsize=8)
    figure.savefig(lab.folder / "curves.png", dpi=72)


def report(lab: Lab) -> str:
    parts = []
    for title, headings, rows in order_tables(lab):
        cells = [
            [
                lab.orders(runs, norm) + (f" ({theirs:.2f})" if theirs else "")
                for runs, norm, theirs in row
            ]
            for row in rows
        ]
        parts.append(
            f"### {title}\n\n"
            + table(
                ["Mesh", *headings], [[mesh, *row] for mesh, row in zip(MESHES, cells, strict=True)]
            )
        )
    slabs = [
        (scheme, lab.summary(run)) for (scheme, _), run in zip(SLABS, slab_runs(lab), strict=True)
    ]
    lines = [
        [scheme, s["cells"], f"{s['error']['l1']:.2g}", f"{s['error']['l2']:.2g}", s["steps"]]
        for scheme, s in slabs
    ]
    parts.append(
        "### One dimension\n\n" + table(["Scheme", "Cells", "L1 error", "L2 error", "Steps"], lines)
    )
    return "\n\n".join(parts) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny meshes, to check that all runs")
    parser.add_argument("--output", type=Path, default=ROOT / "results" / "paper")
    parser.add_argument(
        "--report", action="store_true", help="run nothing, and tabulate the runs so far"
    )
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    lab = Lab(arguments.output, arguments.quick)
    runs = [run for panels in figures(lab).values() for _, run in panels] + slab_runs(lab)
    runs += [
        run
        for _, _, rows in order_tables(lab)
        for row in rows
        for series, _, _ in row
        for run in series
    ]
    missing = [run for run in dict.fromkeys(runs) if not lab.path(run).exists()]
    # Semi-implicit steps on the finest Kershaw mesh take as long as all the rest, so they go last.
    slow = ("mesh.kind=kershaw", "mesh.cells=320")
    missing.sort(
        key=lambda run: (
            (run.case == "p3-diffusion" and run.settings[:-1] == slow)
            * (1 + (run.settings[-1] != "epsilon=1e-06"))
        )
    )
    print(f"{len(missing)} runs to do", flush=True)
    with ThreadPoolExecutor(arguments.jobs) as pool:
        for done, _ in enumerate(pool.map(lab.compute, [] if arguments.report else missing), 1):
            if done % 20 == 0:
                print(f"{done} of {len(missing)}", flush=True)
    for name, panels in figures(lab).items():
        draw_fields(lab, name, panels)
    draw_curves(lab)
    (lab.folder / "tables.md").write_text(report(lab))
    print(f"The tables and figures are in {lab.folder}")


if __name__ == "__main__":
    main()
