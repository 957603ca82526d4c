"""The exact steady state of a layered slab with isotropic scattering, in discrete ordinates.

Along x, every model is a set of speeds with weights: the eigenvalues of A1, and the squares of
E1's components on their eigenvectors. For P_N those are Gauss's points. Each layer's reflection and
transmission come from a matrix exponential over a thin slice, doubled until it fills the layer, so
there is no spatial error at any thickness, and void needs no special case."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm  # type: ignore[import-untyped]

from driver import Array, Case
from exact import system


@dataclass(frozen=True)
class Layer:
    width: float
    scattering: float = 0
    absorption: float = 0
    source: float = 0


@dataclass(frozen=True)
class Wall:
    """`inflow` is f in the entering directions. `albedo` returns a share isotropically."""

    inflow: float | Array = 0
    albedo: float = 0
    mirror: bool = False


VACUUM, MIRROR = Wall(), Wall(mirror=True)


@dataclass
class Solution:
    """`density` is each layer's mean. The partial currents are those at the layers' faces."""

    density: Array
    rightward: Array
    leftward: Array

    @property
    def current(self) -> Array:
        net: Array = self.rightward - self.leftward
        return net


@dataclass
class Response:
    """What leaves a layer is `reflect` f_near + `transmit` f_far + `emit`, for the f that enter it.
    The integral of its density is `hold` . (f_near + f_far) + `held`."""

    reflect: Array
    transmit: Array
    emit: Array
    hold: Array
    held: float


def ordinates(model: Case) -> tuple[Array, Array]:
    """The distinct positive speeds along x, and their weights, which sum to 1/2."""
    s = system(model)
    speeds, vectors = np.linalg.eigh(s.a1)
    distinct, which = np.unique(speeds.round(12), return_inverse=True)
    weights = np.bincount(which, (s.e1 @ vectors) ** 2)
    kept = (distinct > 0) & (weights > 1e-14)
    if abs(weights[kept].sum() - 0.5) > 1e-12:
        raise ValueError("the model has directions that do not move along x")
    return distinct[kept], weights[kept]


def thin_response(layer: Layer, width: float, speed: Array, weight: Array) -> Response:
    """Carries (rightward f, leftward f, 1, the integral of the density) across a thin slice."""
    n = len(speed)
    both, signed = np.tile(weight, 2), np.concatenate([speed, -speed])
    rate = np.zeros((2 * n + 2, 2 * n + 2))
    collision = layer.scattering * both - (layer.scattering + layer.absorption) * np.eye(2 * n)
    rate[: 2 * n, : 2 * n] = collision / signed[:, None]
    rate[: 2 * n, 2 * n] = layer.source / signed
    rate[-1, : 2 * n] = both
    carry, back = expm(width * rate), slice(n, 2 * n)
    transmit = np.linalg.inv(carry[back, back])
    emit = -transmit @ carry[back, 2 * n]
    return Response(
        carry[:n, back] @ transmit,
        transmit,
        emit,
        carry[-1, back] @ transmit,
        carry[-1, back] @ emit + carry[-1, 2 * n],
    )


def doubled(half: Response) -> Response:
    identity = np.eye(len(half.emit))
    crossing = np.linalg.solve(identity - half.reflect @ half.reflect, half.transmit)
    emitted = np.linalg.solve(identity - half.reflect, half.emit)  # f at the middle, either way
    return Response(
        half.reflect + half.transmit @ half.reflect @ crossing,
        half.transmit @ crossing,
        half.emit + half.transmit @ emitted,
        half.hold + half.hold @ (crossing + half.reflect @ crossing),
        2 * (half.held + half.hold @ emitted),
    )


def response(layer: Layer, speed: Array, weight: Array) -> Response:
    depth = layer.width * (layer.scattering + layer.absorption) / speed.min()
    halvings = int(np.ceil(np.log2(max(depth, 1))))
    result = thin_response(layer, layer.width / 2**halvings, speed, weight)
    for _ in range(halvings):
        result = doubled(result)
    return result


def solve_slab(
    model: Case, layers: list[Layer], left: Wall = VACUUM, right: Wall = VACUUM
) -> Solution:
    speed, weight = ordinates(model)
    n, current = len(speed), speed * weight
    known = {layer: response(layer, speed, weight) for layer in set(layers)}

    def returned(wall: Wall) -> tuple[Array, Array]:
        white = wall.albedo * np.outer(np.ones(n), current / current.sum())
        return np.eye(n) if wall.mirror else white, np.ones(n) * wall.inflow

    # At each face, rightward f = matrix @ leftward f + constant, from all that lies to its left.
    behind = [returned(left)]
    for r in map(known.__getitem__, layers):
        matrix, constant = behind[-1]
        through = r.transmit @ np.linalg.inv(np.eye(n) - matrix @ r.reflect)
        behind.append(
            (
                r.reflect + through @ matrix @ r.transmit,
                r.emit + through @ (constant + matrix @ r.emit),
            )
        )
    (matrix, constant), (wall, entering) = behind[-1], returned(right)
    leftward = [np.linalg.solve(np.eye(n) - wall @ matrix, wall @ constant + entering)]
    for layer, (matrix, constant) in zip(layers[::-1], behind[-2::-1], strict=True):
        r = known[layer]
        arriving = r.reflect @ constant + r.transmit @ leftward[0] + r.emit
        leftward.insert(0, np.linalg.solve(np.eye(n) - r.reflect @ matrix, arriving))
    rightward = [m @ f + c for (m, c), f in zip(behind, leftward, strict=True)]
    density = [
        (known[layer].hold @ (rightward[k] + leftward[k + 1]) + known[layer].held) / layer.width
        for k, layer in enumerate(layers)
    ]
    return Solution(np.array(density), np.array(rightward) @ current, np.array(leftward) @ current)
