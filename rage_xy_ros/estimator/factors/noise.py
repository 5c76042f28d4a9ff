"""Adaptive measurement noise: a channel's vibration, and the noise scale of a model that fits worse than it claims."""

import casadi as ca
import numpy as np

from rage_xy_ros.models.noise import NoiseScale
from rage_xy_ros.models.smooth import Expr, blend, clip
from rage_xy_ros.solver.factor import STALE_S, Node, SettledStep

_SHOCK = 8.0  # times the variance so far: nearly three deviations
_RISE = 0.3  # share per sample: three samples up
_FALL = 0.06  # a sixth of a second down
_USUAL = 0.01  # share per sample of the slower mean, against which a shock stands out
_FIXED = 15.0  # times the least variance, where vibration is not measured: about its mean on a lap
_STAGES = 5  # low-pass filters on the second difference
_STAGE_SHARE = 0.3  # together they pass a twentieth of the sampling rate
_LEAST_SHARE = 0.1  # of a vibration's power, which is taken to be at low frequencies in any case
_MODEL_RISE_S = 0.1  # quick, as when wheels begin to spin
_MODEL_FALL_S = 2.0  # about a corner
_ROUGH_S = 0.2  # slower changes are no roughness
_ROUGH_MEMORY_S = 1.5  # about a corner
_BIASED = 3.0  # deviations, beyond which a model is biased: its error does not average out, so it counts twice
_WORST = 30.0  # deviations; by then a model has no weight, and more would only delay its return


def measure_vibration(node: Node, name: str, least_std: float, adaptive: bool) -> Expr:
    """From a channel's second differences. Returns the deviation of this step's mean.

    It sets the inputs NAME_change, _variance, _usual, _weight and _when.
    """
    new = node.new
    old = node.old
    count = node.samples.counts[name]
    floor = least_std**2
    follows = (count > 0) * (old[f"{name}_age"] < STALE_S)
    change = ca.if_else(follows, new[name] - old[name], old[f"{name}_change"])
    seen = count * (change - old[f"{name}_change"]) ** 2 / 6  # a second difference has six times the variance
    known = old[f"{name}_variance"]
    share = follows * ca.if_else(seen > _SHOCK * (known + floor), _RISE, _FALL)
    variance = blend(known, seen, share) if adaptive else _FIXED * floor
    new[f"{name}_change"] = change
    new[f"{name}_variance"] = variance
    new[f"{name}_usual"] = blend(old[f"{name}_usual"], variance, follows * _USUAL)
    new[f"{name}_weight"] = ca.sqrt(count / (variance + floor))
    new[f"{name}_when"] = node.samples.when(name)
    return ca.sqrt((known + floor) / ca.fmax(node.samples.heard(name), 1))


def low_frequency_share(node: Node, name: str) -> Expr:
    """A channel's noise density at low frequencies, over that which `measure_vibration` finds; 1 for white noise.

    Only the former adds up in the integral. A mount that rings has far less of it.
    """
    new = node.new
    old = node.old
    follows = (node.samples.counts[name] > 0) * (old[f"{name}_age"] < STALE_S)
    value = second = new[f"{name}_change"] - old[f"{name}_change"]
    for stage in range(_STAGES):
        new[f"{name}_band_{stage}"] = value = blend(old[f"{name}_band_{stage}"], value, follows * _STAGE_SHARE)
    delay = np.exp(-1j * np.linspace(0, np.pi, 1000))
    gain = np.mean(np.abs((1 - delay) ** 2 * (_STAGE_SHARE / (1 - (1 - _STAGE_SHARE) * delay)) ** _STAGES) ** 2)
    for band, power in (("low", value**2 / gain), ("high", second**2 / 6)):
        new[f"{name}_{band}"] = blend(old[f"{name}_{band}"], power, follows * _USUAL / 2)
    return clip((new[f"{name}_low"] + 1e-9) / (new[f"{name}_high"] + 1e-9), _LEAST_SHARE, 1)


def roughness(node: Node, dt: float, name: str, innovation: Expr, expected: Expr, sound: Expr) -> Expr:
    """The RMS of an innovation's quick changes so far, beyond the `expected` one: bumps, and a driver's corrections.

    Outliers are clipped, and it is frozen unless the innovation is `sound`. Else a fault would raise its own threshold.
    """
    new = node.new
    old = node.old
    new[f"{name}_trend"] = blend(old[f"{name}_trend"], innovation, dt / _ROUGH_S)
    quick = ca.fmin((innovation - new[f"{name}_trend"]) ** 2, _SHOCK * (old[f"{name}_power"] + expected**2))
    new[f"{name}_power"] = blend(old[f"{name}_power"], quick, sound * dt / _ROUGH_MEMORY_S)
    return ca.sqrt(ca.fmax(old[f"{name}_power"] - expected**2, 0))


def _model_noise(mean_nis: Expr, dt: float = 0.0) -> NoiseScale:
    return NoiseScale(dt / _MODEL_RISE_S, dt / _MODEL_FALL_S, mean_nis, _WORST**2)


def update_noise_scale(step: SettledStep, name: str, residual: Expr, weight: Expr) -> None:
    """`residual` is in units of the deviation that the model claims, and counts by a `weight` from 0 to 1."""
    noise = _model_noise(step.learned[f"{name}_nis"], step.dt)
    noise.update(residual**2, weight)
    step.updated[f"{name}_nis"] = noise.mean_nis


def noise_scale(node: Node, name: str) -> Expr:
    """The factor on a model's deviation; never below 1."""
    scale = _model_noise(node.learned[f"{name}_nis"]).on_std
    return scale * ca.fmax(scale / _BIASED, 1)
