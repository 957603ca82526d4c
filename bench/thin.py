"""The tables "Thin cells" and "Memory" of docs/implicit.md."""

import ctypes
import json
import re
import subprocess
import tempfile
from pathlib import Path
from time import sleep

from driver import HAS_MPI, PROGRAM, Case, solve, table
from exact import P3, system
from materials import P7, S4, S8
from thin_cases import PROBLEMS, pin_cell, reed, steady_case, step_in_void

PR_SET_THP_DISABLE = 41
MODELS: dict[str, Case] = {"S4": S4, "S8": S8, "P3": P3}


def cost(case: Case) -> str:
    summary = solve(case, threads=2).summary
    return f"{summary['solver']['iterations']} ({summary['seconds']['stepping']:.1f} s)"


def iterations(case: Case, ranks: int = 1) -> int:
    return int(solve(case, ranks=ranks).summary["solver"]["iterations"])


def five_problems() -> None:
    rows = []
    for name in PROBLEMS:
        row = [name]
        for model in MODELS.values():
            coarser = ", ".join(str(iterations(steady_case(name, model, n))) for n in (32, 64))
            row.append(f"{coarser}, {cost(steady_case(name, model, 128))}")
        rows.append(row)
    print(table(["32², 64², 128²", *MODELS], rows))


def other_problems() -> None:
    problems = {
        "Reed's problem, S8, on 80, 800 and 6,400 cells": [reed(S8, n) for n in (80, 800, 6400)],
        "The same, P7": [reed(P7, n) for n in (80, 800, 6400)],
        "A pin cell between mirrors, S4, on 40² and 160²": [pin_cell(S4, n) for n in (40, 160)],
        "Steps of 1e3 and 1e5 stable ones in void, S4, on 128²": [
            step_in_void(S4, 128, f) for f in (1e3, 1e5)
        ],
        "The same, P3, on 32²": [step_in_void(P3, 32, f) for f in (1e3, 1e5)],
    }
    print(
        table(
            ["Problem", "Iterations"],
            [[name, ", ".join(map(cost, cases))] for name, cases in problems.items()],
        )
    )


def eight_ranks() -> None:
    cases = [steady_case(name, model, 64) for name in PROBLEMS for model in (S4, P3)]
    cases += [pin_cell(S4, 80), reed(S8, 800), step_in_void(S4, 64, 1e5)]
    print(
        "Eight ranks over one:",
        *(f"{iterations(case, 8) / iterations(case):.2f}" for case in cases),
    )


def peak_bytes(case: Case) -> float:
    """The greatest resident memory of a run, which need not converge."""
    with tempfile.TemporaryDirectory() as folder:
        with open(f"{folder}/case.yaml", "w", encoding="utf-8") as file:
            json.dump({**case, "output": {"formats": []}}, file)
        command = [str(PROGRAM), "run", file.name, "--backend=cpu", "--quiet", "--output", folder]
        peak = 0.0
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
            while process.poll() is None:
                status = Path(f"/proc/{process.pid}/status").read_text(encoding="utf-8")
                found = re.search(r"VmHWM:\s+(\d+) kB", status)
                peak = 1024.0 * int(found[1]) if found else peak
                sleep(0.001)
        return peak


def memory() -> None:
    """Both figures are the growth from one mesh to another, after GMRES has all its vectors."""
    ctypes.CDLL(None).prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0)  # huge pages round every vector up
    rows = []
    for name, sizes in (("P3", (96, 192)), ("S4", (96, 192)), ("S8", (48, 96))):
        state = 8 * len(system(MODELS[name]).e1) * (sizes[1] ** 2 - sizes[0] ** 2)
        states = []
        for time in (
            {"method": "steady", "tolerance": 1e-30, "max_iterations": 125},
            {"end": 0.05},
        ):
            small, large = (
                peak_bytes(
                    {**steady_case("Opacity 1, half scattering", MODELS[name], n), "time": time}
                )
                for n in sizes
            )
            states.append((large - small) / state)
        rows.append([name, f"{states[0] - states[1]:.0f}", f"{states[0]:.0f}"])
    print(table(["Model", "States, beyond a semi-implicit run's", "In all"], rows))


if __name__ == "__main__":
    five_problems()
    other_problems()
    if HAS_MPI:
        eight_ranks()
    memory()
