"""Takes each cure out of a copy of the source, and checks that its test in test_traps.py fails.
Run it with `make traps`; words after the script's name select cures by their test."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

# The test, and pairs of a cure and what replaces it. Blanks match any white space.
CURES = [
    ("flux_moments", "m < 2 ? reflection(", "m < 1 ? reflection("),
    (
        "every_moment",
        "apf_density_absorption)(&problem->scheme, cell) -",
        "apf_density_absorption)(&problem->scheme, cell) * (i == 0) -",
    ),
    ("coercive", "else if (mu.x < result.least)", "else if (mu.x < -1e300)"),
    (
        "leaning_cell",
        "apf_greatest(apf_dot(t, apf_apply(beta, t)), floored.least)",
        "apf_dot(t, apf_apply(beta, t))",
    ),
    ("stretched", "mu.y || grid->slab) return apf_raise", "mu.y || true) return apf_raise"),
    ("two_cells", "fabs(determinant) > apf_singular_ratio * size", "size > 0"),
    (
        "averaged",
        "beta = apf_mat_add(beta, 1, apf_outer(1, s->geometry",
        "beta = apf_mat_add(beta, s->medium.bulk[grid->owner[grid->around[k]]],"
        " apf_outer(1, s->geometry",
        "medium->stiffness[vertex] = node.stiffness;",
        "medium->stiffness[vertex] = node.stiffness = 1;",
        "else if (mu.x < result.least)",
        "else if (mu.x < -1e300)",
    ),
    ("black_wall", "if (fan.exposure == 0)", "if (fan.exposure >= 0)"),
    (
        "relaxes_once",
        "i == 1 ? -drag.xx :",
        "i == 1 ? -drag.xx - apf_collision(a->scheme, cell) :",
    ),
    (
        "no_viscosity",
        "apf_assembler_add_flux(a, apf_scale(-scale, normal), 1, other);",
        "apf_assembler_add_flux(a, apf_scale(-scale, normal), 1, other);"
        "apf_csr_add(&a->row[0], other * a->n, scale * model->edge_speed);"
        "apf_csr_add(&a->row[0], cell * a->n, -scale * model->edge_speed);",
    ),
    (
        "void_meets_thick",
        "if (scale != 0) APF_TRY(across",
        "const double *own = NULL; APF_TRY(apf_assembler_matrix(a, APF_EDGE_FLUX, normal, &own));"
        "apf_assembler_add_block(a, -scale, own, cell); if (scale != 0) APF_TRY(across",
    ),
    ("checkerboard", "vertex) > 3;", "vertex) > 4;"),
    (
        "stable_along_mirrors",
        "apf_mat_add(apf_mat_diagonal(1), -1, apf_mat_product(result.solve, alpha))",
        "apf_mat_scale(stiffness, apf_mat_product(result.solve, floored.beta))",
    ),
    ("beam_leaves", "leaving = apf_leaving(speed);", "leaving = 0;"),
    ("vacuum_walls", "wall->shield = 1 / (1 + stiffness", "wall->shield = 1 / (1 + 0 * stiffness"),
    (
        "at_the_nodes",
        "apf_leads_to_middle(&problem->scheme, first) ? middle : end[0]",
        "middle",
        "apf_leads_to_middle(&problem->scheme, second) ? middle : end[1]",
        "middle",
    ),
    ("curved_wall", "if (apf_leads_to_middle(s, corner))", "if (false)"),
    (
        "keeps_the_mass",
        "apf_add(sums->mirror_normal, half)",
        "apf_add(sums->mirror_normal, wall->normal)",
    ),
    ("mirror_is_second_order", "< M_SQRT1_2 - 1e-9", "< 1 - 1e-9"),
    ("holds_still", "< M_SQRT1_2 - 1e-9", "< -2"),
    (
        "oblique_mirror",
        "(speed * APF_AT(ghost, i) - APF_AT(flux, i)) / 2",
        "speed * APF_AT(ghost, i)",
    ),
    (
        "periodic_sides",
        ".normal, grid->offset[grid->around[k]])",
        ".normal, apf_sub(apf_grid_point(grid, grid->around[grid->around_first[vertex]]),"
        " grid->centroid[grid->owner[grid->around[k]]]))",
    ),
]


def find(root, cure):
    """The one source file that has the cure, and its pattern."""
    pattern = re.compile(r"\s*".join(map(re.escape, cure.split())))
    files = [*root.glob("src/*/*.[ch]"), *root.glob("kernels/**/*.[ch]")]
    found = [file for file in files for _ in pattern.finditer(file.read_text())]
    assert len(found) == 1, f"'{cure}' is in {found}"
    return found[0], pattern


def main():
    survivors = []
    with tempfile.TemporaryDirectory() as name:
        copy = Path(name) / "apflux"
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns("build", ".*", "results"))
        subprocess.run(
            ["cmake", "-S", copy, "-B", copy / "build", "-DAPFLUX_CUDA=OFF"],
            check=True,
            capture_output=True,
        )
        for test, *pairs in CURES:
            if sys.argv[1:] and not any(word in test for word in sys.argv[1:]):
                continue
            originals = {}
            for cure, replacement in zip(pairs[::2], pairs[1::2], strict=True):
                file, pattern = find(copy, cure)
                originals.setdefault(file, file.read_text())
                file.write_text(pattern.sub(replacement, file.read_text()))
            subprocess.run(
                ["cmake", "--build", copy / "build", "-j", "2"],
                check=True,
                stdout=subprocess.DEVNULL,
            )
            done = subprocess.run(
                [sys.executable, "-m", "pytest", "tests/test_traps.py", "-x", "-m", "", "-k", test],
                cwd=ROOT,
                env={**os.environ, "APFLUX_PROGRAM": str(copy / "build" / "apflux")},
                capture_output=True,
            )
            for file, original in originals.items():
                file.write_text(original)
            print(
                f"{test}: {'fails' if done.returncode == 1 else 'DOES NOT FAIL'} without its cure",
                flush=True,
            )
            survivors += [test] * (done.returncode != 1)
    return len(survivors)


if __name__ == "__main__":
    sys.exit(main())
