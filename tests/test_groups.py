"""Energy groups with given sources, against exact solutions and invariants."""

import numpy as np
import pytest
from scipy.linalg import expm

from driver import HAS_MPI, order, solve
from group_cases import infinite_medium, mode_amplitudes, mode_matrix
from support import (
    assert_back_ends_agree,
    circle,
    difference,
    label,
    noise,
    pn,
    slow,
    sphere,
)

DIFFUSION = {"kind": "diffusion"}
TIMES = {
    "semi-implicit": {"end": 0.06, "steps": 30},
    "explicit": {"end": 0.06, "steps": 30, "method": "explicit"},
    "implicit": {"end": 0.2, "steps": 3, "method": "implicit", "tolerance": 1e-13},
    "steady": {"method": "steady", "tolerance": 1e-13},
}
# Down and up, with three Legendre moments, and fission that is well below critical.
COUPLED = {
    "total": [2.0, 3.0, 5.0],
    "transfer": [
        [[0.8, 0.6, 0.2], [0, 1.5, 0.9], [0, 0.5, 3.2]],
        [[0.5, 0.3, 0.05], [0, 0.6, -0.3], [0, 0.2, 0.8]],
        [[0.3, 0.2, 0], [0, 0.2, 0.2], [0, -0.1, 0.3]],
    ],
    "nu_fission": [0.1, 0.1, 0.6],
    "chi": [0.8, 0.2, 0],
}
SPEEDS = np.array([1.0, 0.6, 0.25])


def rough_case(model, method, geometry="xy"):
    return {
        "model": model,
        "geometry": geometry,
        "mesh": {"kind": "random", "cells": 5},
        "boundaries": {"bottom": "reflective", "right": {"inflow": 1}},
        "initial": {"density": noise(1)},
        "time": TIMES[method],
    }


@pytest.mark.parametrize("method", TIMES)
@pytest.mark.parametrize(
    ("model", "geometry"), [(pn(3), "xy"), (sphere(4), "rz"), (DIFFUSION, "xy")], ids=label
)
def test_groups_without_transfers_are_separate_runs(model, geometry, method):
    base = rough_case(model, method, geometry)
    each = [
        {"scattering": f"4 * {noise(2)} + 1", "absorption": 0.5, "source": "x"},
        {"scattering": 30, "absorption": f"{noise(3)}", "source": 2},
    ]
    alone = [solve({**base, "materials": [material]}) for material in each]
    one = solve({**base, "groups": 1, "materials": [each[0]]})
    assert difference(alone[0].density, one.density) < 1e-13
    both = {key: [material[key] for material in each] for key in each[0]}
    together = solve({**base, "groups": 2, "materials": [both]})
    for result, density in zip(alone, together.groups, strict=True):
        assert difference(result.density, density) < 1e-11
    assert difference(together.density, together.groups.sum(0)) < 1e-15


@pytest.mark.parametrize("method", TIMES)
def test_one_group_of_cross_sections_is_the_same_medium_as_opacities(method):
    base = rough_case(pn(3), method)
    plain = solve({**base, "materials": [{"scattering": 3, "absorption": 0.5, "source": "x"}]})
    given = solve({**base, "materials": [{"total": 3.5, "transfer": 3, "source": "x"}]})
    assert difference(plain.density, given.density) < 1e-11


@pytest.mark.parametrize("method", TIMES)
@pytest.mark.parametrize("backend", ["cpu", "reference"])
@pytest.mark.parametrize(
    ("model", "geometry"),
    [(pn(5), "xy"), (sphere(6), "xy"), (circle(9), "xy"), (pn(3), "rz"), (sphere(4), "rz")],
    ids=label,
)
def test_a_phase_in_every_material_is_the_models_phase(model, geometry, backend, method):
    phase = {"legendre": [1, 0.5, 0.3, -0.1]}
    base, medium = rough_case(model, method, geometry), {"scattering": 4, "absorption": 0.5}
    whole = solve({**base, "model": {**model, "phase": phase}, "materials": [medium]}, backend)
    each = solve({**base, "materials": [{**medium, "phase": phase}]}, backend)
    isotropic = solve({**base, "materials": [medium]}, backend)
    assert difference(whole.density, each.density) < 1e-9
    assert difference(whole.density, isotropic.density) > 1e-3


def mode_errors(model, degree, cells, time):
    """For a wave along the diagonal, in each group, over its greatest amplitude."""
    wave, given = "cos(2 * pi * (x + y) / 4)", np.array([1.0, 0.3, 0.6])
    fields, steady = [f"{a} * (1 + {wave})" for a in given], time.get("method") == "steady"
    case = {
        "model": model,
        "groups": 3,
        "speed": SPEEDS.tolist(),
        "mesh": {"kind": "smooth", "cells": cells, "box": [0, 4, 0, 4]},
        "boundaries": "periodic",
        "materials": [{**COUPLED, "source": fields if steady else 0}],
        "initial": {"density": 0 if steady else fields},
        "time": time,
    }
    result = solve(case)
    mean, amplitude = (
        mode_amplitudes(mode_matrix(COUPLED, degree, k, SPEEDS), given, time.get("end"))
        for k in (0, np.sqrt(2) * np.pi / 2)
    )
    exact = mean[:, None] + np.outer(amplitude, np.cos(np.pi * (result.x + result.y) / 2))
    assert result.summary["balance"]["residual"] < 1e-7 and "approximation" not in result.messages
    return np.sqrt(((result.groups - exact) ** 2).mean(1)) / np.abs(amplitude)


