"""How opacities enter the oracle's schemes: "Absorption" and "Surfaces" of docs/method.md, written
with sets of cells and edges in place of apflux's walks around a node."""

import functools
from types import SimpleNamespace

import numpy as np


def thinness(square):
    return 1 / (1 + (square / 4) ** 2)


def blackness(lengths):
    return np.clip((lengths - 0.5) / 1.5, 0, 1)


class Medium:
    def __init__(self, oracle, source):
        o = self.o = oracle
        self.adapts = o.scheme["kind"] != "nodal"
        self.scatter, self.absorb = o.sigma / (o.a * o.epsilon), o.absorption * o.epsilon / o.a
        self.total, self.size = self.scatter + self.absorb, np.sqrt(o.area)
        black = self.adapts * blackness(o.a * self.absorb * self.size)
        self.bulk = self.scatter + black * self.absorb
        self.damps_edges = o.semi_implicit
        self.top = max(
            np.linalg.eigvalsh(o.whole([np.cos(t), np.sin(t)]))[-1] for t in self.azimuths()
        )
        share = self.absorb / np.maximum(self.total, 1e-300)
        self.attenuation = np.sqrt(
            self.absorb * self.total / (1 + ((self.top / o.a) ** 2 - 1) * share)
        )
        self.gamma = 2 * o.u[0] @ o.outgoing([1, 0]) @ o.p
        self.pairs = {(j, o.owner[b, a]) for (a, b), j in o.owner.items() if (b, a) in o.owner}
        self.surfaces, self.steps = set(), set()
        if self.adapts:
            self.find_surfaces(source / np.where(o.absorption > 0, o.absorption, 1))
        self.skew = functools.cache(self.skew)
        self.edges_at, self.corner = functools.cache(self.edges_at), functools.cache(self.corner)

    def theta(self, node):
        return 0

    def edge_theta(self, tail, head):
        return (self.theta(tail) + self.theta(head)) / 2

    def azimuths(self):
        return [0, np.pi / (2 * self.o.model.get("order", 1))]

    def rises(self, field):
        """(low cell, high cell, the rise, its share of the values, whether it stands out)"""
        for low, high in self.pairs:
            rise = field[high] - field[low]
            around = [field[low] - field[k] for j, k in self.pairs if j == low]
            around += [field[k] - field[high] for j, k in self.pairs if j == high]
            if rise > 0:
                contrast = rise / np.abs(field[[low, high]]).max()
                yield low, high, rise, contrast, rise > 4 * max(around) and contrast > 1e-9

    def width(self, j, k):
        """Twice the distance from cell j's centroid to its edge with cell k."""
        o = self.o
        ends = [(a, b) for (a, b), i in o.owner.items() if i == j and o.owner.get((b, a)) == k]
        return self.width_behind(j, *ends[0])

    def width_behind(self, j, *ends):
        tail, head = ((self.o.points[node] - self.o.centre[j]) @ [1, 1j] for node in ends)
        return 2 * abs((tail.conjugate() * head).imag / (head - tail))

    def find_surfaces(self, equilibrium):
        for field, layers in ((self.scatter, 0), (self.absorb, 0.1)):
            for j, k, rise, contrast, step in self.rises(self.o.a * field):
                depth = max(rise, layers * abs(self.attenuation[j] - self.attenuation[k]))
                depth *= max(self.width(j, k), self.width(k, j))
                if (step and depth > 0.02) or (contrast > 0.5 and depth > 0.05):
                    self.surfaces |= {(j, k), (k, j)}
        for j, k, _, contrast, step in self.rises(equilibrium):
            depth = self.o.a * max(
                self.total[j] * self.width(j, k), self.total[k] * self.width(k, j)
            )
            if (step or contrast > 0.25) if (j, k) in self.surfaces else (step and depth > 0.02):
                self.steps |= {(j, k), (k, j)}
        self.surfaces |= self.steps
        self.find_size_steps()

    def find_size_steps(self):
        o, reach = self.o, np.full(len(self.size), np.inf)
        lengths = {(j, k): self.attenuation[j] * self.width(j, k) for j, k in self.pairs}
        for j, k in self.surfaces:
            reach[j] = min(reach[j], lengths[j, k] / 2)
        for (a, b), j in o.owner.items():
            if (b, a) not in o.owner and o.wall(*(o.points[a] + o.points[b]) / 2) != "reflective":
                reach[j] = min(reach[j], self.attenuation[j] * self.width_behind(j, a, b) / 2)
        for _ in reach:
            for j, k in self.pairs:
                reach[k] = min(reach[k], reach[j] + (lengths[j, k] + lengths[k, j]) / 2)
        for j, k in self.pairs:
            if lengths[j, k] > max(1, 4 * lengths[k, j]) and reach[k] + lengths[k, j] / 2 < 2:
                self.surfaces |= {(j, k), (k, j)}

    def edges_at(self, node):
        """(cell, the cell across or None on an open wall, half the normal), without mirrors."""
        o, edges = self.o, []
        for (a, b), j in o.owner.items():
            k, along = o.owner.get((b, a)), o.points[b] - o.points[a]
            if node in (a, b) and (
                k is not None or o.wall(*(o.points[a] + o.points[b]) / 2) != "reflective"
            ):
                edges.append((j, k, np.array([along[1], -along[0]]) / 2))
        return edges

    def fan(self, j, node):
        """The cells at the node that no surface parts from cell j."""
        edges, fan = self.edges_at(node), {j}
        joined = {e[:2] for e in edges if e[1] is not None} - self.surfaces
        for _ in edges:
            fan |= {k for i, k in joined if i in fan}
        return fan

    def is_open(self, node):
        return any(k is None for _, k, _ in self.edges_at(node))

    def corner(self, j, node):
        scatter, absorb, o = self.scatter[j], self.absorb[j], self.o
        result = SimpleNamespace(
            stiffness=self.bulk[j], remainder=self.total[j] - self.bulk[j], shortfall=0, exposure=0
        )
        result.length = result.depth = 0
        edges, fan = self.edges_at(node), self.fan(j, node)
        rim = [e for e in edges if e[0] in fan and (e[1] is None or e[:2] in self.surfaces)]
        if not (self.adapts and absorb and rim):
            return result
        x = result.exposure = max(
            1 if k is None or (i, k) in self.steps else self.contrast(i, k) for i, k, _ in rim
        )
        chord = sum(half for *_, half in rim)
        length = max(np.linalg.norm(chord), sum(np.linalg.norm(half) for *_, half in rim) / 2)
        depth = sum(o.area[i] / len(o.cells[i]) for i in fan) / length
        result.length, result.depth = length, depth
        y = scatter and scatter * depth / (np.sqrt(self.total[j] / absorb) - 1)
        saturated = 2 * scatter / (1 + y + np.hypot(1, y))
        impedance = sum(
            (c @ chord) ** 2 / np.linalg.norm(c) for i, c in o.corners[node] if i in fan
        )
        result.stiffness += x * (saturated - self.bulk[j])
        result.remainder += x * min(self.bulk[j] - saturated, np.sqrt(absorb * self.total[j]))
        result.shortfall = x * max(1 / self.gamma - impedance / length**3, 0)
        result.shortfall *= min(1 / depth, self.attenuation[j])
        return result

    def contrast(self, j, k):
        beyond = self.attenuation[k] * min(1, self.width(k, j) / self.width(j, k))
        return max(0, 1 - 2 * beyond / self.attenuation[j]) if self.absorb[j] else 0

    def skew(self, j):
        nodes = self.o.cells[j]
        sides = np.diff(self.o.points[[*nodes, *nodes[:2]]], axis=0) @ [1, 1j]
        return 1 / (np.sin(np.angle(sides[1:] / sides[:-1])) ** 2).max()

    def span_squared(self, cells, volume):
        o, skews = self.o, [self.skew(j) for j in cells]
        offsets = np.vstack([o.points[o.cells[j]] - o.centre[j] for j in cells])
        return volume * min(np.linalg.cond(offsets), np.mean(skews))

    def shares(self, node):
        """The node's cells, and their weights in its means."""
        cells = [j for j, _ in self.o.corners[node]]
        return cells, np.array([self.o.area[j] / len(self.o.cells[j]) for j in cells])

    def facing_thin(self, node):
        """From 0 to 1, as the node's thinnest cell is thin."""
        cells, share = self.shares(node)
        least = (self.total[cells] * np.minimum(2 * share / share.mean(), 1)).min()
        return thinness(least**2 * self.span_squared(cells, share.sum()))

    def node_stiffness(self, node):
        cells, share = self.shares(node)
        counted = 1 if self.is_open(node) else 1 - self.facing_thin(node)
        corners = [self.corner(j, node) for j in cells]
        return share @ [c.stiffness + counted * c.shortfall for c in corners] / share.sum()

    def kink(self, node):
        black = blackness(self.attenuation * self.size)
        return max(self.corner(j, node).exposure * black[j] for j, _ in self.o.corners[node])

    def flux_rate(self, j):
        """The matrix by which the cell itself relaxes u."""
        remainders = [(1 - self.theta(r)) * self.corner(j, r).remainder for r in self.o.cells[j]]
        return self.o.a / self.o.epsilon * np.mean(remainders) * np.eye(2)

    def edge_stiffness(self, j, k, distance, ends):
        """For M in the flux, and for M in the stable step."""
        if not self.damps_edges:
            return 0, 0
        widths = np.array([self.width_behind(i, *ends) if self.adapts else 1 for i in (j, k)])
        own, other = self.bulk[[j, k]] * widths / widths.mean()
        mean = (own + other) / 2
        if not self.adapts or mean == 0:
            return mean, mean
        harmonic = own * other / mean
        weight = thinness((2 * mean * distance) ** 2)
        mixed = weight * mean + (1 - weight) * harmonic
        return mixed, min(own, mean) if self.o.semi_implicit else mixed

    def around_surfaces(self, rings):
        """The cells that have a surface, and so many rings of their neighbours."""
        near = {j for j, _ in self.surfaces}
        for _ in range(rings):
            near |= {k for j, k in self.pairs if j in near}
        return near

    def gershgorin(self, g, edges, second=0, least=0):
        """The sums of |g_jk| and over the `edges` in the stable step, less what black cells absorb.
        `second` adds to the first of them, which is then no less than `least`."""
        o, g = self.o, np.abs(g)
        lengths = np.maximum(self.attenuation * self.size, 1e-100)
        sink = o.semi_implicit * self.adapts * blackness(lengths) * o.absorption * o.area
        near = self.around_surfaces(2)
        held = np.array([sink[k] / 24 * (k in near) for k in range(len(g))]) * (1 - np.eye(len(g)))
        sums = np.maximum((g * g / np.maximum(g + held, 1e-300)).sum(1) + second, least)
        exposed = [
            any(self.corner(j, n).exposure for n in nodes) for j, nodes in enumerate(o.cells)
        ]
        left = np.maximum(sums - sink / 2 * exposed, np.minimum(sums, 2 * sink / lengths**2))
        return np.where(lengths > 30, np.maximum(sums + edges - sink / 2, 0), left + edges)
