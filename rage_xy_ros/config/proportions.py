"""Refusing a car that cannot exist. Each of its values may be in range, as when 1,045 kg is typed as 1.045."""

from rage_xy_ros.config.car import Vehicle
from rage_xy_ros.core.errors import UserError

# Each range holds, with room to spare, for a model, a kart, a dragster and a lorry.
_MASS_KG_M3 = (1.5, 2000.0)  # per cube of the wheelbase
_GYRATION = (0.12, 1.5)  # the radius of gyration, and those below, as shares of the wheelbase
_LENGTHS = {
    "cog_height_m": (0.0, 1.0),
    "track_front_m": (0.08, 2.0),
    "track_rear_m": (0.08, 2.0),
    "wheel_radius_m": (0.02, 0.6),
}


def check_proportions(car: Vehicle) -> None:
    """Values that are not given pass. The estimator would hold sound sensors against such a car, and blame them."""
    if not car.lf_m:
        return
    wheelbase = car.wheelbase_m
    size = f"a wheelbase of {wheelbase:.3g} m"
    ranges = {"mass_kg": (size, [bound * wheelbase**3 for bound in _MASS_KG_M3])}
    if car.mass_kg:
        inertias = [car.mass_kg * (share * wheelbase) ** 2 for share in _GYRATION]
        ranges["yaw_inertia_kgm2"] = (f"{car.mass_kg:g} kg and {size}", inertias)
    ranges |= {name: (size, [share * wheelbase for share in shares]) for name, shares in _LENGTHS.items()}
    for name, (given, (least, most)) in ranges.items():
        if (value := getattr(car, name)) > 0 and not least <= value <= most:
            fix = "check the units, and write numbers with no thousands separator"
            raise UserError(f"vehicle.{name}: {value:g} is impossible for a car with {given} (lf_m + lr_m); {fix}")
