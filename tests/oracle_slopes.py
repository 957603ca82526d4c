"""The oracle's least-squares slopes, and the states that they give at the middles of edges.
See "blended" in docs/method.md, and "Surfaces" in docs/materials.md."""

import numpy as np

from oracle_theta import axes

NARROW_REACH, WIDE_REACH = 0.7, 0.85
USUAL_LIFT, FULL_LIFT = 1 / 3, 0.55


def opposition(edge, other):
    """How far another edge of the cell lies across it: 1 for the far side of a rectangle."""
    return -edge.normal @ other.offset / (edge.width / 2)


class Slopes:
    """The gradient in cell j is the sum over k of weights[j, :, k] (V_k - V_j)."""

    def __init__(self, oracle):
        self.o, self.medium = oracle, oracle.medium
        count = len(oracle.cells)
        self.weights, self.stencils = np.zeros((count, 2, count)), []
        for j in range(count):
            points, weights = self.choose(j)
            self.weights[j] = weights * self.kept(j)
            self.stencils.append(sorted({j, *(k for k, _ in points)}))

    def fit(self, j, points, round_distance=False):
        """The weights for these (cell, trust), and whether they fix both components."""
        o, weights = self.o, np.zeros((2, len(self.o.cells)))
        if not points:
            return weights, False
        to_round = np.linalg.inv(axes(o, j))
        offsets = o.centre[[k for k, _ in points]] - o.centre[j]
        root = np.linalg.norm(offsets @ to_round if round_distance else offsets, axis=1) ** -0.5
        rows = root[:, None] * offsets @ to_round
        solution = to_round @ np.linalg.pinv(rows, 1e-5) * root
        for (k, trust), column in zip(points, solution.T, strict=True):
            weights[:, k] += trust * column
        return weights, np.linalg.matrix_rank(rows, 1e-5 * np.linalg.norm(rows, 2)) == 2

    def reach(self, j, weights):
        return max(np.abs(e.offset @ weights).sum() for e in self.o.edges[j])

    def choose(self, j):
        """The points and weights of the first stencil that extrapolates little."""
        o, edges = self.o, self.o.edges[j]
        across = [(e.other, 1) for e in edges if e.other is not None and not e.surface]
        ring = [
            (k, k in self.medium.fan(j, node))
            for node in o.cells[j]
            for k, _ in o.corners[node]
            if k != j
        ]
        own_side = [(k, 1) for k, joined in ring if joined]
        trials = [(own_side, False, WIDE_REACH), (own_side, True, WIDE_REACH)]
        if len(across) == len(edges) or (any(e.near for e in edges) and self.is_orthogonal(j)):
            trials.insert(0, (across, False, NARROW_REACH))
        for points, round_distance, limit in trials:
            weights, complete = self.fit(j, points, round_distance)
            if complete and self.reach(j, weights) <= limit:
                return points, weights
        points = [(k, 1 if joined else self.smoothness(j, k)) for k, joined in ring]
        weights, _ = self.fit(j, points)
        return points, weights * WIDE_REACH / max(self.reach(j, weights), WIDE_REACH)

    def is_orthogonal(self, j):
        return all(
            abs(np.linalg.det([e.normal, e.span])) <= 1e-6 * np.linalg.norm(e.span)
            for e in self.o.edges[j]
        )

    def smoothness(self, j, k):
        """From 1 to 0, as the opacities step from cell j to cell k."""
        m = self.medium
        step = abs(m.scatter[j] - m.scatter[k]) + abs(m.absorb[j] - m.absorb[k])
        return 1 / (1 + (self.o.a * step * m.size[j] / 0.2) ** 2)

    def flattening(self, j, width):
        return 1 / (1 + (self.medium.attenuation[j] * width / 1.4) ** 2)

    def kept(self, j):
        """The share of its slope that a cell keeps at surfaces and open walls."""
        edges = self.o.edges[j]
        width = max((e.width for e in edges if e.surface or callable(e.wall)), default=0)
        return self.flattening(j, width) * min((e.theta for e in edges if e.surface), default=1)

    def gradients(self, state):
        return np.array([w @ (state - own) for w, own in zip(self.weights, state, strict=True)])

    def lean(self, edge):
        return 1 / 12 if edge.near else 1 / 6 + 0.08 * min(edge.absorption_lengths, 1)

    def allowed(self, surface, wanted):
        """As much of a lift as the surface may have."""
        if any(e.surface and opposition(surface, e) > 0.25 for e in self.o.edges[surface.cell]):
            wanted = min(wanted, 1 / 8 + surface.free_paths / 4)
        damped = min(max(surface.free_paths, surface.twin.free_paths) / 0.05, 1)
        return surface.theta * damped * wanted

    def lift(self, surface):
        """The share of the surface's jump that the opposite edge gains."""
        beyond = surface.twin
        thinner = 1 - 2 * beyond.free_paths / surface.free_paths if surface.free_paths else 0
        black = beyond.absorption_lengths**2 / (4 + beyond.absorption_lengths**2)
        full = max(thinner, black) * (1 - self.smoothness(surface.cell, beyond.cell))
        wanted = (1 - full) * USUAL_LIFT + full * FULL_LIFT
        return self.allowed(surface, wanted * self.flattening(surface.cell, surface.width) ** 0.5)

    def edge_values(self, state):
        """For the linear scheme, with its leans and lifts."""
        values = {}
        for edges, own, gradient in zip(self.o.edges, state, self.gradients(state), strict=True):
            lifted = [
                (s, self.lift(s) * (own + s.offset @ gradient - state[s.other]))
                for s in edges
                if s.surface
            ]
            for e in edges:
                values[e] = own + e.offset @ gradient
                if e.surface:
                    values[e] -= self.allowed(e, FULL_LIFT) * e.offset @ gradient
                elif e.other is not None:
                    values[e] += self.lean(e) * (state[e.other] - own - e.span @ gradient)
                for surface, jump in lifted:
                    values[e] += np.clip(opposition(surface, e), 0, 1) * jump
        return values
