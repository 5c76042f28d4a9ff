"""What the tyres are identified from: rows of means over 0.05 s, and the equations of a block of two such rows.

The curve's force is carried through the tyre's lag and compared with the estimated one. Nothing is differentiated, so
noise in the slip angle averages out and does not flatten the curve.
"""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import casadi as ca

from rage_xy_ros.core.samples import AXLES, WHEELS
from rage_xy_ros.models import tire
from rage_xy_ros.models.smooth import Expr, clip, quadrature, ramp, smallest
from rage_xy_ros.models.tire import Tire
from rage_xy_ros.models.wheel import Wheel, wheels_of
from rage_xy_ros.solver.symbols import Symbols, function

ROW_S = 0.05
ROWS = 2  # in a block, which is short beside a quick steering input; the block before it fills the lag
# Each pair is where identification starts and where it is in full.
_SLOPE_FROM = (0.08, 0.15)  # share of the peak; a straight shows only the shifts
_PEAK_FROM = (0.2, 0.4)  # likewise; below, an error of the slope would pass for a far larger one of the peak
_SPEED_FROM = (2.0, 3.0)  # wheelbases per second; more slowly, slip angles are mostly geometry and noise
_COMBINED_UP_TO = (0.85, 0.6)  # Fx's share of the peak; beyond it a wheel is about to lock or spin
_SLIP_RATIO_UP_TO = (0.2, 0.12)  # and beyond this it has
_LOAD_FROM = (0.15, 0.3)  # share of the nominal load; a wheel that is about to lift
# The errors of a wheel's Fx / Fz, beside those of its force.
_TRACTION_ERROR = 0.08  # the load and the torques' gains
_SLIP_RATIO_ERROR = 0.001  # the radius
_TIMING_S = 0.02  # delays

_OF_AN_AXLE = ("alpha", "grip", "fx_over_fz", "std", "load_ratio", "transfer", "alpha_std")
_OF_A_WHEEL = ("slip_ratio", "traction", "traction_std", "turning")
SAMPLE = (
    *("usable", "vx", "roll_per_metre"),
    *(f"{name}_{axle}" for axle in AXLES for name in _OF_AN_AXLE),
    *(f"{name}_{wheel}" for wheel in WHEELS for name in _OF_A_WHEEL),
)
_AT_ANY_FORCE = ("sh", "sv", "slip_offset", "relaxation", "roll_lever")  # the last two show best as it changes sign
_OF_THE_PEAK = ("c", "d", "e", "load_sensitivity", "peak_ratio", "weather")
_OF_FX = ("slope_x", "peak_ratio", "stiffness_sensitivity_x", "rbx1", "rbx2")  # only Fx may teach them
_OF_FY = ("d", "load_sensitivity", "weather")  # and only Fy these: a launch would pass for a slippery patch


class Equation(NamedTuple):
    """The first are the axles' lateral ones; then come the wheels' longitudinal ones. A Jacobian follows each."""

    measured: Expr  # force over load
    predicted: Expr
    std: Expr
    weight: Expr  # from 0 to 1
    slip: Expr
    used: Expr  # the share of the peak that the force has, with the block before