@pytest.mark.parametrize(
    ("model", "degree", "method"),
    [
        (pn(3), 3, "semi-implicit"),
        (pn(3), 3, "explicit"),
        (pn(3), 3, "implicit"),
        (pn(3), 3, "steady"),
        (sphere(8), 15, "semi-implicit"),
        slow(sphere(8), 15, "steady"),
    ],
    ids=label,
)
def test_a_fourier_mode_with_transfers_moments_fission_and_speeds(model, degree, method):
    def errors(cells):
        time = {"method": method, "end": 1, "steps": cells // 2, "order": 2}
        time = {"implicit": time, "steady": {"method": method}}
        return mode_errors(model, degree, cells, time.get(method, {"method": method, "end": 1}))

    coarse, fine = (
        (errors(24), errors(48))
        if method in ("explicit", "semi-implicit")
        else (errors(16), errors(32))
    )
    assert fine.max() < 0.01 and order(coarse.max(), fine.max()) > 1.6


@pytest.mark.parametrize("method", ["semi-implicit", "explicit", "implicit"])
def test_an_infinite_medium_slows_down_and_multiplies_at_second_order_in_time(method):
    material, start = {**COUPLED, "nu_fission": [0.4, 0.5, 3]}, np.array([1.0, 0, 0.1])
    exact = expm(2 * mode_matrix(material, 0, 0, SPEEDS).real) @ start

    def error(steps):
        time = {"method": method, "end": 2, "steps": steps}
        case = infinite_medium(material, pn(1), **time)
        case["time"] |= {"order": 2} if method == "implicit" else {}
        case["mesh"]["box"] = [0, 10, 0, 10]
        result = solve({**case, "speed": SPEEDS.tolist(), "initial": {"density": start.tolist()}})
        assert result.summary["balance"]["residual"] < 1e-7
        return np.abs(result.groups - exact[:, None]).max()

    coarse, fine = error(20), error(40)
    assert fine < 1e-3 and order(coarse, fine) > 1.8


@pytest.mark.parametrize("mesh", ["kershaw", "random-triangles"])
@pytest.mark.parametrize("model", [pn(3), sphere(8)], ids=label)
def test_thin_and_thick_groups_in_one_cell_each_keep_their_limit(model, mesh):
    """A cell is 0.1 free paths wide for the first group, and 600 for the second, which it feeds."""
    material = {"total": [2, 1e4], "transfer": [[[0.5, 1.0], [1e-4, 1e4 - 1e-3]]]}
    degree = 3 if model == pn(3) else 15

    def errors(cells):
        case = {
            "model": model,
            "groups": 2,
            "mesh": {"kind": mesh, "cells": cells},
            "boundaries": "reflective",
            "materials": [{**material, "source": ["1 + cos(pi * x)", 0]}],
            "time": {"method": "steady"},
        }
        result = solve(case)
        mean, amplitude = (
            mode_amplitudes(mode_matrix(material, degree, k, np.ones(2)), np.array([1.0, 0]))
            for k in (0, np.pi)
        )
        exact = mean[:, None] + np.outer(amplitude, np.cos(np.pi * result.x))
        return np.sqrt((result.groups - exact) ** 2 @ result.area) / amplitude

    coarse, fine = errors(12), errors(24)
    assert fine.max() < 0.01 and (fine < coarse / 2.5).all()


@pytest.mark.parametrize(
    ("mesh", "width", "time"),
    [
        ("slab", 80, {"end": 2000}),
        ("slab", 12, {"method": "steady"}),
        ("kershaw", 40, {"method": "steady"}),
        ("random-triangles", 400, {"end": 2000, "method": "implicit", "steps": 10}),
    ],
    ids=["semi-implicit", "nearly-thick", "kershaw", "triangles"],
)
def test_a_group_split_in_two_keeps_its_answer_in_thick_cells(mesh, width, time):
    """The halves pass their first moments to each other."""
    transfer = [[[0.5, 0.49], [0.49, 0.5]], [[0.05, 0.45], [0.45, 0.05]]]
    case = {
        "model": pn(1),
        "mesh": {"kind": mesh, "cells": 18, "box": [0, width] * (1 if mesh == "slab" else 2)},
        "boundaries": "reflective",
        "time": time,
    }
    source = {"source": f"1 + cos(pi * x / {width})"}
    one = solve(case | {"materials": [{"total": 1, "transfer": [[[0.99]], [[0.5]]], **source}]})
    two = solve(case | {"groups": 2, "materials": [{"total": 1, "transfer": transfer, **source}]})
    assert np.abs(two.groups - one.density).max() < 0.01 * np.ptp(one.density)
    assert ("transport approximation" in two.messages) == (width > 12)


def test_a_group_in_the_noise_of_the_others_is_named():
    def messages(material, sources, boundaries):
        case = {"model": pn(1), "groups": 3, "time": {"method": "steady"}, "boundaries": boundaries}
        case["mesh"] = {"kind": "slab", "cells": 200, "box": [0, 40]}
        return solve(case | {"materials": [material, *sources]}).messages

    returning = {"total": 1, "transfer": [[0.5, 0, 0], [0, 0.3, 0.6], [0, 0.6, 0.3]]}
    assert messages(returning, [{"source": [1, 1e-6, 0]}], "reflective") == ""
    assert "group 2 is below" in messages(returning, [{"source": [1, 1e-11, 0]}], "reflective")
    sources = [{"source": [0, 1, 1]}, {"where": "x < 1", "source": 1}]
    assert "group 1 is below" in messages({"absorption": 0.5}, sources, "vacuum")


def test_steady_diffusion_in_groups_that_scatter_up_almost_for_ever():
    material = {"total": [1, 2], "transfer": [[[0.5, 0.4999], [0.9999, 1]]]}
    case = {
        "model": DIFFUSION,
        "groups": 2,
        "mesh": {"kind": "slab", "cells": 100, "box": [0, 200]},
        "boundaries": "reflective",
        "materials": [{**material, "source": ["1 + cos(pi * x / 200)", 0]}],
        "time": {"method": "steady"},
    }
    result = solve(case)
    mean, amplitude = (
        mode_amplitudes(mode_matrix(material, 1, k, np.ones(2)), np.array([1.0, 0]))
        for k in (0, np.pi / 200)
    )
    exact = mean[:, None] + np.outer(amplitude, np.cos(np.pi * result.x / 200))
    assert difference(exact, result.groups) < 1e-4
    assert result.summary["solver"]["group_sweeps"] < 100  # plain sweeps would need 10^4


def two_materials(model, method, geometry="xy"):
    case = {**rough_case(model, method, geometry), "groups": 3, "speed": SPEEDS.tolist()}
    case["materials"] = [
        {**COUPLED, "source": ["x", 0, 1]},
        {
            "where": "y > 0.6",
            "scattering": [1, 50, 3],
            "absorption": 0.2,
            "phase": {"henyey-greenstein": 0.4},
        },
    ]
    if "steps" in case["time"]:
        case["time"] = {**case["time"], "end": case["time"]["end"] / 10, "steps": 2}
    return case


@pytest.mark.parametrize(
    ("model", "geometry", "method"),
    [
        (pn(3), "xy", "semi-implicit"),
        (sphere(4), "rz", "semi-implicit"),
        (circle(7), "xy", "explicit"),
        (pn(2), "rz", "implicit"),
        (sphere(4), "xy", "steady"),
    ],
    ids=label,
)
def test_back_ends_agree(model, geometry, method):
    assert_back_ends_agree(two_materials(model, method, geometry), 1e-10, 1e-10)


@pytest.mark.skipif(not HAS_MPI, reason="no MPI")
@pytest.mark.parametrize("method", ["semi-implicit", "eigenvalue"])
def test_ranks_agree(method):
    case = two_materials(sphere(4), "steady" if method == "eigenvalue" else method)
    if method == "eigenvalue":
        case |= {
            "time": {"method": method, "tolerance": 1e-10},
            "boundaries": "vacuum",
            "model": pn(1),
        }
    one, two = solve(case), solve(case, ranks=2)
    assert difference(one.groups, two.groups) < 1e-8
    for mine, theirs in zip(one.rates, two.rates, strict=True):
        assert float(theirs["production"]) == pytest.approx(float(mine["production"]), rel=1e-8)


def test_rates_by_region_and_group_balance_the_source():
    fuel = {**COUPLED, "fission": [0.04, 0.04, 0.25]}
    case = infinite_medium(fuel, pn(1), method="steady")
    case["mesh"] = {"kind": "cartesian", "cells": 4}
    case["materials"] = [{**fuel, "source": [2, 0, 0]}, {**fuel, "where": "x > 0.75"}]
    rows = solve(case).rates
    flux = mode_amplitudes(mode_matrix(fuel, 0, 0, np.ones(3)), np.array([2.0, 0, 0]))
    absorption = np.array(fuel["total"]) - np.sum(fuel["transfer"][0], axis=1)
    weights = {"flux": 1, "absorption": absorption}
    weights |= {"fission": fuel["fission"], "production": fuel["nu_fission"]}
    for region, volume in {"all": 1, "rest": 0.75, "materials.1": 0.25}.items():
        mine = [row for row in rows if row["region"] == region]
        assert [row["group"] for row in mine] == ["1", "2", "3"]
        for name, weight in weights.items():
            assert [float(row[name]) for row in mine] == pytest.approx(volume * flux * weight)
