"""The tables of docs/groups.md, but for C5G7. Leave the machine idle for `cost`.

Usage: groups.py [critical] [fence] [cost] [memory]
"""

import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import group_cases as cases
from driver import PROGRAM, ROOT, Case, call, solve, table

COUNTS, MEMORY_CELLS = (7, 30), 48


def critical() -> str:
    with tempfile.TemporaryDirectory() as folder:
        results = [solve(cases.critical_case(system, Path(folder))) for system in cases.CRITICAL]
    rows = [
        [system.number, system.material, system.shape, f"{result.summary['k_effective']:.5f}"]
        for system, result in zip(cases.CRITICAL, results, strict=True)
    ]
    return table(["Problem", "Material", "Shape", "k"], rows)


def fence() -> str:
    errors = [f"{cases.picket_fence_error(31, 400, end):.4f}" for end in cases.PICKET_FENCE]
    return table([f"t = {end}" for end in cases.PICKET_FENCE], [errors])


def step_ratios(case: Case) -> list[float]:
    """A step with groups over as many steps of one. The runs take turns, and each keeps its best."""
    total, transfer = cases.read_water()
    kinds: list[tuple[int, Case]] = [
        (1, {"scattering": 0.4, "absorption": 0.1}),
        (7, {"library": str(ROOT / "cases" / "c5g7" / "UO2.xs")}),
        (30, {"total": total.tolist(), "transfer": transfer[0].tolist()}),
        (30, {"library": str(cases.WATER)}),
    ]
    best = [1e9] * len(kinds)
    for k, (groups, material) in [*enumerate(kinds)] * 2:
        text = json.dumps(case | {"groups": groups, "materials": [material | {"source": 1}]})
        done = call("bench", "/dev/stdin", "--json", "--threads=2", "--backend=cpu", input=text)
        best[k] = min(json.loads(done.stdout)[0]["measured"]["step_seconds"] / groups, best[k])
    return [seconds / best[0] for seconds in best[1:]]


def cost() -> str:
    rows = []
    for kind, n, cells in (("pn", 3, 256), ("pn", 7, 160), ("sn", 8, 128)):
        case = {
            "model": {"kind": kind, "order": n},
            "speed": 1,
            "mesh": {"kind": "random", "cells": cells},
            "time": {"end": 1},
        }
        rows.append([f"{kind[0].upper()}{n}", *(f"{ratio:.2f}" for ratio in step_ratios(case))])
    return table(["Model", "7 groups", "30 groups", "30 groups, two moments"], rows)


def peak_bytes(model: Case, groups: int) -> int:
    """Of a steady solve in which every group scatters into every other. It needs Linux."""
    transfer = [[0.2 * (to == g) + 0.7 / groups for to in range(groups)] for g in range(groups)]
    case = {
        "model": model,
        "groups": groups,
        "mesh": {"kind": "random", "cells": MEMORY_CELLS, "box": [0, 20, 0, 20]},
        "materials": [{"total": 1, "transfer": transfer, "source": 1}],
        "time": {"method": "steady"},
        "output": {"formats": []},
    }
    with tempfile.TemporaryDirectory() as folder:
        path, peak = Path(folder) / "case.yaml", 0
        path.write_text(json.dumps(case))
        flags = ["--quiet", "--backend=cpu", f"--output={folder}"]
        with subprocess.Popen([PROGRAM, "run", path, *flags]) as run:
            while run.poll() is None:
                found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{run.pid}/status").read_text())
                peak = 1024 * int(found[1]) if found else peak
                time.sleep(0.002)
    if run.returncode:
        raise RuntimeError(f"apflux exited with {run.returncode}")
    return peak


def memory() -> str:
    """What groups add to the memory of one, in states of all of them."""
    rows = []
    for kind, n, unknowns in (("pn", 1, 3), ("pn", 3, 10), ("sn", 4, 16)):
        one, *more = (peak_bytes({"kind": kind, "order": n}, groups) for groups in (1, *COUNTS))
        state = 8 * unknowns * MEMORY_CELLS**2
        extra = [(peak - one) / (groups * state) for peak, groups in zip(more, COUNTS, strict=True)]
        rows.append([f"{kind[0].upper()}{n}", *(f"{states:.1f}" for states in extra)])
    return table(["Model", *(f"{groups} groups" for groups in COUNTS)], rows)


if __name__ == "__main__":
    for part in (critical, fence, cost, memory):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            print(part(), end="\n\n", flush=True)
