"""`scheme.limiter`, and the four steps of `scheme.positive`, as docs/method.md has them.
States are in orthonormal variables, which differ from the f_i by positive factors."""

import numpy as np


def fraction(allowed, wanted):
    """The greatest factor, up to 1, that keeps `wanted` within `allowed`."""
    return np.divide(allowed, wanted, out=np.ones_like(wanted), where=wanted > allowed)


def barth_jespersen(own, rises, stencil):
    """A cell's rises to its edges, scaled to stay in the range of its stencil's values."""
    up = fraction(stencil.max(0) - own, rises.max(0))
    down = fraction(own - stencil.min(0), -rises.min(0))
    return rises * np.minimum(up, down)


def limit_slopes(own, rises):
    """Step 1: the rises, scaled until no edge value is negative."""
    return rises * fraction(np.maximum(own, 0), -rises.min(0))


def limit_edges(held, given):
    """Step 2: the share that each direction may give of what it would through the edges."""
    return fraction(held, given)


def limit_corners(gains, cells, left):
    """Step 3. `gains[r]` is the mass that node r would bring to each of `cells[r]`, and `left` the
    mass that each cell can still give."""
    asked = np.zeros_like(left)
    for node, gain in gains.items():
        asked[cells[node]] += np.maximum(-gain, 0)
    granted, limited = fraction(left, asked), {}
    for node, gain in gains.items():
        outside = -gain.sum()  # what lies beyond an open wall gives in full, or receives too
        given = np.maximum(-gain, 0) * granted[cells[node]]
        supply = given.sum() + max(-outside, 0)
        demand = np.maximum(gain, 0).sum() + max(outside, 0)
        limited[node] = np.maximum(gain, 0) * (supply / demand if demand else 0) - given
    return limited


def limit_directions(own, e1):
    """Step 4: a cell's state with no negative direction, and the same density."""
    kept = np.maximum(own, 0)
    return kept * max(own @ e1, 0) / (kept @ e1) if kept.any() else kept
