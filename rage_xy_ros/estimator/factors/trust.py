"""A model earns its weight: one that has lately fitted worse than it claims has its deviation widened."""

import casadi as ca

from rage_xy_ros.models.smooth import Expr, blend
from rage_xy_ros.solver.factor import Hindsight, Node

_LOSE_S, _REGAIN_S = 0.1, 2.0  # quick to lose, as when wheels begin to spin; it takes about a corner to win back
_WRONG = 3.0  # deviations, beyond which a model is not noisy but wrong: its error lasts, and counts doubly
_WORST = 30.0  # deviations; by then a model has no say, and more would only delay its return


def earn(view: Hindsight, name: str, misfit: Expr, present: Expr) -> None:
    """`misfit` is in units of the deviation that the model claims. `present`, from 0 to 1, is how far it counts."""
    seen, known = ca.fmin(misfit**2, _WORST**2), view.old[f"{name}_misfit"]
    seconds = ca.if_else(seen > known, _LOSE_S, _REGAIN_S)
    view.new[f"{name}_misfit"] = ca.if_else(
        present > 0, blend(known, seen, present * ca.fmin(view.dt / seconds, 1)), known
    )


def widening(node: Node, name: str) -> Expr:
    """The factor on the model's deviation; never below 1."""
    misfit = ca.sqrt(ca.fmax(node.learned[f"{name}_misfit"], 1))
    return misfit * ca.fmax(misfit / _WRONG, 1)
