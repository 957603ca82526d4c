"""The tables of "A model of an A100" in docs/speed.md. Run it with `make ptx`.

The checked build runs the PTX of the real one: see tests/standin/ptx/ptx.h."""

import itertools
import json
import os
import re
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from driver import ROOT, Case, call, check, table

CHECKED = ROOT / "build" / "checked" / "apflux"
PTX = Path(os.environ.get("APFLUX_PTX", ROOT / "build" / "ptx"))
# With this many cells a side, a stage touches about twice what the cache holds.
SIDES = {"P3": 384, "P7": 272, "P15": 160, "S8": 208}
MODELS = [*SIDES, "S16"]
FIRST_ORDER: Case = {"scheme": {"kind": "nodal-stabilised"}}
THICK: Case = {"epsilon": 1e-6}
# Both schemes act in every cell. Two walls are mirrors, one has a beam, and there is a surface.
ROUGH: Case = {
    "materials": [{"scattering": 20}, {"where": "x > 0.5", "absorption": 9}],
    "boundaries": {
        "left": {"inflow": 1, "direction": [2, 1], "spread": 0.3},
        "top": "reflective",
        "bottom": "reflective",
    },
}
STEADY: Case = {"time": {"method": "steady", "tolerance": 0.01}}
STAGE_PASSES = ["Walls", "Nodes on walls", "Nodes", "Donors", "Nodes' limits"]
CORRECTIONS = ["Smoothing", "Feeding the sweep", "Adding the sweep", "Adding a constant"]


@dataclass
class Launch:
    kernel: str
    warp_instructions: int = 0
    thread_instructions: int = 0
    longest_thread: int = 0
    requests: int = 0
    sectors: int = 0
    dram_bytes: int = 0
    least_bytes: int = 0

    @property
    def in_stage(self) -> bool:
        return self.kernel.startswith(("apf_tiled", "apf_wide"))

    @property
    def title(self) -> str:
        if found := re.search(r"run_pass<(\d)>", self.kernel):
            return STAGE_PASSES[int(found[1])]
        if found := re.search(r"correct_cells<\D*(\d)", self.kernel):
            return CORRECTIONS[int(found[1])]
        if found := re.search(r"run_(?:each|finding)<\w+, &(\w+)", self.kernel):
            return found[1]
        return "Cells" if "update_cells" in self.kernel else self.kernel


def unknowns(model: str) -> int:
    order = int(model[1:])
    return order**2 if model[0] == "S" else (order + 1) * (order + 2) // 2


def workload(model: str, side: int, changes: Case) -> Case:
    """One step on random quadrangles, as in `apflux bench`."""
    case = {
        "model": {"kind": f"{model[0].lower()}n", "order": int(model[1:])},
        "mesh": {"kind": "random", "cells": side},
        "materials": [{"scattering": 1}],
        "initial": {"density": "2 + sin(9 * x) * y"},
        "output": {"formats": []},
        **changes,
    }
    if "time" in case:
        return case
    step = check({**case, "time": {"end": 0}})["time"]["stable_step"]
    return {**case, "time": {"end": step, "steps": 1}}


def measure(case: Case) -> list[Launch]:
    """Every launch of a run, in order. Those of cuSPARSE and CUB have no counts."""
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder) / "launches"
        settings = {"APFLUX_PTX": str(PTX), "APFLUX_PTX_REPORT": str(report)}
        words = ["run", "/dev/stdin", "--backend=cuda", "--quiet", "--output", folder]
        done = call(*words, program=CHECKED, input=json.dumps(case), env=os.environ | settings)
        if done.returncode != 0:
            raise RuntimeError(done.stderr)
        return [Launch(**json.loads(line)) for line in report.read_text().splitlines()]


def one_step(launches: list[Launch]) -> list[Launch]:
    """The launches of a run's stages, but for the last stage, which only tallies the currents."""
    stages = [launch for launch in launches if launch.in_stage]
    return stages[: max(k for k, launch in enumerate(stages) if launch.title == "Walls")]


def total(launches: list[Launch], count: str) -> int:
    return sum(getattr(launch, count) for launch in launches)


