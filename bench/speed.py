"""Measures what `apflux bench` does not: peak memory, set-up, and growth with the mesh.
With --large, also runs 16 million P3 cells, which needs 19 GB."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from driver import PROGRAM, Case, call, table

MODELS = {"P1": ("pn", 1), "P3": ("pn", 3), "P7": ("pn", 7), "S4": ("sn", 4), "S8": ("sn", 8)}


def workload(name: str, side: int, steps: int = 5) -> Case:
    kind, order = MODELS[name]
    return {
        "model": {"kind": kind, "order": order},
        "mesh": {"kind": "random", "cells": side},
        "materials": [{"scattering": 1}],
        "initial": {"density": "2 + sin(9 * x) * y"},
        "scheme": {"kind": "nodal-stabilised"},
        "time": {"end": 0.05 * steps / side, "steps": steps},
    }


def run(case: Case) -> tuple[dict[str, Any], float]:
    """The summary of a run, and the peak resident bytes of its process."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "case.yaml"
        path.write_text(json.dumps(case))
        flags = ["--backend=cpu", "--threads=2", "--quiet", f"--output={folder}"]
        process = subprocess.Popen([PROGRAM, "run", path, *flags])
        usage = os.wait4(process.pid, 0)[2]
        return json.loads((Path(folder) / "summary.json").read_text()), 1024.0 * usage.ru_maxrss


def bench(case: Case) -> dict[str, Any]:
    flags = ["--json", "--backend=cpu", "--threads=2"]
    done = call("bench", "/dev/stdin", *flags, input=json.dumps(case))
    measured: dict[str, Any] = json.loads(done.stdout)[0]["measured"]
    return measured


def main() -> None:
    rows = []
    for name in MODELS:
        summary, peak = run(workload(name, 1000))
        each, state = peak / summary["cells"], 8 * summary["unknowns"]
        rows.append([name, f"{each:.0f}", f"2.5 states + {each - 2.5 * state:.0f}"])
    print(table(["Model", "Peak bytes a cell", "That is"], rows), end="\n\n")

    rows = []
    for side in [1000, 3162] + [4000] * ("--large" in sys.argv):
        case = {**workload("P3", side), "output": {"formats": []}}
        (summary, peak), timed = run(case), bench(case)
        step, residual = timed["step_seconds"], summary["balance"]["residual"]
        rows.append(
            [f"{side**2:,}", f"{1e3 * step:.0f}", f"{timed['step_over_copy']:.1f}"]
            + [f"{timed['setup_seconds'] / step:.0f}", f"{1e-9 * peak:.2f}", f"{residual:.0e}"]
        )
    headings = ["P3 cells", "Step, ms", "Step ÷ copy", "Set-up, in steps", "Peak GB", "Balance"]
    print(table(headings, rows))


if __name__ == "__main__":
    main()
