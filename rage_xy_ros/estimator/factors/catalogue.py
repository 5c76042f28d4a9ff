"""The list of sources, as one formulation."""

from dataclasses import dataclass, field
from functools import lru_cache

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.core.samples import SIGNALS
from rage_xy_ros.estimator.factors.axles import Axles
from rage_xy_ros.estimator.factors.base import Conditions
from rage_xy_ros.estimator.factors.chassis import Chassis
from rage_xy_ros.estimator.factors.drivetrain import Drivetrain
from rage_xy_ros.estimator.factors.imu import Imu
from rage_xy_ros.estimator.factors.loads import Loads
from rage_xy_ros.estimator.factors.motion import Motion
from rage_xy_ros.estimator.factors.pedals import Pedals
from rage_xy_ros.estimator.factors.radar import RADAR_STATES
from rage_xy_ros.estimator.factors.rolling import Rolling
from rage_xy_ros.estimator.factors.standstill import Standstill
from rage_xy_ros.estimator.factors.steering import Steering
from rage_xy_ros.estimator.factors.tires import Tires
from rage_xy_ros.estimator.factors.torques import Torques
from rage_xy_ros.estimator.factors.traction import Traction
from rage_xy_ros.estimator.factors.understeer import Understeer
from rage_xy_ros.estimator.factors.wheels import Wheels
from rage_xy_ros.solver.formulation import Formulation, Layout

# Each may read the inputs that those before it prepare. The radars add their cost as numbers, scan by scan.
SOURCES = (
    Motion,
    Imu,
    Standstill,
    Steering,
    Loads,
    Traction,
    Wheels,
    Chassis,
    Torques,
    Drivetrain,
    Tires,
    Axles,
    Understeer,
    Rolling,
    Pedals,
)
OUTPUTS = Estimate._fields[Estimate._fields.index("vx") : -1]


@dataclass(frozen=True)
class _Key:
    """A profile holds lists, so its text stands for it."""

    text: str
    profile: Profile = field(compare=False)


def formulate(profile: Profile) -> Formulation:
    return _formulate(_Key(repr(profile), profile))


@lru_cache(maxsize=8)  # building one takes as long as two seconds of driving
def _formulate(key: _Key) -> Formulation:
    settings = key.profile.estimator
    layout = Layout(settings.step_s, settings.intervals, SIGNALS, Conditions._fields, OUTPUTS, RADAR_STATES)
    return Formulation([source(key.profile) for source in SOURCES], layout)
