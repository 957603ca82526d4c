"""Exact solutions, and the cases that they belong to. The models are built here by quadrature,
independently of apflux."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm  # type: ignore[import-untyped]
from scipy.special import sph_harm_y  # type: ignore[import-untyped]

from driver import Array, Case

MESHES = [
    "cartesian",
    "random",
    "smooth",
    "kershaw",
    "triangles",
    "right-triangles",
    "random-triangles",
]
P3 = {"kind": "pn", "order": 3}


@dataclass
class System:
    """A model in its own orthonormal variables: own = orthonormal / scale."""

    a1: Array
    a2: Array
    e1: Array
    scale: Array
    relaxation: Array


def harmonics(degree: int, polar: Array, azimuth: Array) -> Array:
    """One row for each unknown of P_N, in the documented order."""
    rows = []
    for ell in range(degree + 1):
        for m in range(ell % 2, ell + 1, 2):
            y = (-1) ** m * np.sqrt(4 * np.pi) * sph_harm_y(ell, m, polar, azimuth)
            rows += [np.sqrt(2) * y.real, np.sqrt(2) * y.imag] if m else [y.real]
    return np.array(rows)


def product_set(points: int) -> tuple[Array, Array, Array]:
    """Polar angles, azimuths and weights of the Gauss-Chebyshev set with points^2 directions."""
    height, weight = (
        values[::-1][: points // 2] for values in np.polynomial.legendre.leggauss(points)
    )
    azimuth = (np.arange(2 * points) + 0.5) * np.pi / points
    return (
        np.repeat(np.arccos(height), 2 * points),
        np.tile(azimuth, points // 2),
        np.repeat(weight, 2 * points) / (2 * points),
    )


def system(model: Case) -> System:
    if model["kind"] in ("pn", "heat"):
        degree = model.get("order", 1)
        polar, azimuth, weight = product_set(2 * degree + 2)
        y = harmonics(degree, polar, azimuth)
        speed = np.sin(polar) * weight * (np.sqrt(3) if model["kind"] == "heat" else 1)
        a1, a2 = (y * speed * np.cos(azimuth)) @ y.T, (y * speed * np.sin(azimuth)) @ y.T
        e1, scale = np.eye(len(y))[0], np.ones(len(y))
    else:
        if model["kind"] == "sn":
            polar, azimuth, weight = product_set(model["order"])
        else:
            n = model["directions"]
            polar, azimuth, weight = (
                np.full(n, np.pi / 2),
                2 * np.pi * np.arange(n) / n,
                np.full(n, 1 / n),
            )
        a1, a2 = np.diag(np.sin(polar) * np.cos(azimuth)), np.diag(np.sin(polar) * np.sin(azimuth))
        e1 = scale = np.sqrt(weight)
    return System(a1, a2, e1, scale, np.eye(len(e1)) - np.outer(e1, e1))


def pulse_case(model: Case, epsilon: float, end: float, mesh: str, cells: int, scheme: str) -> Case:
    """exp(-r^2 / 0.01) at rest in the periodic unit box, with a scattering of 1."""
    return {
        "model": model,
        "epsilon": epsilon,
        "mesh": {"kind": mesh, "cells": cells},
        "materials": [{"scattering": 1}],
        "boundaries": "periodic",
        "initial": {"density": "exp(-((x - 0.5)^2 + (y - 0.5)^2) / 0.01)"},
        "scheme": {"kind": scheme},
        "time": {"end": end},
    }


def pulse_density(s: System, epsilon: float, end: float, x: Array, y: Array) -> Array:
    """The exact density of pulse_case(): each Fourier mode evolves by a matrix exponential."""
    k = 2 * np.pi * np.arange(-14, 15)
    kx, ky = np.meshgrid(k, k, indexing="ij")
    if epsilon >= 1e-4:
        symbol = -1j / epsilon * (kx[..., None, None] * s.a1 + ky[..., None, None] * s.a2)
        growth = expm(end * (symbol - s.relaxation / epsilon**2)) @ s.e1 @ s.e1
    else:  # The exponential loses digits here, and the limit is exact to O(epsilon^2).
        flux = s.a1 @ s.e1
        growth = np.exp(
            -end * (kx**2 + ky**2) * (flux @ np.linalg.pinv(s.relaxation, 1e-10) @ flux)
        )
    modes = 0.01 * np.pi * np.exp(-0.0025 * (kx**2 + ky**2)) * growth
    density: Array = np.sum(
        np.exp(1j * np.outer(x - 0.5, k)) @ modes * np.exp(1j * np.outer(y - 0.5, k)), axis=1
    ).real
    return density


def heat_kernel_case(
    mesh: str, cells: int, scheme: str, epsilon: float = 1e-6, model: Case = P3
) -> Case:
    """The heat kernel around (1, 1), from the age 0.01 to 0.02."""
    diffusion = {"sn-circle": 1 / 2, "heat": 1}.get(model["kind"], 1 / 3)
    spread = f"({4 * diffusion!r} * (t + 0.01))"
    kernel = f"exp(-((x - 1)^2 + (y - 1)^2) / {spread}) / (pi * {spread})"
    return {
        "model": model,
        "epsilon": epsilon,
        "mesh": {"kind": mesh, "cells": cells, "box": [0, 2, 0, 2]},
        "materials": [{"scattering": 1}],
        "initial": {"density": kernel},
        "exact": kernel,
        "scheme": {"kind": scheme},
        "time": {"end": 0.01},
    }
