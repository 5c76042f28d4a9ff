"""Rauch-Tung-Striebel smoothing. Marginalising a state leaves it as a function of the next, so no model is needed."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rage_xy_ros.core.samples import Array
from rage_xy_ros.solver.arrival import Prior
from rage_xy_ros.solver.solver import Solver


class Walk(NamedTuple):
    """One step of the parameters' random walk."""

    before: Prior
    kept: Array
    after: Prior


class Link(NamedTuple):
    """What ties a node, as it becomes the window's oldest, to the one before."""

    factors: Array
    walk: Walk | None  # that followed


def backwards(solver: Solver, links: Sequence[Link], last: Prior) -> Iterator[tuple[Array, Array]]:
    """The mean and covariance of each link's node with the parameters, newest first. `last` is the newest's prior.

    Both arrays are used again, so read them before asking for the next.
    """
    gains, scatters = solver.conditionals(np.array([link.factors for link in links]))
    mean, covariance = last.moments()
    n = gains.shape[1]
    for link, gain, scatter in zip(reversed(links), gains[::-1], scatters[::-1], strict=True):
        if link.walk:
            _undo(link.walk, mean, covariance)
        yield mean, covariance
        matrix = gain[:, :-1]
        coupled = matrix.dot(covariance)
        mean[:n] = matrix.dot(mean) + gain[:, -1]
        covariance[:n, :n] = coupled.dot(matrix.T) + scatter
        covariance[:n, n:] = coupled[:, n:]
        covariance[n:, :n] = coupled[:, n:].T


def _undo(walk: Walk, mean: Array, covariance: Array) -> None:
    before, spread = walk.before.moments()
    after, widened = walk.after.moments()
    gain = np.linalg.solve(widened, (spread * walk.kept).T).T
    mean[:] = before + gain.dot(mean - after)
    covariance[:] = spread + gain.dot(covariance - widened).dot(gain.T)
