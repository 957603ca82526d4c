"""Checkpoints, signals, and runs that go on for long."""

import json
import os
import resource
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest

from driver import PROGRAM, call
from support import CHECKED, circle, difference, pn, sphere
from test_commands import run, summary
from test_meshes import DATA


def long_case(model=None, cells=8, **time):
    return json.dumps(
        {
            "model": model or pn(2),
            "mesh": {"kind": "random", "cells": cells},
            "initial": {"density": "1 + x"},
            "materials": [
                {"scattering": "1 + (t > 0.3)", "absorption": "y", "source": "1 + sin(5 * t)"}
            ],
            "boundaries": {"left": {"inflow": "t"}, "top": "reflective"},
            "time": {"end": 1, **time},
            "output": {
                "every": 0.25,
                "formats": ["csv", "vtu"],
                "probes": [{"at": [0.5, 0.5]}],
                "lines": [{"from": [0, 0], "to": [1, 1], "points": 5}],
            },
            "checkpoint": {"every": 0.5},
        }
    )


def results(folder):
    """Every result file but the checkpoint, without the timings."""
    files = {
        path.name: path.read_bytes()
        for path in (folder / "out").iterdir()
        if "checkpoint" not in path.name
    }
    return {**files, "summary.json": {**summary(folder), "seconds": None}}


def restart(folder, *flags, source=None, program=CHECKED, **options):
    source = source or folder / "out" / "checkpoint.h5"
    return call(
        "run",
        folder / "case.yaml",
        "--output",
        folder / "out",
        "--restart",
        source,
        *flags,
        program=program,
        **options,
    )


@pytest.mark.parametrize("backend", ["cpu", "cuda", "reference"])
@pytest.mark.parametrize(
    ("model", "method"),
    [(pn(2), {}), (sphere(2), {"method": "implicit", "order": 2, "step": 0.1})],
    ids=["semi-implicit", "implicit"],
)
def test_a_restart_equals_the_unbroken_run(model, method, backend, folder):
    case = long_case(model, 5, **method)
    assert run(folder, case, "--backend", backend).returncode == 0
    unbroken = results(folder)
    shutil.rmtree(folder / "out")
    assert run(folder, case, "--backend", backend, "--set=time.end=0.5").returncode == 0
    shutil.copy(folder / "out" / "checkpoint.h5", folder / "half.h5")
    assert restart(folder, "--backend", backend).returncode == 0
    assert results(folder) == unbroken
    assert [path.name for path in (folder / "out").glob("checkpoint*")] == ["checkpoint.h5"]
    # Once more, into a series that has gone further.
    assert restart(folder, "--backend", backend, source=folder / "half.h5").returncode == 0
    assert results(folder) == unbroken


@pytest.mark.parametrize("scattering", ["1e4 * (1 + t * x)", "1e4 * exp(-25 * t * x)"])
def test_a_restart_finds_the_preconditioner_as_it_was_laid_out(scattering, folder):
    """The mesh has several levels. The second medium turns thin, and is laid out again."""
    case = json.loads(long_case(pn(2), 40, method="implicit", step=0.11))
    case["materials"][0]["scattering"] = scattering
    assert run(folder, json.dumps(case), program=PROGRAM).returncode == 0
    unbroken = results(folder)
    shutil.rmtree(folder / "out")
    assert run(folder, json.dumps(case), "--set=time.end=0.5", program=PROGRAM).returncode == 0
    assert restart(folder, program=PROGRAM).returncode == 0
    assert results(folder) == unbroken


@pytest.mark.parametrize(
    ("first", "second"), [("cpu", "reference"), ("reference", "cuda"), ("cuda", "cpu")]
)
def test_a_restart_may_take_another_back_end(first, second, folder):
    def density():
        return np.loadtxt(folder / "out" / "final.csv", delimiter=",", skiprows=1)[:, 3]

    assert run(folder, long_case(circle(7), 5), "--backend", first).returncode == 0
    unbroken = density()
    assert (
        run(folder, long_case(circle(7), 5), "--backend", first, "--set=time.end=0.5").returncode
        == 0
    )
    assert restart(folder, "--backend", second).returncode == 0
    assert (
        difference(unbroken, density()) < 1e-12 and summary(folder)["balance"]["residual"] < 1e-12
    )


