"""Ordinary materials and meshes, against the exact discrete-ordinates slab."""

import numpy as np
import pytest
from scipy.special import expn

import materials
from blended import pulse_error
from driver import solve
from exact import MESHES, P3
from layers import compare, layered_case, material
from materials import P1, P7, S4, S8
from slab import MIRROR, VACUUM, Layer, Wall, solve_slab
from support import (
    assert_back_ends_agree,
    circle,
    difference,
    graded_strip,
    label,
    noise,
    norms,
    pn,
    rough_state,
    slow,
    with_steps,
)

P31 = pn(31)


def test_the_slab_solver_has_the_known_limits():
    absorber = solve_slab(P31, [Layer(0.5, 0, 1)] * 4, Wall(1))
    assert absorber.current == pytest.approx(expn(3, np.arange(5) / 2) / 2, rel=2e-3)
    half_space = solve_slab(P31, [Layer(1, 1e4, 1e4)], Wall(1))
    assert half_space.current[0] / half_space.rightward[0] == pytest.approx(0.8535, rel=1e-3)
    milne = solve_slab(P31, [Layer(1, 100)], Wall(1))  # Hopf's constant is 0.7104
    assert milne.current == pytest.approx(1 / (3 * (100 + 2 * 0.7104)), rel=1e-5)
    reed = solve_slab(P31, materials.REED, MIRROR)
    assert (reed.density[2], reed.current[-1]) == pytest.approx((1.10638, 0.132144), rel=2e-4)


def random_layers(rng):
    def layer():
        depth = 10 ** rng.uniform(-2, 4) * (rng.random() > 0.2)
        ratio = [0, 1, rng.random(), 1 - 10 ** rng.uniform(-5, 0)][rng.integers(4)]
        return material(
            int(rng.integers(3, 9)), depth, ratio, rng.uniform(0, 2) * (rng.random() < 0.4)
        )

    return [layer() for _ in range(rng.integers(2, 6))]


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("mesh", ["slab", "random", "random-triangles"])
def test_random_layers(mesh, seed):
    rng = np.random.default_rng(seed)
    model = [P3, S4, S8 if mesh == "slab" else S4][seed % 3]
    right = [VACUUM, MIRROR, Wall(0.5), Wall(albedo=0.7)][seed % 4]
    c = compare(model, random_layers(rng), Wall(1), right, mesh=mesh)
    greatest = max(np.abs(c.exact.current).max(), 1e-6)
    assert np.abs(c.current - c.exact.current).max() < 0.15 * greatest
    assert np.abs(c.density - c.exact.density).max() < 0.05 * max(c.exact.density.max(), 1)


@pytest.mark.parametrize(
    ("model", "mesh"), [(S8, "slab"), (S4, "random"), (P3, "kershaw")], ids=label
)
@pytest.mark.parametrize(
    ("scheme", "kind", "bound"),
    [
        ("blended", "absorbing", 0.15),
        ("blended", "emitting", 0.15),
        ("blended", "absorbing beside a void", 0.15),
        ("blended", "emitting beside a void", 0.15),
        ("blended", "source step", 0.2),
        ("nodal-stabilised", "absorbing", 0.25),
        ("nodal-stabilised", "emitting beside a void", 0.25),
    ],
)
def test_surfaces_exchange_the_right_current(scheme, kind, bound, model, mesh):
    for depth in (0.3, 2, 10, 1e4):
        for ratio in (0, 0.5, 0.9, 0.9999):
            found = materials.surface(kind, depth, ratio, model, mesh=mesh, scheme=scheme)
            assert found == pytest.approx(1, abs=bound), (depth, ratio)


@pytest.mark.parametrize(
    "settings",
    [
        ["time={end: 150}"],
        ["time={end: 150}", "scheme.positive=true"],
        ["time={end: 150}", "scheme.limiter=true"],
        ["time={end: 150, method: explicit}"],
        ["time={end: 1000, method: implicit, steps: 10}"],
        ["time={end: 150}", "scheme.kind=nodal-stabilised"],
        ["scheme.flux=upwind"],
    ],
    ids=" ".join,
)
def test_a_hot_wall_radiates_with_every_method(settings):
    layers = [material(5, 100, 0.5, 1), Layer(5)]
    summary = solve(layered_case(S4, layers, MIRROR), settings=settings).summary
    exact = solve_slab(S4, layers, MIRROR).current[-1]
    bound = 0.25 if "nodal" in settings[-1] else 0.15
    assert summary["outgoing"]["right"] / 4 == pytest.approx(exact, rel=bound)


