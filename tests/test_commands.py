"""The command line: its commands, its result files, and its answers to bad input."""

import json
import os
import pty
import resource
import subprocess
import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest
from PIL import Image

from driver import PROGRAM, ROOT, call, read_vtu, solve
from exact import P3
from support import CHECKED, fast_paths, has_gpu

CASE = """\
model: {kind: pn, order: 2}
mesh: {kind: random, cells: [6, 4]}
materials:
  - {scattering: 1, source: x}
time: {end: 0.25}
"""


def run(folder, text=CASE, *flags, command="run", program=CHECKED, **options):
    (folder / "case.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return call(
        command,
        folder / "case.yaml",
        "--output",
        folder / "out",
        *flags,
        program=program,
        **options,
    )


def summary(folder):
    return json.loads((folder / "out" / "summary.json").read_text())


@pytest.mark.parametrize(
    "case", sorted((ROOT / "cases").rglob("*.yaml")), ids=lambda path: path.stem
)
def test_the_shipped_cases_are_valid(case):
    done = call("check", case, "--quiet")
    assert (done.returncode, done.stderr) == (0, "")


def test_the_result_files(folder):
    flags = [
        "--set=output={every: 0.3, formats: [vtu, png, csv], unknowns: true}",
        "--set=time.end=1",
        "--set=exact=1",
        "--set=model.order=2",
    ]
    done = call(
        "run", ROOT / "cases" / "pin-cell.yaml", *flags, "--output", folder / "out", program=CHECKED
    )
    assert done.returncode == 0, done.stderr
    out, report = folder / "out", summary(folder)
    keys = "version backend ranks threads cells unknowns steps time mass absorption_rate density_min density_max angular_min"
    assert set(keys.split()) <= set(report)
    assert set(report["balance"]) == {"initial", "injected", "absorbed", "leaked", "residual"}
    assert set(report["seconds"]) == {"setup", "stepping", "output"}

    x, y, area, density = np.loadtxt(out / "final.csv", delimiter=",", skiprows=1).T
    assert (out / "final.csv").read_text().startswith("x,y,area,density\n")
    assert report["mass"] == pytest.approx(area @ density, rel=1e-13)
    gap = np.abs(density - 1)
    assert report["error"] == pytest.approx(
        {
            "l1": area @ gap / area.sum(),
            "l2": np.sqrt(area @ gap**2 / area.sum()),
            "linf": gap.max(),
        }
    )

    series = list(ElementTree.parse(out / "solution.pvd").iter("DataSet"))
    assert [float(item.get("timestep")) for item in series] == [0, 0.3, 0.6, 0.9, 1]
    last = read_vtu(out / series[-1].get("file"))
    assert np.array_equal(last["density"], density)
    assert last["unknowns"].mean(1) == pytest.approx(density, abs=1e-14)
    assert report["angular_min"] == last["unknowns"].min()
    assert np.array_equal(last["region"] == 2, np.hypot(x, y) < 0.4)
    assert report["absorption_rate"] == pytest.approx(area @ (last["absorption"] * density))
    assert np.all(
        (last["flux"][:, 0] * x + last["flux"][:, 1] * y)[np.abs(np.hypot(x, y) - 0.45) < 0.03] > 0
    )

    history = np.genfromtxt(out / "history.csv", delimiter=",", names=True)
    assert list(history["time"]) == [0, 0.3, 0.6, 0.9, 1]
    assert history["absorbedfuel"] == pytest.approx(history["absorbed"])
    assert history["leakedwindow"] == pytest.approx(history["leaked"])
    assert (
        history["leaked"][-1] > 0 == history["leakedmirror"][-1] == history["absorbedmoderator"][-1]
    )

    picture = np.asarray(Image.open(out / "density.png").convert("L"))
    assert picture[372, 404] > 200 > 60 > picture[70, 100]  # the pin is bright, a corner dark


def test_bench_reports_a_case_on_every_back_end(folder):
    (folder / "case.yaml").write_text(CASE)
    rows = json.loads(call("bench", folder / "case.yaml", "--json", program=CHECKED).stdout)
    assert [row["measured"]["backend"] for row in rows] == ["cpu", "cuda"]
    for row in (row["measured"] for row in rows):
        assert row["updates_per_second"] * row["step_seconds"] == pytest.approx(24 * 6)
        assert row["new_opacities_over_step"] > 0 < row["moved_nodes_over_step"]


