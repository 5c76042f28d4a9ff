"""What is published from the newest state, with deviations from its covariance."""

from math import nan

import casadi as ca

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.mhe.inputs import FIELDS
from rage_xy_ros.mhe.kernel import Symbols, function
from rage_xy_ros.mhe.residuals import rear_wheel_forces
from rage_xy_ros.mhe.variables import AXLES, CURVES, Group
from rage_xy_ros.models import tire, vehicle
from rage_xy_ros.models.smooth import Expr, clip, quadrature

OUTPUTS = Estimate._fields[Estimate._fields.index("vx") :]
_FORCE_MODEL_ERROR = 0.015  # mass, aligning moments: errors that last and so never average out


def outputs_function(profile: Profile, states: Group, parameters: Group) -> ca.Function:
    """(state, parameters, inputs, covariance, mount doubt, largest slips) -> OUTPUTS, largest slips."""
    x, p, u = states.symbols(), parameters.symbols(), Symbols(FIELDS)
    variables = ca.vertcat(x.vector, p.vector)
    stored = ca.SX.sym("covariance", variables.numel(), variables.numel())
    covariance = ca.tril2symm(ca.tril(stored))
    mount_std, largest = ca.SX.sym("mount_std"), Symbols(AXLES)
    car = profile.vehicle

    def std(value: Expr, *more: Expr) -> Expr:
        slope = ca.jacobian(value, variables)
        return ca.sqrt(slope @ covariance @ slope.T + sum(term**2 for term in more))

    # A mount error is common to all of a radar's scans, so the window cannot average it away.
    sideslip = ca.atan2(x.vy, ca.if_else(ca.fabs(x.vx) < 1, 1, x.vx))
    out = {"vx": x.vx, "vy": x.vy, "yaw_rate": x.yaw_rate, "ax": x.ax - x.gx, "ay": x.ay - x.gy, "sideslip": sideslip}
    common = {"vx": mount_std * x.vy, "vy": mount_std * x.vx, "sideslip": mount_std}
    out |= {f"{name}_std": std(value, common.get(name, 0)) for name, value in out.items()}
    out["vx_vy_covariance"] = covariance[1, 0]
    if "gx" in states.index:
        out |= {"slope": ca.asin(clip(x.gx / vehicle.G, -1, 1)), "bank": ca.asin(clip(x.gy / vehicle.G, -1, 1))}
    out |= {name: p[name] for name in parameters.index if name in OUTPUTS}
    slips = dict(zip(AXLES, vehicle.slip_angles(car, x.vx, x.vy, x.yaw_rate, u.steer - p.steering_offset), strict=True))
    out["alpha_r"] = slips["r"]
    if profile.has_tire_model:
        for axle in AXLES:
            curve, force, load = [p[name] for name in CURVES[axle]], x[f"fy_{axle}"], u[f"fz_{axle}"]
            stiffness = tire.cornering_slope(curve) * load
            out |= {
                f"alpha_{axle}": slips[axle],
                f"fz_{axle}": load,
                f"fy_{axle}": force,
                f"fy_{axle}_std": std(force, _FORCE_MODEL_ERROR * force),
                f"peak_grip_{axle}": curve[2],
                f"peak_grip_{axle}_std": std(curve[2]),
                f"stiffness_{axle}": stiffness,
                f"stiffness_{axle}_std": std(stiffness),
                f"peak_slip_{axle}": tire.peak_slip(curve),
                f"max_slip_{axle}": ca.fmax(largest[axle], (u[f"learn_{axle}"] > 0.5) * ca.fabs(slips[axle])),
            }
    if profile.has_rear_forces:
        left, right = rear_wheel_forces(profile, x)
        for name, force in (("fx_rl", left), ("fx_rr", right)):
            out |= {name: force, f"{name}_std": std(force, _FORCE_MODEL_ERROR * force)}
        size = quadrature(x.fx_r, 1)
        out |= {"gamma": clip(0.5 + (left - right) * x.fx_r / (2 * size**2), 0, 1), "delta_m": x.delta_m}
    results = [
        ca.vertcat(*(out.get(name, nan) for name in OUTPUTS)),
        ca.vertcat(*(out.get(f"max_slip_{a}", 0) for a in AXLES)),
    ]
    return function("outputs", [x.vector, p.vector, u.vector, stored, mount_std, largest.vector], results)