@pytest.mark.parametrize(
    ("setting", "word"),
    [
        ("mesh.seed=2", "different mesh"),
        ("mesh.cells=9", "different mesh"),
        ("model.order=3", "different model"),
        ("model={kind: sn-circle, directions: 6}", "different model"),
        ("epsilon=0.5", "different model"),
        ("time.end=0.1", "already"),
    ],
)
def test_another_mesh_or_model_is_refused(setting, word, folder):
    assert run(folder, long_case()).returncode == 0
    before = results(folder)
    done = restart(folder, f"--set={setting}")
    assert done.returncode == 2 and word in done.stderr
    assert results(folder) == before


def start(folder, case):
    (folder / "case.yaml").write_text(case)
    return subprocess.Popen(
        [
            PROGRAM,
            "run",
            folder / "case.yaml",
            "--output",
            folder / "out",
            "--quiet",
            "--threads=1",
            "--backend=cpu",
        ],
        stderr=subprocess.PIPE,
        text=True,
    )


def wait_for(process, condition):
    while not condition():
        assert process.poll() is None
        time.sleep(0.0005)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_leaves_a_checkpoint(number, folder):
    case = long_case(cells=72).replace('"checkpoint": {"every": 0.5}', '"checkpoint": false')
    with start(folder, case) as process:
        wait_for(process, (folder / "out" / "solution_0001.vtu").exists)
        process.send_signal(number)
        assert "--restart" in process.communicate()[1] and process.returncode == 1
    assert restart(folder, "--threads=1", "--backend=cpu", program=PROGRAM).returncode == 0
    continued = results(folder)
    shutil.rmtree(folder / "out")
    assert run(folder, case, "--threads=1", "--backend=cpu", program=PROGRAM).returncode == 0
    assert results(folder) == continued


def test_a_kill_in_the_middle_of_a_write_spares_the_last_checkpoint(folder):
    part, whole = folder / "out" / "checkpoint.h5.part", folder / "out" / "checkpoint.h5"

    def writing():
        try:
            return whole.exists() and 100_000 < part.stat().st_size < 0.9 * whole.stat().st_size
        except FileNotFoundError:
            return False

    case = {
        "model": sphere(16),
        "mesh": {"cells": 64},
        "initial": {"density": 1},
        "boundaries": "periodic",
        "time": {"end": 9, "step": 0.001},
        "output": {"formats": []},
        "checkpoint": {"seconds": 1e-6},
    }
    with start(folder, json.dumps(case)) as process:
        while True:
            wait_for(process, writing)
            process.send_signal(signal.SIGSTOP)
            os.waitpid(process.pid, os.WUNTRACED)
            if writing():
                break
            process.send_signal(signal.SIGCONT)
        process.kill()
    assert restart(folder, source=part, program=PROGRAM).returncode == 2
    reached = float(
        restart(folder, "--set=time.end=0", program=PROGRAM)
        .stderr.split("checkpoint is at t = ")[1]
        .split()[0]
    )
    assert restart(folder, f"--set=time.end={reached + 0.002}", program=PROGRAM).returncode == 0
    assert summary(folder)["mass"] == pytest.approx(1, rel=1e-13)


def test_a_write_that_finds_no_room_spares_the_last_checkpoint(folder):
    assert run(folder, long_case(), "--set=time.end=0.5").returncode == 0
    good = (folder / "out" / "checkpoint.h5").read_bytes()
    done = restart(
        folder,
        "--set=output.formats=[]",
        program=PROGRAM,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (6000, 6000)),
    )
    assert done.returncode == 1 and "checkpoint.h5" in done.stderr and "HDF5" not in done.stderr
    assert (folder / "out" / "checkpoint.h5").read_bytes() == good and not list(
        (folder / "out").glob("*.part")
    )
    assert restart(folder).returncode == 0


