"""The 2D C5G7 benchmark of E. E. Lewis, M. A. Smith and others (NEA/NSC/DOC(2003)16).

Usage: c5g7.py [--pin] [--order N] [--fineness SIDE FUEL WATER]
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np

from c5g7_mesh import PITCH, RADIUS, Fineness, lattice
from driver import ROOT, Array, Case, call, read_vtu, table

DATA = ROOT / "cases" / "c5g7"
K, GREATEST_PIN, ASSEMBLIES = 1.18655, 2.498, (492.8, 211.7, 211.7, 139.8)
# One UO2 pin between mirrors, by 300 batches of pin_by_monte_carlo(),
# with a standard deviation of 2e-4.
PIN_K = 1.32542
PINS = {
    "u": "UO2",
    "m": "4_3pMOX",
    "n": "7pMOX",
    "o": "8_7pMOX",
    "g": "guide_tube",
    "f": "fission_chamber",
}
# The top left quarter of each kind of assembly, with its middle row and column.
GUIDE_TUBES = {(2, 5), (2, 8), (3, 3), (5, 5), (5, 8)}
RICHEST_FROM = {3: 5, 4: 4, 5: 3, 6: 3, 7: 3, 8: 3}


def pin_at(row: int, column: int) -> str:
    """Of the 34 x 34 pins, from the top left."""
    j, i = (min(k % 17, 16 - k % 17) for k in (row, column))
    if (min(i, j), max(i, j)) in GUIDE_TUBES:
        return "g"
    if i == j == 8:
        return "f"
    if row // 17 == column // 17:
        return "u"
    return "m" if min(i, j) == 0 else "o" if i >= RICHEST_FROM.get(j, 9) else "n"


CORE = ["".join(pin_at(row, column) for column in range(34)) for row in range(34)]


def make_case(folder: Path, order: int, fineness: Fineness, pin: bool) -> Case:
    rows = ["u"] if pin else CORE
    mesh = lattice(rows, PINS.__getitem__, fineness, 0 if pin else 17 * PITCH)
    mesh.write(folder / "c5g7.msh")
    names = sorted({name for name, _ in mesh.cells})
    return {
        "model": {"kind": "sn", "order": order},
        "mesh": {"file": str(folder / "c5g7.msh")},
        "materials": [{"region": name, "library": str(DATA / f"{name}.xs")} for name in names],
        "boundaries": "reflective" if pin else {"left": "reflective", "top": "reflective"},
        "time": {"method": "eigenvalue", "tolerance": 1e-5},
    }


def pin_powers(folder: Path) -> Array:
    """With a mean of 1 over the fuel pins, and 0 for the others."""
    x, y, area = np.loadtxt(folder / "final.csv", delimiter=",", skiprows=1, usecols=(0, 1, 2)).T
    fissions = area * read_vtu(next(folder.glob("*.vtu")))["fission_rate"]
    edges = PITCH * np.arange(35)
    power = np.histogram2d(-y, x, (edges, edges), weights=fissions)[0]
    fuel = np.array([[pin not in "gf" for pin in row] for row in CORE])
    return np.asarray(power * fuel / power[fuel].mean())


def read_library(path: Path) -> tuple[Array, Array, Array, Array]:
    """The total, the transfers, nu sigma_f and chi."""
    blocks: dict[str, list[list[str]]] = {}
    for words in map(str.split, path.read_text().splitlines()):
        if words and words[0].endswith("_BEGIN"):
            rows = blocks.setdefault(words[0].removesuffix("_BEGIN"), [])
        elif len(words) > 1 and not words[0].startswith(("#", "NUM_")):
            rows.append(words)

    def column(name: str) -> Array:
        return np.array([float(row[1]) for row in blocks.get(name, [["", "0"]] * 7)])

    transfer = np.zeros((7, 7))
    for _, _, source, target, value in blocks["TRANSFER_MOMENTS"]:
        transfer[int(source), int(target)] = float(value)
    return column("SIGMA_T"), transfer, column("NU") * column("SIGMA_F"), column("CHI")


def pin_by_monte_carlo(batches: int, size: int = 200_000) -> tuple[float, float]:
    """k of the UO2 pin and its standard deviation, by Woodcock's tracking, which needs no mesh."""
    rng = np.random.default_rng(1)
    water, fuel = (read_library(DATA / f"{name}.xs") for name in ("water", "UO2"))
    total, transfer, nu_fission = (np.array([water[k], fuel[k]]) for k in range(3))
    majorant, outcome = total.max(0), transfer.cumsum(2)
    sites, estimates = np.zeros((1, 2)), []

    def directions(count: int) -> Array:
        polar, azimuth = rng.uniform(-1, 1, count), rng.uniform(0, 2 * np.pi, count)
        return np.asarray(np.sqrt(1 - polar**2)[:, None] * np.c_[np.cos(azimuth), np.sin(azimuth)])

    for _ in range(batches + 2):
        place, heading = sites[rng.integers(len(sites), size=size)], directions(size)
        group, born, found = rng.choice(7, size, p=fuel[3] / fuel[3].sum()), 0.0, []
        while len(group):
            flight = rng.exponential(size=len(group)) / majorant[group]
            place = (place + heading * flight[:, None] + PITCH / 2) % PITCH - PITCH / 2
            inside = (np.hypot(*place.T) < RADIUS).astype(int)
            expected = nu_fission[inside, group] / majorant[group]
            born += expected.sum()
            found.append(place[rng.random(len(group)) < expected])
            draw = rng.random(len(group)) * majorant[group]
            real = draw < total[inside, group]
            group = np.where(real, (draw[:, None] >= outcome[inside, group]).sum(1), group)
            heading[real] = directions(real.sum())
            place, heading, group = place[group < 7], heading[group < 7], group[group < 7]
        sites = np.concatenate(found)
        estimates.append(born / size)
    return float(np.mean(estimates[2:])), float(np.std(estimates[2:], ddof=1) / np.sqrt(batches))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pin", action="store_true", help="one UO2 pin between mirrors")
    parser.add_argument("--monte-carlo", type=int, metavar="BATCHES", help="that pin's reference")
    parser.add_argument("--order", type=int, default=8)
    parser.add_argument("--fineness", type=int, nargs=3, default=[2, 1, 1])
    arguments = parser.parse_args()
    if arguments.monte_carlo:
        print("k = {:.5f} +- {:.5f}".format(*pin_by_monte_carlo(arguments.monte_carlo)))
        return
    folder = ROOT / "results" / ("c5g7-pin" if arguments.pin else "c5g7")
    folder.mkdir(parents=True, exist_ok=True)
    fineness = Fineness(*arguments.fineness)
    case = make_case(folder, arguments.order, fineness, arguments.pin)
    (folder / "case.yaml").write_text(json.dumps(case, indent=1))
    start = time.monotonic()
    done = call(
        "run", folder / "case.yaml", "--set=output.formats=[csv, vtu, png]", "--output", folder
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    summary = json.loads((folder / "summary.json").read_text())
    rows = [["k", f"{summary['k_effective']:.5f}", PIN_K if arguments.pin else K]]
    if not arguments.pin:
        power = pin_powers(folder)
        rows.append(["Greatest pin power", f"{power.max():.3f}", GREATEST_PIN])
        sums = power.reshape(2, 17, 2, 17).sum((1, 3)).ravel()
        rows += [
            ["Assembly", f"{s:.1f}", wanted] for s, wanted in zip(sums, ASSEMBLIES, strict=True)
        ]
    print(table(["", "apflux", "Reference"], rows))
    print(f"{summary['cells']} cells, {time.monotonic() - start:.0f} s, {summary['solver']}")


if __name__ == "__main__":
    main()