def test_the_flux_obeys_ficks_law():
    case = {
        "model": P3,
        "epsilon": 1e-6,
        "mesh": {"cells": 16},
        "materials": [{"scattering": 2}],
        "initial": {"density": "x"},
        "boundaries": {"default": {"inflow": "x"}},
        "time": {"end": 0.05},
    }
    result = solve(case, frames=True)
    middle = np.hypot(result.x - 0.5, result.y - 0.5) < 0.1
    assert result.frames[-1]["flux"][middle] == pytest.approx(
        np.tile([-1 / 6, 0, 0], (middle.sum(), 1)), abs=1e-3
    )


@pytest.mark.parametrize(
    ("time", "every", "steps"),
    [("steps: 10", 0.05, 10), ("step: 0.04", 1, 7), ("steps: 10", 0.06, 14)],
)
def test_given_steps_are_kept_and_outputs_hit(time, every, steps, folder):
    assert (
        run(
            folder, CASE, f"--set=time={{end: 0.25, {time}}}", f"--set=output.every={every}"
        ).returncode
        == 0
    )
    assert (summary(folder)["steps"], summary(folder)["time"]) == (steps, 0.25)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("scattering", "scatering", [":4", "scatering", "did you mean 'scattering'"]),
        ("scattering: 1", "scattering: -1", [":4", "scattering", "negative"]),
        ("scattering: 1", "absorption: x - 0.5", [":4", "absorption", "negative", "x ="]),
        ("source: x", "source: sqrt(x - 0.5)", [":4", "source", "NaN", "x ="]),
        ("source: x", "source: 1/0", [":4", "infinite"]),
        ("source: x", "source: z", [":4", '"z"']),
        ("source: x", "source: 2 *", [":4", "cannot read"]),
        ("source: x", "source: 0,5", [":4", "point"]),
        ("source: x", "source: '0,5'", [":4", "point"]),
        ("source: x", "where: x = 1", [":4", "=="]),
        ("source: x", "where: 0 < x < 1", [":4", "&&"]),
        ("source: x", "scattering: 2", [":4", "duplicate"]),
        ("source: x", "region: fuel", [":4", "no region 'fuel'"]),
        ("order: 2", "order: 0", [":1", "model.order", "range"]),
        ("order: 2", "order: 2.5", [":1", "whole"]),
        ("pn, order: 2", "sn, order: 3", [":1", "even"]),
        ("kind: pn", "kind: pm", [":1", "did you mean 'pn'"]),
        ("kind: random, cells: [6, 4]", "file: absent.msh", [":2", "absent.msh", "No such file"]),
        ("kind: random", "kind: random, distortion: 3", [":2", "tangled", "cell"]),
        ("[6, 4]", "[100000, 100000]", [":2", "GB"]),
        ("end: 0.25", "", [":5", "'end' is required"]),
        ("end: 0.25", "end: 1, step: 1e-20", ["steps", "limit"]),
        ("time:", "boundaries: {lft: vacuum}\ntime:", [":5", "did you mean 'left'"]),
        ("time:", "initial: {point: [2, 2]}\ntime:", [":5", "outside"]),
        ("time:", "initial: {unknowns: [1]}\ntime:", [":5", "6 unknowns"]),
        ("time:", "exact: log(-x)\ntime:", [":5", "NaN"]),
        ("time:", "epsilon: 0\ntime:", [":5", "epsilon"]),
        ("time:", "\ttime:", [":5"]),
    ],
)
def test_bad_input_names_the_place_and_the_cause(old, new, words, folder):
    done = run(folder, CASE.replace(old, new))
    assert done.returncode == 2
    assert all(word in done.stderr for word in ["case.yaml", *words]), done.stderr
    assert not (folder / "out").exists()


@pytest.mark.parametrize(
    "words",
    [
        [],
        ["solve"],
        ["run"],
        ["run", "absent.yaml"],
        ["run", "a", "b"],
        ["run", "a", "--threads=0"],
        ["run", "a", "--colour"],
        ["run", "a", "--set", "model"],
        ["mesh", "a", "--set=a=1"],
        ["run", "a", "--output"],
    ],
)
def test_bad_usage(words):
    done = call(*words, program=CHECKED)
    assert (done.returncode, done.stdout) == (2, "")
    assert "error" in done.stderr