class _Block:
    def __init__(self, names: tuple[str, ...], dt: float, wheelbase_m: float, gated: bool) -> None:
        self.values = Symbols(names)
        self.here = ca.SX.sym("here")
        self.rows = [Symbols(SAMPLE) for _ in range(2 * ROWS)]
        self._dt = dt
        self._gated = gated
        self._weight = smallest(*(row.usable for row in self.rows)) >= 1
        self._weight *= self._gate(self._mean("vx") / wheelbase_m, _SPEED_FROM)

    def _mean(self, name: str) -> Expr:
        return sum(row[name] for row in self.rows[ROWS:]) / ROWS

    def _gate(self, value: Expr, ends: tuple[float, float]) -> Expr:
        return ramp(value, *ends) if self._gated else 1.0

    def _tire(self, axle: str) -> Tire:
        own = Tire._make(self.values[f"{name}_{axle}"] for name in Tire._fields)
        return own.on_road(ca.exp(self.values.weather + self.here), ca.exp(self.values.road_slope))

    def _with_jacobian(self, equation: Equation, asked: Expr, fixed: tuple[str, ...]) -> Expr:
        """Each parameter counts only as far as the share of the peak that is `asked` of the tyre can show it."""
        slope = self._gate(equation.used, _SLOPE_FROM)
        peak = self._gate(asked, _PEAK_FROM)
        kinds = [name if name == "weather" else name.rpartition("_")[0] for name in self.values]
        shown = [1.0 if kind in _AT_ANY_FORCE else peak if kind in _OF_THE_PEAK else slope for kind in kinds]
        shown = [share * (kind not in fixed) for share, kind in zip(shown, kinds, strict=True)]
        return ca.vertcat(*equation, ca.jacobian(equation.predicted, self.values.vector).T * ca.vertcat(*shown))

    def lateral(self, axle: str) -> Expr:
        wheel = self._tire(axle)
        steady = []
        for row in self.rows:
            alpha = row[f"alpha_{axle}"]
            load = row[f"load_ratio_{axle}"]
            curve = wheel.curve(load, row[f"transfer_{axle}"])
            pure = tire.magic_formula(alpha - wheel.roll_lever * row.roll_per_metre, curve)
            steady.append(pure * wheel.lateral_share(row[f"fx_over_fz_{axle}"], alpha, load))
        lagged = [self.rows[0][f"grip_{axle}"]]
        lag = tire.lag_s(wheel.relaxation, self._mean("vx"))
        for before, after in pairwise(steady):
            lagged.append(tire.relaxed_along(lagged[-1], before, after, lag, self._dt))
        predicted = sum(lagged[ROWS:]) / ROWS
        of_slip = ca.jacobian(predicted, self.values[f"sh_{axle}"]) * self._mean(f"alpha_std_{axle}")
        used = ca.fabs(sum(row[f"grip_{axle}"] for row in self.rows)) / len(self.rows) / curve[2]
        along = ca.fabs(self._mean(f"fx_over_fz_{axle}")) / curve[2]
        equation = Equation(
            measured=self._mean(f"grip_{axle}"),
            predicted=predicted,
            std=quadrature(self._mean(f"std_{axle}"), of_slip),
            weight=self._weight * self._gate(along, _COMBINED_UP_TO),
            slip=ca.fabs(self._mean(f"alpha_{axle}")) * (self._gate(used, _SLOPE_FROM) > 1 / 2),
            used=used,
        )
        asked = quadrature(ca.fmax(used, ca.fabs(predicted) / curve[2]), along)
        return self._with_jacobian(equation, asked, fixed=_OF_FX)

    def longitudinal(self, place: Wheel) -> Expr:
        axle = place.axle
        wheel = self._tire(place.axle)
        traction = self._mean(f"traction_{place}")
        load = self._mean(f"load_ratio_{axle}") * (1 + place.side * self._mean(f"transfer_{axle}"))
        slip = self._mean(f"slip_ratio_{place}") - self.values[f"slip_offset_{place}"]
        rate = (self.rows[-1][f"traction_{place}"] - self.rows[-2][f"traction_{place}"]) / self._dt
        errors = (_TRACTION_ERROR * traction, _SLIP_RATIO_ERROR * wheel.slope_x, _TIMING_S * rate)
        known = smallest(*((row[f"traction_std_{place}"] > 0) * row[f"turning_{place}"] for row in self.rows)) >= 1
        equation = Equation(
            measured=traction,
            predicted=wheel.fx(slip, self._mean(f"alpha_{axle}"), load),
            std=quadrature(self._mean(f"traction_std_{place}"), *errors),
            weight=self._weight * known * ramp(ca.fabs(slip), *_SLIP_RATIO_UP_TO) * ramp(load, *_LOAD_FROM),
            slip=ca.fabs(slip),
            used=clip(ca.fabs(traction) / wheel.curve_x(load)[2], 0, 1),
        )
        return self._with_jacobian(equation, equation.used, fixed=_OF_FY)

    def sizes(self, axle: str) -> Expr:
        """The derivatives of the logarithms of the axle's peak and slope, at the newest load."""
        curve = self._tire(axle).curve(self.rows[-1][f"load_ratio_{axle}"])
        return ca.jacobian(ca.log(ca.vertcat(curve[2], tire.cornering_slope(curve))), self.values.vector).T


@cache
def block_model(names: tuple[str, ...], dt: float, wheelbase_m: float, gated: bool) -> ca.Function:
    """(the values of `names`, the log of the road's grip here, two blocks of rows) -> the equations, and the sizes."""
    block = _Block(names, dt, wheelbase_m, gated)
    equations = ca.horzcat(*map(block.lateral, AXLES), *map(block.longitudinal, wheels_of("fr")))
    arguments = [block.values.vector, block.here, ca.vertcat(*(row.vector for row in block.rows))]
    return function("block", arguments, [equations, ca.horzcat(*map(block.sizes, AXLES))])