def test_a_full_disk_spares_the_last_checkpoint(folder):
    script = """mount -t tmpfs -o size=400k none out || exit 77
        "$0" run case.yaml --output out --set time.end=0.5 && cp out/checkpoint.h5 good.h5 || exit 9
        cat /dev/zero > out/filler
        "$0" run case.yaml --output out --restart out/checkpoint.h5 --set 'output={formats: []}'
        [ $? = 1 ] && cmp out/checkpoint.h5 good.h5 && rm out/filler && "$0" run case.yaml --output out --restart out/checkpoint.h5"""
    (folder / "out").mkdir()
    (folder / "case.yaml").write_text(long_case())
    done = call("-rm", "sh", "-c", script, PROGRAM, program="unshare", cwd=folder)
    if done.returncode == 77 or done.stderr.startswith("unshare:"):
        pytest.skip("this user cannot mount a small file system")
    assert done.returncode == 0 and "checkpoint.h5.part: cannot write: No space" in done.stderr, (
        done.stderr
    )


def test_a_damaged_checkpoint_is_refused_and_harms_nothing(folder):
    assert run(folder, long_case(cells=20), "--set=time.end=0.01").returncode == 0
    good = (folder / "out" / "checkpoint.h5").read_bytes()
    flipped = good[:-3000] + bytes([good[-3000] ^ 1]) + good[-2999:]
    for content in (b"", good[:100], good[: len(good) // 2], good[:-1], flipped):
        (folder / "bad.h5").write_bytes(content)
        done = restart(folder, source=folder / "bad.h5", program=PROGRAM)
        assert done.returncode == 2 and "bad.h5" in done.stderr and "HDF5" not in done.stderr, (
            done.stderr
        )
    assert (folder / "out" / "checkpoint.h5").read_bytes() == good


def test_a_new_run_keeps_an_earlier_checkpoint(folder):
    assert run(folder, long_case()).returncode == 0
    earlier = (folder / "out" / "checkpoint.h5").read_bytes()
    done = run(folder, long_case(cells=4))
    assert done.returncode == 0 and done.stderr.count("checkpoint-earlier") == 1
    assert (folder / "out" / "checkpoint-earlier-1.h5").read_bytes() == earlier


@pytest.mark.parametrize("backend", ["cpu", "reference"])
@pytest.mark.parametrize("writer", ["cpu", "reference"])
def test_the_stored_checkpoints_of_format_1_open(writer, backend, folder):
    """test_thermal_files.py opens that of format 2."""
    stored = DATA / f"checkpoint-v1-{writer}.h5"
    shutil.copy(DATA / "checkpoint.yaml", folder / "case.yaml")
    assert restart(folder, "--set=time.end=1", "--backend", backend, source=stored).returncode == 0
    report = summary(folder)  # Backward Euler on d(rho)/dt = 3 - rho, from 1.
    assert (report["steps"], report["mass"], report["balance"]["injected"]) == pytest.approx(
        (8, 3 - 2 / 1.125**8, 3), rel=1e-9
    )
    assert report["balance"]["residual"] < 1e-12


def test_memory_stays_flat_over_10000_outputs(folder):
    def resident(frame):
        wait_for(process, (folder / "out" / f"solution_{frame}.vtu").exists)
        with open(f"/proc/{process.pid}/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))

    case = {
        "model": pn(1),
        "mesh": {"cells": 2},
        "time": {"end": 1000},
        "checkpoint": {"every": 1},
        "output": {"every": 0.01, "formats": ["vtu"], "probes": [{"at": [0, 0]}]},
    }
    with start(folder, json.dumps(case)) as process:
        early, late = resident(1000), resident(11000)
        process.kill()
    assert late < early + 512  # kilobytes