@pytest.mark.parametrize(
    "text",
    [
        b"\xef\xbb\xbf" + CASE.encode(),
        CASE.encode("utf-16"),
        CASE.replace("\n", "\r\n"),
        CASE.upper().replace(" X}", " x}"),
        CASE.replace("0.25", "25.E-2"),
        CASE.replace("0.25", "1/4"),
    ],
    ids=["bom", "utf16", "crlf", "capitals", "exponent", "fraction"],
)
def test_cases_work_as_people_save_them(text, folder):
    assert run(folder).returncode == 0
    plain = summary(folder)["mass"]
    assert run(folder, text).returncode == 0
    assert summary(folder)["mass"] == plain


def test_settings_reach_lists_and_remove_keys(folder):
    flags = ["materials.0.source=null", "materials[1].source=2", "boundaries.default=reflective"]
    assert run(folder, CASE, *(f"--set={flag}" for flag in flags)).returncode == 0
    assert summary(folder)["mass"] == pytest.approx(0.5)
    done = run(folder, CASE, "--set=model.ordr=3")
    assert done.returncode == 2 and "set model.ordr=3" in done.stderr


@pytest.mark.parametrize(
    ("backend", "program"),
    [*fast_paths(), ("reference", CHECKED)],
    ids=lambda value: getattr(value, "name", value),
)
def test_a_blow_up_ends_the_run_and_keeps_the_results(backend, program, folder):
    assert run(folder).returncode == 0
    done = run(
        folder,
        CASE,
        "--set=time={end: 1e7, step: 5}",
        "--set=output.every=50",
        "--backend",
        backend,
        program=program,
    )
    assert done.returncode == 1
    assert all(
        word in done.stderr for word in ("finite at step", "in cell", "above the stable step")
    )
    assert int(done.stderr.split("at step ")[1].split()[0]) < 400
    series = list(ElementTree.parse(folder / "out" / "solution.pvd").iter("DataSet"))
    assert len(series) > 2
    assert all(
        np.isfinite(read_vtu(folder / "out" / item.get("file"))["density"]).all() for item in series
    )
    assert not (folder / "out" / "summary.json").exists()


def test_a_failed_write_is_an_error_and_leaves_no_fragment(folder):
    done = run(
        folder,
        program=PROGRAM,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
    )
    assert done.returncode == 1 and "solution_0000.vtu" in done.stderr
    assert [path.name for path in (folder / "out").iterdir()] == ["history.csv"]


def test_converge_prints_the_orders():
    done = call(
        "converge",
        ROOT / "cases" / "kershaw-pulse.yaml",
        "--cells=20,40",
        "--set=mesh.kind=cartesian",
        program=CHECKED,
    )
    coarse, fine = (line.split() for line in done.stdout.splitlines()[1:])
    assert float(fine[5]) == pytest.approx(np.log2(float(coarse[4]) / float(fine[4])), abs=0.01)
    assert float(fine[5]) > 1.8
    assert call("converge", ROOT / "cases" / "lattice.yaml", "--cells=7,14").returncode == 2


def test_compare_runs_every_back_end_and_can_fail(folder):
    done = run(folder, command="compare")
    assert done.returncode == 0
    assert [line.split()[0] for line in done.stdout.splitlines()[1:4]] == [
        "reference",
        "cpu",
        "cuda",
    ]
    assert run(folder, CASE, "--tolerance=1e-30", command="compare").returncode == 1


@pytest.mark.skipif(has_gpu(), reason="a GPU is present")
def test_with_no_gpu_the_cpu_is_taken_and_named(folder):
    done = run(folder, program=PROGRAM)
    assert "back end: cpu" in done.stderr and summary(folder)["backend"] == "cpu"
    done = run(folder, CASE, "--backend=cuda", program=PROGRAM)
    assert done.returncode == 2 and "CUDA cannot run" in done.stderr


def test_progress_suits_a_log_a_terminal_and_silence(folder):
    log = run(folder).stderr
    assert "100%" in log and "\r" not in log
    quiet = run(folder, CASE, "--quiet")
    assert quiet.stdout + quiet.stderr == ""
    ours, theirs = pty.openpty()
    words = [PROGRAM, "run", ROOT / "cases" / "lattice.yaml", "--output", folder, "--threads=1"]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        while b" left\r\x1b[K" not in shown:
            shown += os.read(ours, 4096)
        process.kill()
    os.close(ours)
    assert b"%  step" in shown