def excess(launches: list[Launch]) -> float:
    """The bytes that they move, over those of reading and writing each value once."""
    return total(launches, "dram_bytes") / total(launches, "least_bytes")


def copies(model: str, side: int, launches: list[Launch]) -> float:
    """A step's bytes, over those of reading and writing the state."""
    return total(launches, "dram_bytes") / (16 * unknowns(model) * side**2)


def describe(launches: list[Launch], title: str, cells: int) -> list[str]:
    """The mean of one kernel's launches."""
    own = [launch for launch in launches if launch.title == title]
    return [
        f"{total(own, 'dram_bytes') / len(own) / cells:,.0f}",
        f"{excess(own):.2f}",
        f"{total(own, 'warp_instructions') / len(own) / cells:,.0f}",
        f"{total(own, 'sectors') / total(own, 'requests'):.1f}",
    ]


def longest_cycle(launches: list[Launch]) -> tuple[int, int]:
    """The launches and the levels of a V-cycle. cuSPARSE restricts to and prolongs from each level
    but the last, which it solves."""
    parts = ("relax", "cusparseSpMV")
    groups = itertools.groupby(launches, lambda launch: launch.kernel in parts)
    runs = [[launch.kernel for launch in group] for inside, group in groups if inside]
    cycle = max((run for run in runs if "relax" in run), key=len)
    return len(cycle), (cycle.count("cusparseSpMV") + 1) // 2


def in_parallel(cases: dict[Any, Case]) -> dict[Any, list[Launch]]:
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        return dict(zip(cases, pool.map(measure, cases.values()), strict=True))


def steps() -> None:
    kinds = {"first order": FIRST_ORDER, "thin": {}, "thick": THICK}
    keys = [(model, kind) for model in SIDES for kind in kinds]
    runs = in_parallel({(m, k): workload(m, SIDES[m], kinds[k]) for m, k in keys})
    runs = {key: one_step(launches) for key, launches in runs.items()}
    counts = [
        "DRAM bytes a cell",
        "Over the least",
        "Warp instructions a cell",
        "Sectors a request",
    ]
    rows = [
        [f"{model}, {kind}", *describe(runs[model, kind], "Cells", SIDES[model] ** 2)]
        + [f"{copies(model, SIDES[model], runs[model, kind]):.1f}"]
        for model, kind in keys
    ]
    print(table(["The kernel for cells", *counts, "Copies in a whole step"], rows), end="\n\n")
    side = 256
    solve = {**THICK, "time": {"method": "implicit", "tolerance": 0.01, "end": 0.01, "steps": 1}}
    solving = measure(workload("P3", side, solve))
    rows = [
        [f"Nodes, {model}", *describe(runs[model, "thick"], "Nodes", SIDES[model] ** 2)]
        for model in ("P3", "S8")
    ]
    passes = ["apf_mark_steps", "apf_update_node", "apf_update_cell", "apf_gather_density"]
    for title in [*passes, "Smoothing", "relax", "project", "accumulate"]:
        rows.append([title, *describe(solving, title, side**2)])
    print(table(["Other kernels", *counts], rows), end="\n\n")
    print("A V-cycle takes {} launches for {} levels.\n".format(*longest_cycle(solving)))


def longest_threads() -> None:
    options: dict[str, Case] = {
        "Thin": {},
        "Rough": ROUGH,
        "Rough, limited": {**ROUGH, "scheme": {"limiter": True}},
        "Rough, steady": {**ROUGH, **STEADY},
    }
    cases = {(m, name): workload(m, 12, o) for m in MODELS for name, o in options.items()}
    for model in ("S8", "S16"):
        cases[model, "Rough, limited"]["scheme"] = {"limiter": True, "positive": True}
    runs = in_parallel(cases)

    def longest(model: str, name: str) -> str:
        own = [x for x in runs[model, name] if x.in_stage or x.title in CORRECTIONS]
        worst = max(own, key=lambda launch: launch.longest_thread)
        return f"{worst.longest_thread:,} ({worst.title.lower()})"

    rows = [[name, *(longest(model, name) for model in MODELS)] for name in options]
    print(table(["The longest thread", *MODELS], rows))


if __name__ == "__main__":
    print("These figures come from a model of an A100, and not from a card.\n")
    steps()
    longest_threads()
