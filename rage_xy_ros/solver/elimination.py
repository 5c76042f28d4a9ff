"""The solver's linear algebra: minimising over one node at a time, and substituting back.

A cost x' H x / 2 + g' x is held as the lower half of H with g as one more row, packed column by column. These are
matrix expressions, since CasADi runs a product of matrices as a native loop even where nothing is compiled.
"""

from functools import lru_cache
from math import inf
from typing import NamedTuple

import casadi as ca
import numpy as np

from rage_xy_ros.models.smooth import Expr

FREE = inf  # in place of the bound on which a variable rests
_PIN = 1e7  # stiffness of an active bound, relative to the variable's own curvature

Cells = tuple[tuple[int, ...], tuple[int, ...]]  # rows and columns


class Elimination(NamedTuple):
    step: ca.Function  # (terms, direct terms, cost on a node, its bounds) -> cost on the next; factors
    newest: ca.Function  # (cost on the newest node, its and the parameters' bounds) -> their values; covariance
    back: ca.Function  # (all factors, the newest node and the parameters) -> all the earlier nodes
    parts: tuple[Cells, Cells]  # where the factors lie: in the inverse root, and in the scaled coupling


def packed_cells(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of each number of a cost on so many variables."""
    columns, rows = np.triu_indices(size + 1)
    return rows, columns


@lru_cache(maxsize=16)
def elimination(steps: int, n: int, m: int, terms: Cells, direct_states: tuple[int, ...]) -> Elimination:
    """For nodes of n states and m parameters. A step's variables are both its nodes and then the parameters."""
    last = 2 * n + m
    moving = np.r_[direct_states, np.add(direct_states, n), last]
    before = np.r_[:n, 2 * n : last + 1]
    cells = [np.array(terms), moving[np.indices((len(moving), len(moving) - 1)).reshape(2, -1)]]
    cells.append(before[np.array(packed_cells(n + m))])
    parts = [ca.MX.sym("part", one.shape[1]) for one in cells]
    held = ca.MX.sym("held", n)
    joint = _pinned(_assembled(np.hstack(cells), ca.vertcat(*parts), last + 1), held)
    # The states that touch least of the next node go first, which keeps the most zeros.
    order = np.argsort(np.diff(joint[n : 2 * n, :n].sparsity().colind()), kind="stable")
    shuffled = [*order.tolist(), *range(n, last + 1)]
    root, scaled, rest = _eliminated(ca.tril(ca.tril2symm(joint)[shuffled, shuffled]), n)
    root = root[:, order.argsort().tolist()]
    cost = ca.project(rest, ca.Sparsity.lower(n + m + 1))
    step = ca.Function("step", [*parts, held], [cost.nz[:], ca.vertcat(root.nz[:], scaled.nz[:])])
    places = root.sparsity().get_triplet(), scaled.sparsity().get_triplet()
    return Elimination(step, _newest(n + m), _back(root.sparsity(), scaled.sparsity(), steps), places)


def _assembled(cells: np.ndarray, numbers: Expr, side: int) -> Expr:
    """The lower half of the matrix to whose cells these numbers are added."""
    rows, columns = cells
    lower = np.flatnonzero(cells[0] >= cells[1])
    filled, places = np.unique((columns * side + rows)[lower], return_inverse=True)
    adding = ca.DM(ca.Sparsity.triplet(len(filled), len(rows), places.tolist(), lower.tolist()), 1)
    return ca.MX(ca.Sparsity.triplet(side, side, (filled % side).tolist(), (filled // side).tolist()), adding @ numbers)


def _pinned(cost: Expr, held: Expr) -> Expr:
    """A stiff spring holds each of the leading variables that rests on a bound."""
    count = held.numel()
    others = cost.size1() - held.numel()
    stiffness = _PIN * (held < FREE) * ca.diag(cost)[:count]
    pull = ca.if_else(held < FREE, -stiffness * held, 0)
    springs = ca.vertcat(ca.diag(stiffness), ca.MX(others - 1, count), pull.T)
    return cost + ca.horzcat(springs, ca.MX(cost.size1(), others))


def _eliminated(cost: Expr, count: int) -> tuple[Expr, Expr, Expr]:
    """The inverse Cholesky factor of the leading variables, their coupling scaled by it, and the cost without them."""
    root = _inverse_root(cost[:count, :count])
    scaled = cost[count:, :count] @ root.T
    return root, scaled, cost[count:, count:] - ca.tril(scaled @ scaled.T)


def _inverse_root(matrix: Expr) -> Expr:
    """By halves. It is not finite unless the matrix is positive definite."""
    size = matrix.size1()
    half = matrix.size1() // 2
    if size == 1:
        return 1 / ca.sqrt(matrix)
    first, scaled, rest = _eliminated(matrix, half)
    second = _inverse_root(rest)
    return ca.blockcat(first, ca.MX(half, size - half), -second @ (scaled @ first), second)


@lru_cache(maxsize=16)
def _newest(size: int) -> ca.Function:
    packed = ca.MX.sym("cost", len(packed_cells(size)[0]))
    held = ca.MX.sym("held", size)
    root, scaled, _ = _eliminated(_pinned(ca.MX(ca.Sparsity.lower(size + 1), packed), held), size)
    return ca.Function("newest", [packed, held], [-(scaled @ root).T, ca.tril2symm(ca.tril(root.T @ root))])


def _back(root: ca.Sparsity, scaled: ca.Sparsity, steps: int) -> ca.Function:
    n = root.size1()
    factors = ca.SX.sym("factors", root.nnz() + scaled.nnz())
    later = ca.SX.sym("later", scaled.size1() - 1)  # the next node, and the parameters
    pull = ca.vertcat(later, 1).T @ ca.SX(scaled, factors[root.nnz() :])
    one = ca.Function("back_one", [factors, later], [-(pull @ ca.SX(root, factors[: root.nnz()])).T])
    every = ca.MX.sym("factors", factors.numel(), steps)
    newest = ca.MX.sym("newest", later.numel())
    nodes = [newest[:n]]
    for own in reversed(ca.horzsplit(every)):
        nodes.insert(0, one(own, ca.vertcat(nodes[0], newest[n:])))
    return ca.Function("back", [every, newest], [ca.vertcat(*nodes[:-1])])


@lru_cache(maxsize=16)
def bounding(linear_range: tuple[float, ...]) -> ca.Function:
    """(new values, old values, lower, upper) -> the new within the bounds; those that they rest on; the largest move.

    The move is in units of `linear_range`, and is not finite unless all values are.
    """
    new, old, lower, upper = arguments = [ca.MX.sym("values", len(linear_range)) for _ in range(4)]
    within = ca.fmin(ca.fmax(new, lower), upper)
    watched = np.flatnonzero(np.isfinite(linear_range)).tolist()
    moves = ca.fabs(within[watched] - old[watched]) / ca.DM(linear_range)[watched]
    move = ca.if_else(ca.sumsqr(new) < inf, ca.mmax(moves), inf)
    return ca.Function("bounding", arguments, [within, ca.if_else(within == new, FREE, within), move])