@pytest.mark.parametrize(("scheme", "bound"), [("blended", 0.15), ("nodal-stabilised", 0.25)])
@pytest.mark.parametrize("ratio", [0, 0.5, 0.99])
def test_fine_cells_at_a_wall_may_end_abruptly(ratio, scheme, bound, folder):
    attenuation = np.sqrt(3 * (1 - ratio) / (3 - 2 * ratio))
    for skin in ([0.03], [0.3], [1], [0.01, 0.03, 0.1]):
        for coarse in (2, 10, 1e3):
            faces = np.cumsum([0, *skin, coarse, coarse, coarse]) / attenuation
            layers = [Layer(faces[-1], ratio, 1 - ratio)]
            case = layered_case(S4, layers, Wall(1), MIRROR, scheme=scheme)
            case["mesh"] = graded_strip(folder / "skin.typ2", faces, faces[-1])
            absorbed = solve(case).summary["absorption_rate"] / faces[-1]
            exact = solve_slab(S4, layers, Wall(1), MIRROR).current[0]
            assert absorbed == pytest.approx(exact, rel=bound), (skin, coarse)


@pytest.mark.parametrize("height", [0.01, 0.1, 10])
def test_a_wall_absorbs_rightly_on_stretched_cells(height):
    for depth in (3, 10, 100):
        for ratio in (0.5, 0.99):
            layers = [material(8, depth, ratio)]
            case = layered_case(S4, layers, Wall(1), MIRROR)
            case["mesh"] = {"cells": [8, 1], "box": [0, 8, 0, height]}
            exact = solve_slab(S4, layers, Wall(1), MIRROR).current[0]
            assert solve(case).summary["absorption_rate"] / height == pytest.approx(exact, rel=0.15)


def test_steps_in_the_size_of_cells_leave_smooth_fields_alone(folder):
    faces = np.cumsum([0, *10 ** np.random.default_rng(0).uniform(0, 1.3, 32)])
    case = {
        "model": P1,
        "mesh": graded_strip(folder / "uneven.typ2", faces / faces[-1], 1 / 32),
        "materials": [{"scattering": 1000, "absorption": 10, "source": "10 * (2 + cos(pi * x))"}],
        "boundaries": "reflective",
        "time": {"method": "steady"},
    }
    result = solve(case)
    exact = 2 + np.cos(np.pi * result.x) * 10 / (10 + np.pi**2 / 3030)
    assert np.abs(result.density - exact).max() < 2e-3


@pytest.mark.parametrize("skin", [0.01, 0.1])
def test_a_thin_first_cell_passes_on_the_pressure_of_a_beam(skin, folder):
    """The mean of mu^2 f is the same throughout a scatterer before a mirror."""
    case, exact = materials.beam_case(S8, 15, 10)
    case["mesh"] = graded_strip(folder / "skin.typ2", [0, skin / 10, *range(1, 7)])
    assert solve(case).density[-1] == pytest.approx(exact, rel=0.1)


@pytest.mark.parametrize("seed", range(8))
def test_steps_in_the_size_of_cells_are_stable(seed, folder):
    rng = np.random.default_rng(seed)
    model, ratio = [P1, P3, circle(8), S4][seed % 4], [0, 0.5, 0.99][seed % 3]
    faces = np.cumsum([0, *10 ** rng.uniform(-0.7, 1.5, 9)])
    case = {
        "model": model,
        "mesh": graded_strip(folder / "steps.typ2", faces, 10 ** rng.uniform(0, 2), 3),
        "materials": [{"scattering": 3 * ratio, "absorption": 3 * (1 - ratio)}],
        "boundaries": {"default": "reflective", "left": "vacuum"},
        "initial": rough_state(model),
    }
    assert_back_ends_agree(with_steps(case, 5))
    assert np.all(np.diff(norms(with_steps(case, 200), outputs=4)) < 0)


def test_a_step_in_one_formula_is_a_surface_too():
    layers = [material(6, 100, 0, 1), material(6, 100, 0)]
    case = layered_case(S4, layers, MIRROR, MIRROR)
    whole = solve({**case, "materials": [{"absorption": 100, "source": "100 * (x < 6)"}]})
    assert difference(solve(case).density, whole.density) < 1e-12


