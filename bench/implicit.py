"""The iteration counts and times of docs/implicit.md."""

from driver import Case, solve, table
from exact import P3, heat_kernel_case


def stride_case(mesh: str, cells: int, epsilon: float, scattering: str = "1") -> Case:
    """One backward Euler step of 0.01 from a pulse in the unit box."""
    return {
        "model": P3,
        "epsilon": epsilon,
        "mesh": {"kind": mesh, "cells": cells},
        "materials": [{"scattering": scattering}],
        "initial": {"density": "exp(-((x - 0.5)^2 + (y - 0.5)^2) / 0.01)"},
        "time": {"method": "implicit", "end": 0.01, "steps": 1, "tolerance": 1e-8},
    }


def counts(scheme: str, meshes: list[tuple[str, int]]) -> None:
    jumps = "mod(floor(8 * x) + floor(8 * y), 2) ? 1e6 : 1"
    regimes = [*((epsilon, "1") for epsilon in (1, 1e-2, 1e-4, 1e-6, 1e-9)), (1e-6, jumps)]

    rows = []
    for epsilon, scattering in regimes:
        row = [f"{epsilon:g}" + (", with jumps" if scattering == jumps else "")]
        for mesh, cells in meshes:
            case = stride_case(mesh, cells, epsilon, scattering)
            summary = solve(case, settings=[f"scheme.kind={scheme}"], threads=2).summary
            row.append(
                f"{summary['solver']['max_iterations']} ({summary['seconds']['stepping']:.1f} s)"
            )
        rows.append(row)
    print(table(["ε", *(f"{mesh} {cells}²" for mesh, cells in meshes)], rows))


def race() -> None:
    """The thick-limit test on Kershaw at 192²: the seconds to reach one error."""
    rows = []
    for time in ({}, {"method": "implicit", "order": 2, "steps": 4, "tolerance": 1e-5}):
        case = heat_kernel_case("kershaw", 192, "nodal-stabilised")
        case["time"].update(time)
        summary = solve(case, threads=2).summary
        seconds = summary["seconds"]["setup"] + summary["seconds"]["stepping"]
        rows.append(
            [
                case["time"].get("method", "semi-implicit"),
                summary["steps"],
                f"{summary['error']['l2']:.5f}",
                f"{seconds:.1f}",
            ]
        )
    print(table(["Method", "Steps", "L2 error", "Seconds"], rows))


def forms() -> None:
    for assembled in ("false", "true"):
        settings = [f"scheme={{kind: nodal-stabilised, assembled: {assembled}}}"]
        seconds = solve(stride_case("kershaw", 192, 1e-6), settings=settings, threads=2).summary[
            "seconds"
        ]
        print(
            f"assembled: {assembled}: {seconds['setup']:.2f} s of set-up, {seconds['stepping']:.2f} s of solving"
        )


if __name__ == "__main__":
    counts("nodal-stabilised", [("random", 96), ("random", 768), ("kershaw", 96), ("kershaw", 384)])
    counts("blended", [("random", 96), ("random", 192), ("kershaw", 96)])
    race()
    forms()
