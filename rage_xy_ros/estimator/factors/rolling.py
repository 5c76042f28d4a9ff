"""What the wheel speeds must satisfy. It has no residual: the diagnosis uses it.

A wheel that is braked may lock, and one that is driven may spin, so each proves something only in the other direction.
"""

from collections.abc import Iterator

import casadi as ca

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.estimator.factors.base import AXLES, CarSource
from rage_xy_ros.estimator.factors.relation import Relation, Stretch
from rage_xy_ros.models.smooth import Expr, quadrature
from rage_xy_ros.models.vehicle import G, aero_drag

_NOISE_MPS, _SLOWEST_MPS = 0.03, 2.0  # of a toothed ring, and below which it may read zero
# Shares of the speed.
_RADIUS, _MISMATCH = 0.02, 0.003  # a radius against the profile's; against the other wheel's of its axle
_SLIP, SQUASH = 0.025, 0.003  # per g along the car, on a wheel that is driven or braked; per g across it
_SLIDING = 0.15  # sideways; then the wheels may do anything
_LOCK, _SPIN = 0.3, 1.0
_GRIPPING = 0.08  # slip, beyond which the two wheels of an axle go their own ways
# Shares of the difference that a turn makes: the track's error; a locked differential leaves none of it.
_TRACK, _DIFFERENTIAL = 0.08, 0.3
_LIMITED = 0.25  # a differential that locks by so much leaves about so much of the inner wheel's spin
_LAG_S = 0.03  # of a wheel's signal against the gyro's
_LOCKING_MPS2, _SPINNING_MPS2 = 3.0, 0.5  # from which wheels may lock, or driven ones spin, even on a wet road


def spin_left(profile: Profile) -> float:
    """The share of the inner wheel's spin that the differential allows."""
    return _LIMITED if profile.drivetrain and profile.drivetrain.locking_drive >= _LIMITED else 1.0


class Rolling(CarSource):
    def relations(self, s: Stretch) -> Iterator[Relation]:
        car, m, speed = self.car, s.mean, s.speed
        radius, yaw_rate = car.wheel_radius_m, s.turning
        late = quadrature(s.conditions.delay_std, s.learned.signals_delay_std, s.learned.signals_delay) * s.along
        grips = (
            ca.fmin(ca.fabs(s.radar.sideways), ca.fabs(s.sideways_at(-car.lr_m)))
            < _SLIDING * speed + 2 * s.radar.sideways_std
        )
        moving, may_lock = grips * (speed > _SLOWEST_MPS), s.along < -_LOCKING_MPS2
        for axle, track in zip(AXLES, (car.track_front_m, car.track_rear_m), strict=True):
            wheels = (f"wheel_{axle}l", f"wheel_{axle}r")
            driven = car.driven_axle[0] in (axle, "a")
            may_spin = (
                driven * (s.along > -_SPINNING_MPS2) * ca.fmax(s.along > _SPINNING_MPS2, s.across > _LOCKING_MPS2)
            )
            slip = _SLIP * self._pull(s, driven)
            # A steered wheel runs along its own heading.
            heading = (axle == "f") * (ca.fabs(s.radar.sideways) + car.wheelbase_m * yaw_rate) ** 2 / ca.fmax(speed, 1)
            std = quadrature(
                speed * quadrature(_RADIUS, slip), s.radar.speed_std, late, heading / 2, yaw_rate * track / 2
            )
            below, above = std + may_lock * _LOCK * speed, std + may_spin * _SPIN * speed
            for name in (name for name in wheels if self.profile.maps(name)):
                yield Relation((name,), m[name] * radius - m.radar_speed, below, above, s.radar.known * moving)
            if self.profile.maps(*wheels):
                left, right = (s.given[name] * radius for name in wheels)
                locks = may_lock * (ca.fmin(left, right) < (1 - _GRIPPING) * speed)
                spins = may_spin * (ca.fmax(left, right) > (1 + _GRIPPING) * speed)
                apart = spin_left(self.profile) if driven else 1.0
                share = quadrature(_MISMATCH, apart * slip * s.across / G, slip / 4, SQUASH * s.across / G)
                turning = track * quadrature(_TRACK * yaw_rate, _LAG_S * s.rate.gyro_z)
                std = quadrature(_NOISE_MPS, speed * share, turning, heading / 4)
                locked = driven * _DIFFERENTIAL * track * s.given.gyro_z
                below, above = quadrature(std, ca.fmax(locked, 0)), quadrature(std, ca.fmin(locked, 0))
                misfit = (m[wheels[1]] - m[wheels[0]]) * radius - m.gyro_z * track
                two = ca.ne(left, right)  # one signal may stand for both
                yield Relation(wheels, misfit, below, above, moving * two * (1 - locks) * (1 - spins))

    def _pull(self, s: Stretch, driven: bool) -> Expr:
        """In g, with the drag that the drive overcomes."""
        car = self.car
        drag = aero_drag(car, s.speed) / car.mass_kg if car.mass_kg else 0
        return (ca.fmax(-s.along, 0) + 2 * driven * ca.fmax(s.along + drag, 0)) / G
