"""Axle loads, and their splits between the wheels. The model follows quick changes; load cells correct its level."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import casadi as ca

from rage_xy_ros.config.estimated import LOAD_TRANSFER
from rage_xy_ros.core.samples import AXLES, CRAWL_MPS
from rage_xy_ros.core.variables import Variable
from rage_xy_ros.estimator.factors.base import CarFactor
from rage_xy_ros.estimator.factors.parity import ParityResidual, SignalWindow
from rage_xy_ros.models import vehicle
from rage_xy_ros.models.smooth import Expr, clip, quadrature
from rage_xy_ros.solver.factor import Node, SettledStep, SlowResidual, Solution

_HEAVE_S = 0.2  # smooths the vertical acceleration, which is mostly vibration
_TRANSFER_S = 0.02  # the suspension's lag in moving load
_ROLL_S = 0.04  # the same sideways
_CELLS_S = 0.1  # smooths the load cells' noise
_USUAL_S = 0.5  # cells that leave the model sooner may be faulty, and fault isolation takes as long to tell
_SETTLED_S = 15.0  # a few corners and straights, on which fault isolation can name a cell that strays a little
_MOST_G = 4.0  # a compression; more is a kerb
_MOST_CORRECTION = 0.5  # share of the model's load; a cell that asks for more is faulty
_LEAST_LOAD = 0.05  # share of the weight; keeps Fy / Fz finite over a crest
LOAD_ERROR = 0.04  # share of the load: the cells' gains and noise, or the mass and bumps
_CELL_GAIN_STD = 0.04  # share of the cells' gain, with the mass
_TRANSFER_STD = 0.2  # share of the centre of gravity's height
_GROSS = 6.0  # times the profile's deviations of mass and centre of gravity: a car weighed empty, or not at all
_FUEL_NOISE = 5e-4  # share of the mass per root second
_REFUEL = 0.06  # share of the mass that a stop may add or take: half a tank, or another driver
_ROLL_TRANSFER = 0.2  # share of the lateral force that moves from one cell to the other: about height over track
_RIDE_HEIGHT_ERROR = 0.02  # share of the load, since ride height changes the downforce
_SUM_ERROR = 0.05  # share of the load, in a parity residual: `LOAD_ERROR`, and bumps
_BUMPS = 0.3  # share of a cell's swing within a window that its mean keeps, on a kerb or a rough road
# Left against right, as shares: of the weight; of the axle's load, by their gains; of the car's lateral force.
_CORNER_WEIGHTS = 0.02
_CELL_MISMATCH = 0.025
_ROLL_SHARE = 0.05


class Loads(CarFactor):
    def slow_parameters(self) -> Iterator[Variable]:
        for axle, word in AXLES.items():
            yield self.car_parameter(f"lift_area_{axle}", otherwise=getattr(self.car, f"lift_area_{word}_m2"))
            yield Variable(f"cell_gain_{axle}", _CELL_GAIN_STD, 1.0)
            yield Variable(f"cell_mismatch_{axle}", _CELL_GAIN_STD)
            # One for each axle, or the transfer would pass for a measure of the cells' gains, which it is not.
            yield Variable(f"transfer_gain_{axle}", self._transfer_std, 1.0)
            yield Variable(f"corner_weight_{axle}", _CORNER_WEIGHTS * self.weight)  # N, right minus left
        yield self.car_parameter(LOAD_TRANSFER, otherwise=self.car.load_transfer_front)
        yield Variable("roll_transfer_gain", self._transfer_std, 1.0)
        stds = self.profile.uncertainty
        mass = self.car.mass_kg
        yield Variable("mass", _GROSS * stds.mass * mass, mass, _FUEL_NOISE * mass, usual_std=stds.mass * mass)
        # Since the start. Apart from the mass, so that gains which were learned before a stop measure it.
        yield Variable("added_mass", _REFUEL * mass, stop_change=_REFUEL * mass, starts_known=True)
        # The share of the weight that the front axle carries beyond the profile's.
        usual = stds.centre_of_gravity
        yield Variable("weight_shift", _GROSS * usual, usual_std=usual, stop_change=usual)

    @property
    def _transfer_std(self) -> float:
        height = self.profile.vehicle.assumption("cog_height_m")
        return height.std / height.value if height else _TRANSFER_STD

    def _loads(self, known: Any, vx: Expr, ax: Expr, az: Expr) -> tuple[Expr, Expr]:
        areas = {"lift_area_front_m2": known.lift_area_f, "lift_area_rear_m2": known.lift_area_r}
        front, rear = vehicle.axle_loads(replace(self.car, mass_kg=known.applied_mass, **areas), vx, ax, az)
        shifted = known.applied_weight_shift * known.applied_mass * az
        return front + shifted, rear - shifted

    def _cells_sum(self, s: SettledStep, axle: str) -> Expr:
        """What they should read. It is linear in the slow parameters, and must stay so.

        The cells' gain and the mass are unobservable apart. With their product here, the filter would gain false
        information each time it linearised anew, and the mass would drift.
        """
        known = s.learned
        rear = axle == "r"
        applied = self._loads(known, s.b.vx, known[f"transfer_gain_{axle}"] * s.b.ax, s.u.az)[rear]
        static = vehicle.axle_loads(self.car, 0, 0, s.u.az)[rear]
        of_mass = (known.mass + known.added_mass - known.applied_mass) / self.car.mass_kg * static
        shifted = (known.weight_shift - known.applied_weight_shift) * self.car.mass_kg * s.u.az
        of_gain = (known[f"cell_gain_{axle}"] - 1) * vehicle.axle_loads(self.car, s.b.vx, 0, s.u.az)[rear]
        of_mismatch = known[f"cell_mismatch_{axle}"] * _ROLL_TRANSFER * self.car.mass_kg * s.b.ay
        return applied + of_mass + (-shifted if rear else shifted) + of_gain + of_mismatch

    def prepare(self, node: Node) -> None:
        new = node.new
        old = node.old
        x = node.x
        az = ca.if_else(node.live("accel_z"), clip(new.accel_z, 0, _MOST_G * vehicle.G), vehicle.G)
        new.az = ca.if_else(old.started, self.low_pass(old.az, az, _HEAVE_S), vehicle.G)
        for axle, load in zip(AXLES, self._loads(node.learned, x.vx, x.ax, new.az), strict=True):
            model = self.low_pass(old[f"fz_model_{axle}"], load, _TRANSFER_S, old.started)
            left = f"load_{axle}l"
            right = f"load_{axle}r"
            excess = node.live(left, right) * (new[left] + new[right] - model)
            most = _MOST_CORRECTION * model
            offset = self.low_pass(old[f"fz_offset_{axle}"], clip(excess, -most, most), _CELLS_S)
            new[f"fz_model_{axle}"] = model
            new[f"fz_offset_{axle}"] = offset
            new[f"usual_fz_offset_{axle}"] = usual = self.low_pass(old[f"usual_fz_offset_{axle}"], offset, _USUAL_S)
            stray = self._stray_cell(node, axle) if self.profile.has_tracks else 0.0
            new[f"fz_disputed_{axle}"] = ca.fmax(ca.fabs(offset - usual), ca.fabs(stray))
            new[f"fz_{axle}"] = ca.fmax(model + offset - stray, _LEAST_LOAD * self.weight)
            of_model = self._model_std(node, axle)
            unmeasured = ca.if_else(node.live(left, right), ca.fmax(ca.fabs(excess) - most, 0), of_model)
            new[f"fz_model_error_{axle}"] = unmeasured / new[f"fz_{axle}"]  # the share that no load cell corrects
            if self.profile.maps(left, right):
                expected = LOAD_ERROR * ca.fmax(model, _LEAST_LOAD * self.weight)
                innovation = (node.raw(left) + node.raw(right) - model) / expected
                node.report(f"loads_{AXLES[axle]}", innovation, node.samples.heard(left), node.live(left, right))
        self._prepare_splits(node)

    def _stray_cell(self, node: Node, axle: str) -> Expr:
        """What one cell alone has lately added to the axle's load. It moves the split as far, as heave does not."""
        new = node.new
        old = node.old
        changes = []
        for part, offset in (("fz", new[f"fz_offset_{axle}"]), ("split", old[f"split_offset_{axle}"])):
            name = f"settled_{part}_offset_{axle}"
            new[name] = self.low_pass(old[name], offset, _SETTLED_S)
            changes.append(offset - new[name])
        of_load, of_split = changes
        size = ca.fmax(ca.fmin(ca.fabs(of_load), ca.fabs(of_split)) - LOAD_ERROR * new[f"fz_model_{axle}"], 0)
        new[f"stray_split_{axle}"] = ca.sign(of_split) * size
        return ca.sign(of_load) * size

    def _split(self, axle: str, known: Any, ay: Expr) -> Expr:
        """The right wheel's load less the left one's."""
        split = vehicle.load_split(replace(self.car, mass_kg=known.applied_mass), axle, ay, known[LOAD_TRANSFER])
        return known.roll_transfer_gain * split + known[f"corner_weight_{axle}"]

    def _split_by_cells(self, axle: str, known: Any, u: Any) -> Expr:
        left = u[f"load_{axle}l"]
        right = u[f"load_{axle}r"]
        return right - left - known[f"cell_mismatch_{axle}"] * (left + right)

    def _prepare_splits(self, node: Node) -> None:
        """Once a wheel has lifted, the other axle takes the rest."""
        new = node.new
        wanted = {axle: self._wanted_split(node, axle) if self.profile.has_tracks else ca.SX(0) for axle in AXLES}
        held = {axle: clip(wanted[axle], -new[f"fz_{axle}"], new[f"fz_{axle}"]) for axle in AXLES}
        for axle, other in ("fr", "rf"):
            rest = wanted[other] - held[other]
            new[f"fz_split_{axle}"] = clip(wanted[axle] + rest, -new[f"fz_{axle}"], new[f"fz_{axle}"])

    def _wanted_split(self, node: Node, axle: str) -> Expr:
        new = node.new
        old = node.old
        known = node.learned
        load = node.new[f"fz_{axle}"]
        live = node.live(f"load_{axle}l", f"load_{axle}r")
        most = _MOST_CORRECTION * load
        model = self.low_pass(old[f"split_model_{axle}"], self._split(axle, known, node.x.ay), _ROLL_S, old.started)
        excess = live * (self._split_by_cells(axle, known, new) - model)
        offset = self.low_pass(old[f"split_offset_{axle}"], clip(excess, -most, most), _CELLS_S)
        new[f"split_model_{axle}"] = model
        new[f"split_offset_{axle}"] = offset
        of_share = vehicle.load_split(self.car, axle, node.x.ay, 1 / 2) * 2 * known[f"{LOAD_TRANSFER}_std"]
        of_model = quadrature(self._transfer_std * model, of_share, _CORNER_WEIGHTS * self.weight)
        new[f"fz_split_std_{axle}"] = ca.if_else(live, _CELL_MISMATCH * load, of_model)
        return model + offset - new[f"stray_split_{axle}"]

    def _model_std(self, node: Node, axle: str) -> Expr:
        """What the profile's errors make of an axle's load."""
        car = self.car
        x = node.x
        downforce = node.learned[f"lift_area_{axle}_std"] * vehicle.dynamic_pressure(car, x.vx)
        transfer = self._transfer_std * car.mass_kg * x.ax * car.cog_height_m / car.wheelbase_m
        of_mass = node.learned.applied_mass_std * vehicle.G / 2
        return quadrature(downforce, transfer, node.learned.applied_weight_shift_std * self.weight, of_mass)

    def slow_residuals(self, s: SettledStep) -> Iterator[SlowResidual]:
        u = s.u
        known = s.learned
        for axle in AXLES:
            cells = (f"load_{axle}l", f"load_{axle}r")
            if self.profile.maps(*cells):
                residual = u[cells[0]] + u[cells[1]] - self._cells_sum(s, axle)
                # A car that stands may be on its jacks, or lack its driver.
                weight = s.conditions.learning * s.live(*cells) * (s.b.vx > CRAWL_MPS)
                weight *= self.uses("car_errors")  # or a wrong downforce would pass for the mass
                yield SlowResidual(residual, _RIDE_HEIGHT_ERROR * u[f"fz_{axle}"], weight)
            if self.profile.maps(*cells) and self.profile.has_tracks:
                split = self._split(axle, known, s.b.ay)
                residual = self._split_by_cells(axle, known, u) - split
                unsettled = split - u[f"split_model_{axle}"]
                yield SlowResidual(residual, quadrature(_RIDE_HEIGHT_ERROR * u[f"fz_{axle}"], unsettled), weight)

    def parity_residuals(self, w: SignalWindow) -> Iterator[ParityResidual]:
        car = self.car
        m = w.mean
        pressure = vehicle.dynamic_pressure(self.car, w.speed)
        loads = self._loads(w.learned, w.speed, w.specific_force_x, m.accel_z if self.profile.imu.accel else vehicle.G)
        usual = self._loads(w.learned, w.speed, 0, vehicle.G)
        for axle, load, size, track in zip(AXLES, loads, usual, (car.track_front_m, car.track_rear_m), strict=True):
            left, right = cells = (f"load_{axle}l", f"load_{axle}r")
            if not self.profile.maps(*cells):
                continue
            pitching = _ROLL_SHARE * car.mass_kg * w.rough_ax
            bumps = _BUMPS * ca.fmax(w.spread[left], w.spread[right])
            std = quadrature(_SUM_ERROR * size, w.learned[f"lift_area_{axle}_std"] * pressure, pitching, bumps)
            below = ca.if_else(ca.fabs(w.speed) < CRAWL_MPS, ca.inf, std)  # it may be on stands
            yield ParityResidual(cells, m[left] + m[right] - load, below, std, w.has_accelerometer + w.radar.known)
            height = self.profile.vehicle.cog_height_m
            lever = height / track if height > 0 and track else _ROLL_TRANSFER
            sliding = w.has_accelerometer * lever * car.mass_kg * (w.fixed.accel_y - w.speed * w.fixed.gyro_z) / 2
            rolling = _ROLL_SHARE * car.mass_kg * w.abs_ay
            std = quadrature(_CORNER_WEIGHTS * self.weight, _CELL_MISMATCH * size, rolling, bumps, sliding)
            residual = m[right] - m[left] - lever * car.mass_kg * w.speed * m.gyro_z
            yield ParityResidual(cells, residual, *w.on_a_bank(std, std, lever * car.mass_kg))

    def outputs(self, solution: Solution) -> Iterator[tuple[str, Expr]]:
        yield "mass", solution.learned.applied_mass
        yield "mass_std", solution.learned.applied_mass_std
        for axle in AXLES if self.profile.has_tire_model else ():
            load = solution.u[f"fz_{axle}"]
            yield f"fz_{axle}", load
            usual = load * quadrature(LOAD_ERROR, solution.u[f"fz_model_error_{axle}"])
            yield f"fz_{axle}_std", ca.fmax(usual, solution.u[f"fz_disputed_{axle}"] / 2)  # either may be right
