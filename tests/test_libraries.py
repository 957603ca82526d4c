"""Libraries of cross-sections, and what is said of bad input with groups. uo2.h5 and xs_water.h5
are public samples of OpenSn's."""

import json

import h5py
import numpy as np
import pytest

from driver import ROOT, call, solve
from group_cases import WATER, infinite_medium, mode_amplitudes, mode_matrix, read_water
from support import CHECKED, difference, pn

DATA, C5G7 = ROOT / "tests" / "data", ROOT / "cases" / "c5g7"
TOTAL = [2.0, 3.0]
TRANSFER = np.array([[[0.8, 0.9], [0.1, 1.5]], [[0.5, 0.3], [0, 0.6]]])
FISSION, NU, CHI = np.array([0.1, 0.5]), np.array([2.9, 2.4]), np.array([0.9, 0.1])
INLINE = {"total": TOTAL, "transfer": TRANSFER.tolist()}
INLINE |= {"nu_fission": (NU * FISSION).tolist(), "chi": CHI.tolist()}


def block(name, values):
    rows = [f"{g} {value!r}" for g, value in enumerate(np.array(values).tolist())]
    return [f"{name}_BEGIN", *rows, f"{name}_END"]


def text_library(*fission):
    moments = [f"M_GFROM_GTO_VAL {m} {a} {b} {v}" for (m, a, b), v in np.ndenumerate(TRANSFER)]
    lines = ["# A comment", "NUM_GROUPS 2", "NUM_MOMENTS 2", "NUM_PRECURSORS 1"]
    lines += [*block("SIGMA_T", TOTAL), *block("SIGMA_F", FISSION)]
    lines += [line for part in fission for line in part]
    return "\n".join([*lines, "TRANSFER_MOMENTS_BEGIN", *moments, "TRANSFER_MOMENTS_END", ""])


PLAIN_TEXT = text_library(block("NU", NU), block("CHI", CHI))
# A tenth is delayed, and that alone gives the second group its share.
TEXTS = {
    "plain": PLAIN_TEXT,
    "windows": "\ufeff" + PLAIN_TEXT.replace("\n", "\r\n").replace(" ", "\t"),
    "product": text_library(block("NU_SIGMA_F", NU * FISSION), block("CHI", 3 * CHI)),
    "matrix": text_library(
        ["PRODUCTION_MATRIX_BEGIN"],
        [f"GPRIME_G_VAL {a} {b} {v}" for (a, b), v in np.ndenumerate(np.outer(NU * FISSION, CHI))],
        ["PRODUCTION_MATRIX_END"],
    ),
    "delayed": text_library(
        block("NU_PROMPT", 0.9 * NU),
        block("NU_DELAYED", 0.1 * NU),
        block("CHI_PROMPT", [1, 0]),
        block("PRECURSOR_FRACTIONAL_YIELDS", [1]),
        ["CHI_DELAYED_BEGIN", "G_PRECURSOR_VAL 1 0 1", "CHI_DELAYED_END"],
    ),
}
PLAIN_SETS = {"nu-fission": NU * FISSION, "chi": CHI}
LATE = {"chi-prompt": [1, 0], "chi-delayed": [[0, 1]]}
SETS = {
    "plain": PLAIN_SETS,
    "matrix": {"nu-fission": np.outer(NU * FISSION, CHI)},
    "shares": {"nu-fission": NU * FISSION, "beta": [0.1], **LATE},
    "delayed": {"prompt-nu-fission": 0.9 * NU * FISSION, **LATE}
    | {"delayed-nu-fission": [0.1 * NU * FISSION]},
}


def write_openmc(path, fission, edges=(0, 1, 2e7), **attributes):
    """The wanted material is `fuel` at 294 K; the others have twice its total."""
    with h5py.File(path, "w") as file:
        file.attrs.update({"filetype": np.bytes_("mgxs"), "energy_groups": 2})
        file.attrs["group structure"] = edges
        for name in ("clad", "fuel"):
            file.create_group(f"{name}/kTs").parent.attrs.update({"order": 1, **attributes})
            for heat in ("294K", "900K"):
                sets = {"total": np.multiply(TOTAL, 1 if name + heat == "fuel294K" else 2)}
                sets |= {"scatter_data/g_min": [1, 1], "scatter_data/g_max": [2, 2]}
                sets["scatter_data/scatter_matrix"] = TRANSFER.transpose(1, 2, 0).ravel()
                for key, values in (sets | fission).items():
                    file[f"{name}/{heat}/{key}"] = values
    return {"file": str(path), "name": "fuel", "temperature": 294}


