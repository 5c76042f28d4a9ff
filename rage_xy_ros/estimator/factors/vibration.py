"""A channel's noise, measured from its second differences: it rises at once on a kerb and dies away slowly."""

import casadi as ca

from rage_xy_ros.models.smooth import Expr, blend
from rage_xy_ros.solver.factor import STALE_S, Node

_SHOCK = 8.0  # times the variance so far: nearly three deviations
_RISE, _FALL = 0.3, 0.06  # shares per sample: three samples up, a sixth of a second down
_USUAL = 0.01  # share per sample of the slower mean, against which a shock stands out
_FIXED = 15.0  # times the least variance, where vibration is not measured: about its mean on a lap


def measure_noise(node: Node, name: str, least_std: float, adaptive: bool) -> Expr:
    """Sets NAME_change, _variance, _usual, _weight and _when. Returns the deviation of this step's mean."""
    new, old, count, floor = node.new, node.old, node.counts[name], least_std**2
    follows = (count > 0) * (old[f"{name}_age"] < STALE_S)
    change = ca.if_else(follows, new[name] - old[name], old[f"{name}_change"])
    seen = count * (change - old[f"{name}_change"]) ** 2 / 6  # a second difference has six times the variance
    known = old[f"{name}_variance"]
    share = follows * ca.if_else(seen > _SHOCK * (known + floor), _RISE, _FALL)
    variance = blend(known, seen, share) if adaptive else _FIXED * floor
    new[f"{name}_change"], new[f"{name}_variance"] = change, variance
    new[f"{name}_usual"] = blend(old[f"{name}_usual"], variance, follows * _USUAL)
    new[f"{name}_weight"] = ca.sqrt(count / (variance + floor))
    new[f"{name}_when"] = node.when(name)
    return ca.sqrt((known + floor) / ca.fmax(node.heard(name), 1))
