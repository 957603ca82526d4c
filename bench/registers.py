"""Compiles the CUDA stencil with `ptxas -v`, and prints the resources of its hot kernels.
Fails if one of them spills registers, or takes a square root."""

import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from driver import ROOT, table

NVCC = shutil.which("nvcc")
BLOCK = 128
MOST_WARPS = {80: 64, 90: 64, 120: 48}  # on a multiprocessor, which has 65,536 registers
HOT = {
    "run_passILi2E": "Nodes",
    **{
        f"model_kindE{m}ELNS_11scheme_kindE{s}E": f"{model} cells, {scheme}"
        for s, scheme in enumerate(["first order", "`blended`"])
        for m, model in enumerate(["P1", "P3", "Other P_N", "S_N"])
    },
}


@dataclass
class Resources:
    registers: int
    local_bytes: int  # the stack, and spills
    roots: int


def measure() -> dict[tuple[str, int], Resources]:
    with tempfile.TemporaryDirectory() as folder:
        targets = [f"-gencode=arch=compute_{sm},code=sm_{sm}" for sm in MOST_WARPS]
        flags = ["-std=c++17", "-O3", "-Xptxas=-v", "--keep", f"-I{ROOT}", "-c"]
        command = [str(NVCC), *flags, *targets, str(ROOT / "kernels" / "cuda" / "stencil.cu")]
        log = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stderr
        ptx = {sm: (Path(folder) / f"stencil.compute_{sm}.ptx").read_text() for sm in MOST_WARPS}
    found = {}
    for report in log.split("Compiling entry function '")[1:]:
        symbol = report.split("'")[0]
        sm, registers = (int(re.findall(p, report)[0]) for p in (r"sm_(\d+)", r"Used (\d+) reg"))
        local = sum(map(int, re.findall(r"(\d+) bytes (?:stack frame|spill)", report)))
        code = ptx[sm].split(f".entry {symbol}(")[1].split(".entry ")[0]
        for key, name in HOT.items():
            if key in symbol:
                found[name, sm] = Resources(
                    registers, local, code.count(" sqrt.") + code.count("\tsqrt.")
                )
    return found


def occupancy(registers: int, sm: int) -> float:
    """Registers are given out eight at a time, and warps a block at a time."""
    warps = 65536 // (-(-registers // 8) * 8 * BLOCK) * BLOCK // 32
    return min(warps / MOST_WARPS[sm], 1)


def main() -> None:
    found = measure()
    rows = [
        [name]
        + [
            f"{found[name, sm].registers}, {occupancy(found[name, sm].registers, sm):.0%}"
            for sm in MOST_WARPS
        ]
        for name in HOT.values()
    ]
    print(table(["Kernel", *(f"sm_{sm}" for sm in MOST_WARPS)], rows))
    faults = {key: used for key, used in found.items() if used.local_bytes or used.roots}
    sys.exit(f"These spill or take roots: {faults}" if faults else None)


if __name__ == "__main__":
    main()