def leaking_k(material):
    case = {**infinite_medium(material, pn(1)), "groups": 2, "boundaries": "vacuum"}
    return solve(case).summary["k_effective"]


@pytest.mark.parametrize("form", TEXTS)
def test_each_form_of_text_is_the_same_material(form, folder):
    (folder / "fuel.xs").write_bytes(TEXTS[form].encode())
    assert leaking_k({"library": folder / "fuel.xs"}) == pytest.approx(leaking_k(INLINE), rel=1e-7)


@pytest.mark.parametrize("form", SETS)
def test_each_form_of_openmcs_is_the_same_material(form, folder):
    library = write_openmc(folder / "mgxs.h5", SETS[form])
    assert leaking_k({"library": library}) == pytest.approx(leaking_k(INLINE), rel=1e-7)


def test_an_infinite_medium_of_uo2():
    result = solve(infinite_medium({"library": DATA / "uo2.h5"}, pn(1)), program=CHECKED)
    assert result.summary["k_effective"] == pytest.approx(1.50296, abs=5e-6)


@pytest.mark.parametrize(("cells", "error"), [(80, 1e-3), (5, 0.03)])
def test_a_fourier_mode_in_thirty_groups_of_water(cells, error):
    total, transfer = read_water()
    # The first three groups are void, and stay empty.
    material = {"total": total[3:], "transfer": transfer[:, 3:, 3:]}
    wave = "1 + cos(pi * x / 20)"
    case = {
        "model": pn(3),
        "mesh": {"kind": "slab", "cells": cells, "box": [0, 20]},
        "materials": [{"library": WATER, "source": [0] * 3 + [wave] + [0] * 26}],
        "boundaries": "reflective",
        "time": {"method": "steady", "tolerance": 1e-6},
    }
    result = solve(case)
    mean, amplitude = (
        mode_amplitudes(mode_matrix(material, 3, k, np.ones(27)), np.eye(27)[0])
        for k in (0, np.pi / 20)
    )
    exact = mean[:, None] + np.outer(amplitude, np.cos(np.pi * result.x / 20))
    assert max(map(difference, exact, result.groups[3:])) < error and not result.groups[:3].any()


def refusal(folder, *materials, **keys):
    """The message, after the case's name and line."""
    case = {**infinite_medium({}, pn(1)), "materials": materials, **keys}
    (folder / "case.yaml").write_text(json.dumps(case, default=str, indent=1))
    done = call("check", folder / "case.yaml", "--backend=cpu")
    assert done.returncode == 2 and "case.yaml:" in done.stderr, done.stderr
    return done.stderr


