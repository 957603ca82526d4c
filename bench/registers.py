"""Assembles the stage's PTX with `ptxas -v`, and prints the resources of its hot kernels.
Fails if one of them spills registers, or takes a square root."""

import re
import shutil
import subprocess
import sys
from dataclasses import dataclass

from driver import table
from ptx import PTX

PTXAS = shutil.which("ptxas") or shutil.which("/usr/local/cuda/bin/ptxas")
BLOCK = 128
# On a multiprocessor, which has 65,536 registers.
MOST_WARPS = {75: 32, 80: 64, 90: 64, 100: 64, 120: 48}
HOT = {
    "apf_wide8run_passILi2E": "Nodes",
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
    found = {}
    for file in PTX.glob("*_stencil.ptx"):
        for entry in file.read_text().split(".entry ")[1:]:
            symbol = entry.split("(")[0]
            for name in (name for key, name in HOT.items() if key in symbol):
                for sm in MOST_WARPS:
                    flags = ["-v", f"-arch=sm_{sm}", f"--entry={symbol}", "-o", "/dev/null"]
                    command = [str(PTXAS), *flags, str(file)]
                    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
                    found[name, sm] = Resources(
                        int(re.findall(r"Used (\d+) reg", log)[0]),
                        sum(map(int, re.findall(r"(\d+) bytes (?:stack frame|spill)", log))),
                        len(re.findall(r"\ssqrt\.", entry)),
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
