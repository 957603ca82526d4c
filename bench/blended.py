"""The tables of docs/accuracy.md. Name those wanted: regimes, lattice."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

from driver import ROOT, Case, order, solve, table
from exact import MESHES, P3, pulse_case, pulse_density, system

EPSILONS = [10 ** (-k / 2) for k in range(15)]


def pulse_error(model: Case, epsilon: float, mesh: str, cells: int, *settings: str) -> float:
    end = max(0.25 * epsilon, 0.01)
    result = solve(pulse_case(model, epsilon, end, mesh, cells, "blended"), settings=settings)
    return result.error(pulse_density(system(model), epsilon, end, result.x, result.y))


def regimes() -> None:
    """The error at 96 cells a side, and the order from 48."""
    columns: list[tuple[Case, str]] = [
        *((P3, mesh) for mesh in MESHES),
        ({"kind": "sn-circle", "directions": 16}, "random"),
    ]

    def row(epsilon: float) -> list[str]:
        errors = [
            [pulse_error(model, epsilon, mesh, cells) for cells in (48, 96)]
            for model, mesh in columns
        ]
        return [
            f"{epsilon:.2g}",
            *(f"{fine:.4f} ({order(coarse, fine):.1f})" for coarse, fine in errors),
        ]

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        print(
            table(
                ["ε", *MESHES, "random, 16 directions"], list(pool.map(row, [*EPSILONS[:7], 1e-7]))
            )
        )


def lattice() -> None:
    """P3 against StaRMAP's integrals, and against the density of the finest run."""
    finest = solve(ROOT / "cases" / "lattice.yaml", settings=["mesh.cells=560"], threads=2).density
    rows = []
    for scheme, sizes in (("nodal-stabilised", (70, 140, 280, 560)), ("blended", (70, 140, 280))):
        for n in sizes:
            result = solve(
                ROOT / "cases" / "lattice.yaml",
                settings=[f"mesh.cells={n}", f"scheme.kind={scheme}"],
                threads=2,
            )
            s, expected = result.summary, finest.reshape(n, 560 // n, n, -1).mean((1, 3)).ravel()
            rows.append(
                [
                    scheme,
                    f"{n}²",
                    f"{s['mass'] / 2.0480 - 1:+.2%}",
                    f"{s['absorption_rate'] / 0.7712 - 1:+.2%}",
                    f"{result.error(expected):.4f}",
                    f"{s['seconds']['stepping']:.2g}",
                ]
            )
    print(table(["Scheme", "Cells", "∫ρ", "∫σa ρ", "L2 distance", "Seconds"], rows))


if __name__ == "__main__":
    for name in sys.argv[1:] or ["regimes", "lattice"]:
        {"regimes": regimes, "lattice": lattice}[name]()