@pytest.mark.parametrize("scheme", ["blended", "nodal-stabilised"])
@pytest.mark.parametrize(
    "inside", [{"source": 1}, {"source": 1, "absorption": 30}, {"source": 1, "scattering": 0}]
)
def test_the_corners_of_a_square_are_alike(inside, scheme):
    case = {
        "model": P3,
        "mesh": {"cells": 20},
        "materials": [
            {"scattering": 20, "absorption": 0.5},
            {"where": "max(abs(x - 0.5), abs(y - 0.5)) < 0.2", **inside},
        ],
        "scheme": {"kind": scheme},
        "time": {"end": 0.5},
    }
    density = solve(case).density.reshape(20, 20)
    for image in (density[::-1], density[:, ::-1], density.T):
        assert difference(density, image) < 1e-12


def test_a_source_step_that_appears_later_keeps_its_current():
    case = layered_case(S4, [material(12, 100, 0)], MIRROR, MIRROR)
    case["materials"][0]["source"] = "100 * (x < 6) * (t > 1)"
    result = solve({**case, "time": {"end": 5, "steps": 50}})
    exact = solve_slab(S4, [material(6, 100, 0, 1), material(6, 100, 0)], MIRROR, MIRROR)
    assert 100 * result.density[6:].sum() == pytest.approx(exact.current[1], rel=0.2)


def test_the_diffusion_model_has_the_current_of_a_thick_absorber():
    case = layered_case({"kind": "diffusion"}, [Layer(10, 300, 100)], Wall(1))
    assert solve(case).summary["incoming"]["left"] / 4 == pytest.approx(
        np.sqrt(100 / 900), rel=1e-6
    )


@pytest.mark.parametrize("mesh", ["cartesian", "kershaw", "random-triangles"])
@pytest.mark.parametrize(
    ("absorption", "scattering"), [(30, 0), (100, 0), (1e4, 0), (1e5, 0), (1e4, 1e4)]
)
def test_thick_absorbers_diffuse_with_the_total_opacity(absorption, scattering, mesh):
    assert materials.diffusion(absorption, scattering, mesh) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("mesh", MESHES)
@pytest.mark.parametrize(("stretch", "scattering"), [(1, 10), (30, 1), (100, 1000), (1000, 1000)])
def test_stretched_cells_keep_linear_profiles(stretch, scattering, mesh):
    for box, low, high, along in (
        ([0, stretch, 0, 1], "bottom", "top", (0, 1)),
        ([0, 1, 0, stretch], "left", "right", (1, 0)),
    ):
        walls = {"default": "reflective", low: {"inflow": 1}, high: "vacuum"}
        spec = {"kind": mesh, "cells": 12, "box": box}
        assert materials.linear_profile(spec, scattering, walls, along) < 1e-6


@pytest.mark.parametrize("angle", [0.3, 1.1])
@pytest.mark.parametrize("stretch", [1e-3, 1e3])
def test_stretched_cells_may_point_any_way(stretch, angle, folder):
    n, along = 8, np.array([np.cos(angle), np.sin(angle)])
    grid = np.array([(i, j) for j in range(n + 1) for i in range(n + 1)], float)
    grid += np.random.default_rng(1).uniform(-0.2, 0.2, grid.shape) * (grid % n > 0)
    points = grid / n @ [along, stretch * np.array([-along[1], along[0]])]
    first = [j * (n + 1) + i for j in range(n) for i in range(n)]
    lines = [
        "NDIME= 2",
        f"NELEM= {n * n}",
        *(f"9 {k} {k + 1} {k + n + 2} {k + n + 1}" for k in first),
    ]
    lines += [f"NPOIN= {len(points)}", *(f"{x!r} {y!r}" for x, y in points.tolist()), "NMARK= 2"]
    for name, column in (("hot", 0), ("cold", n)):
        lines += [f"MARKER_TAG= {name}", f"MARKER_ELEMS= {n}"]
        lines += [f"3 {k} {k + n + 1}" for k in range(column, n * (n + 1), n + 1)]
    (folder / "mesh.su2").write_text("\n".join(lines) + "\n")
    sides = {"hot": {"inflow": 1}, "cold": "vacuum", "default": "reflective"}
    assert materials.linear_profile({"file": folder / "mesh.su2"}, 1000, sides, along) < 1e-6


@pytest.mark.parametrize("depth", [5, 10, 30, 100, 1e4])
@pytest.mark.parametrize(("model", "mesh"), [(S8, "slab"), (P7, "slab"), (S4, "random")], ids=label)
def test_a_black_foil_passes_nothing(model, mesh, depth):
    c = materials.foil(depth, model, mesh=mesh)
    assert abs(c.current[-1]) < 0.02 * c.exact.rightward[0]
    assert c.result.density.min() > -0.02


