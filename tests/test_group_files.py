"""What runs with groups write, and their checkpoints."""

import json
import shutil

import numpy as np
import pytest
from PIL import Image
from scipy.linalg import expm

from driver import HAS_MPI, ROOT, call, read_vtu
from support import CHECKED

CASE = ROOT / "tests" / "data" / "checkpoint-groups.yaml"
UNEVEN = ["initial.density=[x, y]", "boundaries=vacuum"]
THERMAL = ["groups={edges: [0, 1, 9]}", "speed=1", "initial={temperature: 1 + x}"]
THERMAL += ["materials=[{absorption: 3 / (nu * T), heat_capacity: 1}]"]


def run(output, *settings, restart=None, **options):
    flags = [f"--set={setting}" for setting in settings] + ["--restart", restart] * bool(restart)
    return call("run", CASE, "--backend=cpu", "--quiet", "--output", output, *flags, **options)


def densities(output):
    return np.loadtxt(output / "final.csv", delimiter=",", skiprows=1)[:, -2:]


@pytest.mark.parametrize("ranks", [1, 2] if HAS_MPI else [1])
def test_the_stored_checkpoint_of_format_3_opens(ranks, folder):
    stored = shutil.copy(ROOT / "tests" / "data" / "checkpoint-v3.h5", folder)
    done = run(folder / "out", "time.end=1", "initial.density=7", restart=stored, ranks=ranks)
    assert done.returncode == 0, done.stderr
    assert np.abs(densities(folder / "out") - expm([[-0.5, 1.5], [0.25, -0.5]])[:, 0]).max() < 1e-5
    assert json.loads((folder / "out" / "summary.json").read_text())["balance"]["residual"] < 1e-12


@pytest.mark.parametrize("method", ["semi-implicit", "implicit"])
@pytest.mark.parametrize("kind", [UNEVEN, THERMAL], ids=["neutrons", "thermal"])
def test_a_restart_equals_the_unbroken_run(kind, method, folder):
    settings = [*kind, f"time.method={method}", "time.end=0.06", "output.every=0.03"]
    assert run(folder / "whole", *settings).returncode == 0
    assert run(folder, *settings, "time.end=0.03").returncode == 0
    assert run(folder, *settings, restart=folder / "checkpoint.h5", program=CHECKED).returncode == 0
    assert densities(folder) == pytest.approx(densities(folder / "whole"), rel=1e-9)


def test_other_groups_are_refused(folder):
    assert run(folder / "first", *THERMAL, "time.end=0.01").returncode == 0
    for other in ("groups=1", "groups={edges: [0, 1, 2, 9]}", "groups={edges: [0, 2, 9]}"):
        settings = [*THERMAL, other, "materials.0.absorption=1"]
        done = run(folder, *settings, restart=folder / "first" / "checkpoint.h5")
        assert done.returncode == 2 and "group" in done.stderr


def test_an_eigenvalue_run_writes_its_mode_and_restarts_with_other_fuel(folder):
    settings = ["time={method: eigenvalue}", "output.formats=[csv, vtu, png]"]
    assert run(folder, *settings, program=CHECKED).returncode == 0
    frame = read_vtu(next(folder.glob("*.vtu")))
    assert frame["production_rate"] == pytest.approx(1.5, rel=1e-6)
    for name in ("spectrum", "production_rate"):
        assert np.asarray(Image.open(folder / f"{name}.png")).std() > 0
    richer = "materials.0.nu_fission=[0, 4]"
    assert run(folder, *settings, richer, restart=folder / "checkpoint.h5").returncode == 0
    assert json.loads((folder / "summary.json").read_text())["k_effective"] == pytest.approx(2)
