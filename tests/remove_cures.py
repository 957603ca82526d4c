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
NODAL, EDGES = "src/scheme/nodal.c", "src/scheme/assemble_edges.c"
CORNERS, ASSEMBLY = "src/scheme/assemble_corners.c", "src/scheme/assembly.c"

# The test, the file, and pairs of a cure and what replaces it. Blanks match any white space.
CURES = [
    ("flux_moments", "src/model/ordinates.c", "m < 2 ? reflection(", "m < 1 ? reflection("),
    (
        "every_moment",
        ASSEMBLY,
        "-apf_problem_absorption(problem, cell) - apf",
        "-apf_problem_absorption(problem, cell) * (i == 0) - apf",
    ),
    ("coercive", NODAL, "if (mu.x >= *least)", "if (mu.x >= -1e300)"),
    (
        "leaning_cell",
        NODAL,
        "fmax(apf_dot(t, apf_apply(sums->beta, t)), least)",
        "apf_dot(t, apf_apply(sums->beta, t))",
    ),
    ("stretched", NODAL, "|| grid->mesh->slab) return raise", "|| true) return raise"),
    ("two_cells", "src/base/plane.h", "fabs(determinant) > 1e-10 * size", "size > 0"),
    (
        "averaged",
        NODAL,
        "apf_mat_add(sums.beta, 1,",
        "apf_mat_add(sums.beta, apf_problem_stiffness(problem, grid->owner[corner]),",
        "stiffness = sums->medium.stiffness;",
        "stiffness = 1;",
        "if (mu.x >= *least)",
        "if (mu.x >= -1e300)",
    ),
    ("black_wall", "src/scheme/medium.c", "if (fan.exposure == 0)", "if (fan.exposure >= 0)"),
    (
        "relaxes_once",
        ASSEMBLY,
        "i == 1 ? -drag.xx :",
        "i == 1 ? -drag.xx - apf_problem_relaxation(problem, cell, 1) :",
    ),
    (
        "no_viscosity",
        EDGES,
        "apf_assembler_add_flux(a, apf_scale(-scale, normal), 1, other);",
        "apf_assembler_add_flux(a, apf_scale(-scale, normal), 1, other);"
        "apf_csr_add(&a->row[0], other * a->n, scale * model->edge_speed);"
        "apf_csr_add(&a->row[0], cell * a->n, -scale * model->edge_speed);",
    ),
    (
        "void_meets_thick",
        EDGES,
        "if (scale != 0)",
        "const double *own = NULL; APF_TRY(apf_assembler_matrix(a, APF_EDGE_FLUX, normal, &own));"
        "apf_assembler_add_block(a, -scale, own, cell); if (scale != 0)",
    ),
    ("checkerboard", NODAL, "if (count <= 3)", "if (count <= 4)"),
    (
        "stable_along_mirrors",
        NODAL,
        "apf_mat_add(apf_mat_diagonal(1), -1, apf_mat_product(solve, sums->alpha))",
        "apf_mat_scale(stiffness, apf_mat_product(solve, beta))",
    ),
    (
        "beam_leaves",
        "kernels/wall.h",
        "leaving = apf_leaving(speed);",
        "leaving = 0;",
    ),
    (
        "vacuum_walls",
        "src/scheme/wall_closure.c",
        "return 1 / (1 + stiffness",
        "return 1 / (1 + 0 * stiffness",
    ),
    (
        "at_the_nodes",
        "src/scheme/materials.c",
        "apf_leads_to_middle(problem, first) ? middle : start",
        "middle",
        "apf_leads_to_middle(problem, second) ? middle : end",
        "middle",
    ),
    ("curved_wall", NODAL, "end ? 1 : -1,", "0 * end,"),
    (
        "keeps_the_mass",
        NODAL,
        "apf_add(sums->mirror_normal, half)",
        "apf_add(sums->mirror_normal, normal)",
    ),
    ("mirror_is_second_order", NODAL, "< M_SQRT1_2 - 1e-9", "< 1 - 1e-9"),
    ("holds_still", NODAL, "< M_SQRT1_2 - 1e-9", "< -2"),
    (
        "oblique_mirror",
        "kernels/wall.h",
        "(speed * APF_AT(ghost, i) - APF_AT(flux, i)) / 2",
        "speed * APF_AT(ghost, i)",
    ),
    (
        "periodic_sides",
        "src/mesh/grid.h",
        "return apf_sub(apf_grid_point(grid, corner), grid->centroid",
        "return apf_sub(apf_grid_point(grid, grid->around[grid->around_first[grid->vertex[corner]]]), grid->centroid",
    ),
]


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
        for test, file, *pairs in CURES:
            if sys.argv[1:] and not any(word in test for word in sys.argv[1:]):
                continue
            text = original = (copy / file).read_text()
            for cure, replacement in zip(pairs[::2], pairs[1::2], strict=True):
                text, count = re.subn(r"\s*".join(map(re.escape, cure.split())), replacement, text)
                assert count == 1, f"{file} has '{cure}' {count} times"
            (copy / file).write_text(text)
            subprocess.run(
                ["cmake", "--build", copy / "build", "-j", "2"],
                check=True,
                stdout=subprocess.DEVNULL,
            )
            done = subprocess.run(
                [sys.executable, "-m", "pytest", "tests/test_traps.py", "-x", "-k", test],
                cwd=ROOT,
                env={**os.environ, "APFLUX_PROGRAM": str(copy / "build" / "apflux")},
                capture_output=True,
            )
            (copy / file).write_text(original)
            print(
                f"{test}: {'fails' if done.returncode == 1 else 'DOES NOT FAIL'} without its cure",
                flush=True,
            )
            survivors += [test] * (done.returncode != 1)
    return len(survivors)


if __name__ == "__main__":
    sys.exit(main())