@pytest.mark.parametrize(
    ("material", "keys", "words"),
    [
        ({"total": [1, 2, 3]}, {}, ["materials.0.total", "2 ", "3"]),
        ({**INLINE, "source": [1, 2, 3]}, {}, ["materials.0.source", "2 ", "3"]),
        ({**INLINE, "transfer": [[1, 0], [1, 0, 0]]}, {}, ["transfer.1", "2 ", "3"]),
        ({**INLINE, "transfer": [1, 0]}, {}, ["a row for each"]),
        ({**INLINE, "transfer": [[1, -1], [0, 1]]}, {}, ["transfer.0.1"]),
        ({**INLINE, "chi": [0.5, 0.4]}, {}, ["adds up to 0.9"]),
        ({**INLINE, "scattering": 1}, {}, ["cannot go with 'total'"]),
        ({"total": TOTAL}, {}, ["time.method", "without fission"]),
        (INLINE, {"speed": [1, 2, 3]}, ["speed", "3"]),
        (INLINE, {"epsilon": 0.1}, ["give 'speed'"]),
        (INLINE, {"groups": 5000}, ["groups", "4096"]),
        (INLINE, {"groups": {"edges": [0, 2, 1]}}, ["must all rise"]),
        ({"library": C5G7 / "UO2.xs"}, {}, ["UO2.xs has 7 groups", "has 2"]),
        ({"library": "absent.xs"}, {}, ["absent.xs"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_bad_groups_are_refused_with_the_place(material, keys, words, folder):
    message = refusal(folder, material, **{"groups": 2, **keys})
    assert all(word in message for word in words), message


def test_one_opacity_does_not_erase_a_library(folder):
    fuel, rod = {"library": C5G7 / "UO2.xs"}, {"where": "x > 0.5", "absorption": 1}
    assert "materials.1: one opacity cannot be laid over" in refusal(folder, fuel, rod)
    case = infinite_medium(fuel, pn(1), end=0.1)
    result = solve(case | {"materials": [fuel, rod | {"scattering": 1}]})
    assert "no library has speeds" in result.messages


def test_what_an_openmc_library_lacks_is_named(folder):
    library = write_openmc(folder / "mgxs.h5", PLAIN_SETS)
    assert "present are: clad, fuel" in refusal(folder, {"library": {**library, "name": "gap"}})
    assert "present are: clad, fuel" in refusal(folder, {"library": library["file"]})
    assert "294K, 900K" in refusal(folder, {"library": {**library, "temperature": 600}})
    other = write_openmc(folder / "other.h5", PLAIN_SETS, edges=(0, 4, 2e7))
    assert "edge 2 is 4" in refusal(folder, {"library": library}, {"library": other})
    other = write_openmc(folder / "other.h5", PLAIN_SETS, scatter_format="histogram")
    assert "histogram" in refusal(folder, {"library": other})
    other = write_openmc(folder / "other.h5", PLAIN_SETS, atomic_weight_ratio=235.0)
    assert "'density'" in refusal(folder, {"library": other})
    half = {**INLINE, **{key: (np.array(INLINE[key]) / 2).tolist() for key in list(INLINE)[:3]}}
    assert leaking_k({"library": {**other, "density": 0.5}}) == pytest.approx(leaking_k(half))


def test_a_truncated_library_is_never_taken_in_silence(folder):
    lines, path = PLAIN_TEXT.splitlines(keepends=True), folder / "cut.xs"
    for count in range(1, len(lines)):
        path.write_text("".join(lines[:count]))
        case = infinite_medium({"library": str(path)}, pn(1), end=1)
        done = call("check", "/dev/stdin", "--backend=cpu", input=json.dumps(case))
        # A cut between these blocks leaves a sound file, of a material that does not scatter.
        sound = lines[count] in ("SIGMA_F_BEGIN\n", "TRANSFER_MOMENTS_BEGIN\n")
        assert ("no transfers" if sound else "cut.xs") in done.stderr + done.stdout
        assert done.returncode == (0 if sound else 2)
    (folder / "cut.h5").write_bytes((DATA / "uo2.h5").read_bytes()[:50_000])
    assert "cut.h5: HDF5 cannot open" in refusal(folder, {"library": "cut.h5"})


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("1 3.0", "1 3,0", "bad.xs:7: '3,0' is not a number"),
        ("1 3.0", "2 3.0", "bad.xs:7: expected a group from 0 to 1"),
        ("1 3.0", "0 3.0", "bad.xs:7: this entry is given twice"),
        ("1 3.0", "1 -3.0", "bad.xs:7: -3.0 is negative"),
        ("VAL 1 1 1", "VAL 2 1 1", "expected a moment from 0 to 1"),
        ("SIGMA_F_BEGIN", "SIGMA_X_BEGIN", "bad.xs:9: the block 'SIGMA_X_BEGIN' is not known"),
    ],
)
def test_a_bad_line_of_text_is_named(old, new, words, folder):
    (folder / "bad.xs").write_text(PLAIN_TEXT.replace(old, new))
    assert words in refusal(folder, {"library": "bad.xs"})
