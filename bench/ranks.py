"""Measures what the manual says of several ranks: agreement, iterations, time, memory and halos.
Needs GNU time."""

import json
import statistics
import tempfile
from pathlib import Path
from typing import Any

from driver import PROGRAM, Case, call, solve, table
from speed import workload

COUNTS = [1, 2, 3, 8]


def report(command: str, case: Case, ranks: int, threads: int = 1) -> tuple[Any, float]:
    """What a command prints as JSON, and the peak resident bytes of its largest rank."""
    with tempfile.TemporaryDirectory() as name:
        path, peaks = Path(name) / "case.yaml", Path(name) / "peaks"
        path.write_text(json.dumps({**case, "output": {"formats": []}}))
        flags = ["--json", "--backend=cpu", f"--threads={threads}", f"--output={name}"]
        timed = ["-a", "-o", peaks, "-f", "%M", PROGRAM, command, path, *flags]
        done = call(*timed, program=Path("/usr/bin/time"), ranks=ranks)
        return json.loads(done.stdout), 1024.0 * max(map(int, peaks.read_text().split()))


def agreement() -> str:
    rows = []
    implicit = {"method": "implicit", "end": 0.01, "steps": 1, "tolerance": 1e-8}
    for label, kind, epsilon, time in [
        ("Explicit, random", "random", 1, {"method": "explicit", "end": 0.05}),
        ("Semi-implicit, random", "random", 1e-6, {"end": 2e-4}),
        ("Implicit, random", "random", 1e-6, implicit),
        ("Implicit, Kershaw", "kershaw", 1e-6, implicit),
    ]:
        changes = {
            "mesh": {"kind": kind, "cells": 256},
            "epsilon": epsilon,
            "time": time,
            "scheme": {},
        }
        case = {**workload("P3", 256), **changes}
        results = [solve(case, ranks=n) for n in COUNTS]
        gap = max(result.error(results[0].density) for result in results)
        tight = ["time.tolerance=1e-12"] if time is implicit else []
        own = results[0].error(solve(case, settings=tight).density)
        counts = [r.summary.get("solver", {}).get("iterations", "-") for r in results]
        rows.append(
            [
                label,
                f"{gap:.0e}",
                f"{own:.0e}" if tight else "-",
                ", ".join(map(str, counts)) if tight else "-",
            ]
        )
    return table(
        ["P3, 256²", "Difference", "One rank's own error", "Iterations on 1, 2, 3, 8"], rows
    )


def times() -> str:
    rows = []
    for name, side in [("P3", 1000), ("S8", 500)]:
        case = workload(name, side, 40)
        pairs = [
            [report("run", case, n, 3 - n)[0]["seconds"]["stepping"] for n in (1, 2)]
            for _ in range(5)
        ]
        ratios = sorted(two / one for one, two in pairs)
        rows.append(
            [name, f"{statistics.median(ratios):.2f}", f"{ratios[0]:.2f} to {ratios[-1]:.2f}"]
        )
    return table(["Model", "Two ranks ÷ two threads", "Range of five"], rows)


def memory() -> str:
    peaks = [report("run", workload("P7", 1400, 2), n)[1] for n in COUNTS]
    rows = [
        [n, f"{1e-6 * peak:.0f}", f"{n * peak / peaks[0]:.2f}"]
        for n, peak in zip(COUNTS, peaks, strict=True)
    ]
    return table(["Ranks", "Peak MB a rank", "Times 1/N"], rows)


def halos() -> str:
    rows = []
    for ranks in [2, 8, 64]:
        case = workload("P1", 1000)
        first, second = (
            report("check", c, ranks)[0]["ranks"] for c in (case, {**case, "scheme": {}})
        )
        shares = [
            f"{r['ghosts']} = {r['ghosts'] / r['cells'] ** 0.5:.1f} √n" for r in (first, second)
        ]
        rows.append([ranks, first["cells"], first["neighbours"], *shares])
    return table(
        ["Ranks", "Cells, n", "Neighbours", "Ghosts, first order", "Ghosts, blended"], rows
    )


if __name__ == "__main__":
    for part in (agreement, times, memory, halos):
        print(part(), end="\n\n", flush=True)