@pytest.mark.parametrize("ratio", [0, 0.5, 0.9])
@pytest.mark.parametrize("model", [S8, P3], ids=label)
def test_deep_penetration(model, ratio):
    assert materials.shield(1, ratio, model).ratio(-1) > 0
    assert materials.shield(2, ratio, model).ratio(-1) == pytest.approx(1, abs=0.25)


def test_skewed_cells_of_middling_thickness():
    assert materials.kershaw_source() < 0.02


@pytest.mark.parametrize("epsilon", [10**-1.5, 0.01, slow(10**-2.5)], ids="{:.0e}".format)
def test_errors_fall_on_kershaw_in_the_passage(epsilon):
    coarse, fine = (pulse_error(P3, epsilon, "kershaw", cells) for cells in (48, 96))
    assert coarse > 1.7 * fine


@pytest.mark.parametrize("model", [S8, P7], ids=label)
def test_reeds_problem(model):
    assert materials.reed(model) < 4e-3


def test_the_dog_leg_duct():
    assert materials.dog_leg() == pytest.approx(materials.DOG_LEG, rel=0.3)


@pytest.mark.parametrize("model", [pn(1), pn(3), pn(5), S4], ids=label)
def test_the_back_ends_agree_where_few_cells_are_upwinded(model):
    case = {
        "model": model,
        "mesh": {"kind": "random", "cells": 20},
        "materials": [{"where": "hypot(x - 0.1, y - 0.2) < 0.15", "absorption": 40, "source": 1}],
        "initial": rough_state(model),
        "boundaries": {"left": "reflective"},
    }
    assert_back_ends_agree(with_steps(case, 6))


@pytest.mark.parametrize("seed", range(28))
def test_nothing_grows_at_surfaces(seed):
    rng = np.random.default_rng(seed)
    model, stretch = [pn(1), pn(3), circle(8), S4][seed % 4], [1, 30][rng.integers(2)]
    shape = ["hypot(x - 0.4, y - 0.5) < 0.27", f"{noise(3)} < 0.3"][rng.integers(2)]
    opacity = 10 ** rng.uniform(-1, 5)
    inside = [{"source": 1e-200}, {"scattering": opacity}, {"absorption": opacity}][seed % 3]
    case = {
        "model": model,
        "mesh": {"kind": MESHES[seed % 7], "cells": 8, "box": [0, stretch, 0, 1]},
        "materials": [{"where": shape.replace("(x -", f"(x / {stretch} -"), **inside}],
        "boundaries": ["reflective", {"default": {"albedo": 1}}][rng.integers(2)],
        "initial": rough_state(model),
    }
    values = norms(with_steps(case, 2000), outputs=4)
    assert values.max() == values[0] and values[-1] <= values[-2] + 1e-10 * values[0]


def test_nothing_grows_in_a_stretched_mosaic_of_void_and_scatterer():
    case = {
        "model": P1,
        "mesh": {"kind": "random", "cells": 8, "box": [0, 1, 0, 20]},
        "materials": [{"where": "sin(12 * x + 1.75 * y) > 0.7", "scattering": 939}],
        "initial": {"density": "1 + x"},
        "time": {"end": 400},
    }
    assert np.all(np.diff(norms(case, outputs=8)) < 0)


@pytest.mark.parametrize("kind", ["scattering", "absorption"])
@pytest.mark.parametrize("depth", [0.03, 0.1, 0.5, 2.5])
@pytest.mark.parametrize(("period", "filled"), [(2, 1), (3, 1), (4, 2), (6, 3)])
@pytest.mark.parametrize(("model", "mesh"), [(circle(4), "slab"), (P1, "cartesian")], ids=label)
def test_the_step_is_stable_across_layers_of_a_few_cells(model, mesh, period, filled, depth, kind):
    chessboard = f"(mod(x, {period}) < {filled}) == (mod(y, {period}) < {filled})"
    case = {
        "model": model,
        "mesh": {"kind": mesh, "cells": 12, "box": [0, 12, 0, 12]},
        "materials": [{"where": chessboard, kind: depth}],
        "boundaries": "periodic",
        "initial": rough_state(model),
    }
    values = norms(with_steps(case, 1500), outputs=3)
    assert values.max() == values[0] and values[-1] <= values[-2] + 1e-10 * values[0]
