"""A second implementation of the nodal schemes: dense, slow, and in the model's own variables.
It shares nothing with apflux but the mesh, the coefficients and the initial state."""

from collections import defaultdict

import numpy as np

from exact import harmonics, product_set, system
from oracle_medium import Medium


def perp(v):
    return np.array([v[1], -v[0]])


def unit(v):
    return v / np.linalg.norm(v)


def spectral(matrix, function):
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * function(values)) @ vectors.T


def mirror(model, normal):
    """T, by fitting the angular basis to its own reflection."""
    psi = 2 * np.arctan2(normal[1], normal[0]) + np.pi
    if model["kind"] in ("pn", "heat"):
        degree = model.get("order", 1)
        polar, azimuth, weight = product_set(2 * degree + 2)
        return (harmonics(degree, polar, azimuth) * weight) @ harmonics(
            degree, polar, psi - azimuth
        ).T
    count = model.get("directions") or 2 * model["order"]
    azimuth = 2 * np.pi * (np.arange(count) + 0.5 * (model["kind"] == "sn")) / count
    gap = psi - azimuth[:, None] - azimuth
    ring = sum(
        (1 if m == 0 or 2 * m == count else 2) * np.cos(m * gap) for m in range(count // 2 + 1)
    )
    return np.kron(np.eye(model.get("order", 2) // 2), ring / count)


class Oracle:
    """dU/dt = L U + b, where L = E + K and K is the stiff cell-local part.
    `wall(x, y)` is "reflective", or a function that gives the inflow.
    Fluxes count for 1 - theta, and theta is 0 unless the medium is that of `blended`."""

    def __init__(self, case, frame, wall, medium=Medium):
        self.model, self.epsilon, self.wall = case["model"], case["epsilon"], wall
        self.semi_implicit = case["time"]["method"] == "semi-implicit"
        self.scheme = case["scheme"]
        s = self.system = system(self.model)
        self.n, self.a = len(s.e1), np.linalg.norm(s.a1 @ s.e1)
        self.p, self.u = s.e1, np.array([s.a1 @ s.e1, s.a2 @ s.e1]) / self.a
        self.rest = np.linalg.svd(np.vstack([self.p, self.u]))[2][3:]
        self.sigma, self.absorption = frame["scattering"], frame["absorption"]
        self.points = frame["points"][:, :2]
        self.cells = np.split(frame["connectivity"], frame["offsets"][:-1])
        self.measure()
        self.medium = medium(self, frame["source"])
        count = len(self.cells)
        self.L = np.zeros((count, self.n, count, self.n))
        self.b = np.outer(frame["source"] * self.area, self.p)
        self.drag = np.zeros((count, 2, 2))
        self.edge_rate, self.density_gains = np.zeros(count), {}
        sector = 2 * np.pi / (self.model.get("directions") or 2 * self.model.get("order", 1))
        self.speed = max(
            np.abs(np.linalg.eigvalsh(self.G([np.cos(t), np.sin(t)]))).max()
            for t in np.linspace(0, sector, 41)
        )
        self.speed *= self.n > 3 or "directions" in self.model
        for node in self.corners:
            self.add_node(node)
        for (tail, head), j in self.owner.items():
            self.add_edge(tail, head, j)
        self.g = np.einsum("i,jikl,l->jk", self.p, self.L, self.p)
        self.L /= self.area[:, None, None, None]
        self.drag /= self.area[:, None, None]
        self.E, self.K = self.L.copy(), np.zeros((count, self.n, self.n))
        self.blocks = [self.relaxation(j) for j in range(count)]
        for j in range(count):
            self.E[j, :, j] += self.u.T @ self.drag[j] @ self.u
            self.K[j] = -sum(basis.T @ rate @ basis for basis, rate in self.blocks[j])
            self.L[j, :, j] = self.E[j, :, j] + self.K[j]
        self.b /= self.area[:, None]

    def relaxation(self, j):
        """The blocks of -K, each after its basis: on p, on u and on the rest."""
        collisions = self.sigma[j] / self.epsilon**2
        return [
            (self.p[None], self.absorption[j] * np.eye(1)),
            (self.u, self.drag[j] + self.medium.flux_rate(j)),
            (self.rest, (self.absorption[j] + collisions) * np.eye(self.n - 3)),
        ]

    def measure(self):
        self.area, self.centre = np.zeros(len(self.cells)), np.zeros((len(self.cells), 2))
        self.corners, self.owner = defaultdict(list), {}
        for j, nodes in enumerate(self.cells):
            x = self.points[nodes]
            ahead, behind = np.roll(x, -1, 0), np.roll(x, 1, 0)
            cross = x[:, 0] * ahead[:, 1] - x[:, 1] * ahead[:, 0]
            self.area[j] = cross.sum() / 2
            self.centre[j] = cross @ (x + ahead) / (6 * self.area[j])
            for k, node in enumerate(nodes):
                self.corners[node].append((j, perp(ahead[k] - behind[k]) / 2))
                self.owner[node, nodes[(k + 1) % len(nodes)]] = j

    def whole(self, normal):
        return normal[0] * self.system.a1 + normal[1] * self.system.a2

    def G(self, normal):
        away = np.eye(self.n) - np.outer(self.p, self.p)
        return away @ self.whole(normal) @ away

    def outgoing(self, normal):
        return spectral(self.whole(normal), lambda speed: (1 + np.sign(speed.round(10))) / 2)

    def add_node(self, node):
        x, corners = self.points[node], self.corners[node]
        s = self.medium.node_stiffness(node)
        alphas = [np.outer(c, unit(c)) for _, c in corners]
        A, B = sum(alphas), sum(np.outer(c, x - self.centre[j]) for j, c in corners)
        right, constant, N, mirrors = (
            np.zeros((2, len(self.cells), self.n)),
            np.zeros(2),
            A.copy(),
            [],
        )
        for (j, c), alpha in zip(corners, alphas, strict=True):
            right[:, j] += np.outer(c, self.p) + alpha @ self.u
        for (tail, head), j in self.owner.items():
            if node not in (tail, head) or (head, tail) in self.owner:
                continue
            half = perp(self.points[head] - self.points[tail]) / 2
            condition, n = self.wall(*(self.points[tail] + self.points[head]) / 2), unit(half)
            if condition == "reflective":
                mirrors.append(half)
                continue
            tip = len(corners) <= 2 and all(len(self.cells[k]) == 3 for k, _ in corners)
            at_node = tip or self.scheme["kind"] == "nodal"
            place = x if at_node else (self.points[tail] + self.points[head]) / 2
            B = B - np.outer(half, x - place)
            out, e_n = self.outgoing(n), n @ self.u
            gamma = 2 * e_n @ out @ self.p
            N += np.outer(half, n) / gamma
            others = np.eye(self.n) - np.outer(self.p, self.p) - np.outer(e_n, e_n)
            right[:, j] += np.outer(half, 2 * e_n @ out @ others) / gamma
            constant += half / gamma * 2 * (e_n @ (self.p - out @ self.p)) * condition(*place)
        mu, e = np.linalg.eigh((B + B.T) / 2)
        offsets = np.vstack([self.points[self.cells[j]] - self.centre[j] for j, _ in corners])
        frame = spectral(offsets.T @ offsets, np.sqrt)
        rounded = frame @ B @ np.linalg.inv(frame)
        nu = np.linalg.eigvalsh((rounded + rounded.T) / 2)
        if mu[0] < 0.02 * mu[1] and (mirrors or nu[0] >= 0.02 * nu[1]):
            mu = nu
        if mirrors:
            t = unit(perp(sum(mirrors)))
            resistance = t @ N @ t + s * max(t @ B @ t, 0.02 * mu[1])
            S = np.outer(t, t) / (resistance if resistance > 1e-10 * np.linalg.norm(N) else np.inf)
            S *= unit(mirrors[0]) @ unit(mirrors[-1]) > np.cos(np.pi / 4)
            relax = np.eye(2) - S @ A
        else:
            B = B + max(0, 0.02 * mu[1] - mu[0]) * np.outer(e[:, 0], e[:, 0])
            S = np.linalg.pinv(N + s * B, 1e-10)
            relax = s * S @ B
        speed = (1 - self.medium.theta(node)) * self.a / self.epsilon
        for (j, c), alpha in zip(corners, alphas, strict=True):
            effect = speed * self.u.T @ alpha @ S
            self.L[j] += np.tensordot(effect, right, 1)
            self.b[j] += effect @ constant
            self.L[j, :, j] -= speed * self.u.T @ (alpha @ self.u + np.outer(c, self.p))
            self.drag[j] += speed * alpha @ relax
        outflow = speed * np.array([c for _, c in corners]) @ S
        gains, inflow = -np.tensordot(outflow, right, 1), -outflow @ constant
        if self.scheme["kind"] != "nodal" and len(corners) > 3:
            plane = np.array([[1, *(self.centre[j] - x)] for j, _ in corners])
            residual = np.eye(len(corners)) - plane @ np.linalg.pinv(plane)
            kappa = (1 - self.medium.kink(node)) * speed / 3 * sum(c @ S @ c for _, c in corners)
            for (row, column), value in np.ndenumerate(residual):
                gains[row, corners[column][0]] -= kappa * value * self.p
        for row, (j, _) in enumerate(corners):
            self.L[j] += np.multiply.outer(self.p, gains[row])
            self.b[j] += inflow[row] * self.p
        self.density_gains[node] = gains, inflow

    def corner_gains(self, node, state):
        """The node's part in area * dp/dt, for each of its cells."""
        gains, inflow = self.density_gains[node]
        return np.tensordot(gains, state, 2) + inflow

    def add_edge(self, tail, head, j):
        if not self.speed:
            return
        edge, middle = (
            perp(self.points[head] - self.points[tail]),
            (self.points[head] + self.points[tail]) / 2,
        )
        n, k = unit(edge), self.owner.get((head, tail))
        span = 2 * (middle - self.centre[j]) if k is None else self.centre[k] - self.centre[j]
        M, M_in_step = (
            1 / (1 + s * np.linalg.norm(span) / (2 * self.speed * self.a))
            for s in self.medium.edge_stiffness(
                j, j if k is None else k, np.linalg.norm(span), (tail, head)
            )
        )
        weight, G, along = (
            (1 - self.medium.edge_theta(tail, head)) * np.linalg.norm(edge) / (2 * self.epsilon),
            self.G(n),
            np.outer(self.p, self.p),
        )
        W = (
            spectral(G, np.abs)
            if self.scheme["flux"] == "upwind"
            else self.speed * (np.eye(self.n) - along)
        )
        self.edge_rate[j] += 2 * weight * M_in_step * self.speed
        self.L[j, :, j] -= weight * (G + M * W)
        if k is not None:
            self.L[j, :, k] -= weight * M * (G - W)
        elif self.wall(*middle) == "reflective":
            T = mirror(self.model, n)
            self.L[j, :, j] -= weight * M * ((G @ T - (G @ T).T) / 2 - W @ T)
        else:
            s = np.mean([self.medium.corner(j, node).stiffness for node in (tail, head)])
            shield = 1 / (1 + s * abs(span @ n) / 2)
            out, entering = self.outgoing(n), self.wall(*middle)(*middle) * self.p
            self.L[j, :, j] -= weight * M * (G - W) @ out @ (np.eye(self.n) + (shield - 1) * along)
            self.b[j] -= weight * M * (G - W) @ (entering - shield * out @ entering)

    def stable_step(self):
        return 1 / (self.medium.gershgorin(self.g, self.edge_rate) / (2 * self.area)).max()

    def advance(self, own, step, steps):
        state = own * self.system.scale
        relax = np.linalg.inv(np.eye(self.n) - step * self.semi_implicit * self.K)
        for _ in range(steps):
            state = state + step * np.einsum(
                "jik,jk->ji", relax, np.tensordot(self.L, state, 2) + self.b
            )
        return state / self.system.scale
