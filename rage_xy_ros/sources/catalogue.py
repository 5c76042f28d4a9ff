"""The list of sources, as one formulation."""

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.core.samples import SIGNALS
from rage_xy_ros.mhe.formulation import Formulation, Layout
from rage_xy_ros.sources.base import Conditions
from rage_xy_ros.sources.chassis import Chassis
from rage_xy_ros.sources.drivetrain import Drivetrain
from rage_xy_ros.sources.imu import Imu
from rage_xy_ros.sources.loads import Loads
from rage_xy_ros.sources.motion import Motion
from rage_xy_ros.sources.radar import RADAR_STATES
from rage_xy_ros.sources.standstill import Standstill
from rage_xy_ros.sources.steering import Steering
from rage_xy_ros.sources.tires import Tires
from rage_xy_ros.sources.traction import Traction
from rage_xy_ros.sources.wheels import Wheels

# Each may read the inputs that those before it prepare. The radars add their cost as numbers, scan by scan.
SOURCES = (Motion, Imu, Standstill, Steering, Loads, Traction, Wheels, Chassis, Drivetrain, Tires)
OUTPUTS = Estimate._fields[Estimate._fields.index("vx") : -1]
_formulated: dict[str, Formulation] = {}
_KEPT = 8


def formulate(profile: Profile) -> Formulation:
    """Building one takes as long as two seconds of driving, so the last few are kept."""
    key = repr(profile)
    _formulated[key] = _formulated.pop(key) if key in _formulated else _formulate(profile)
    if len(_formulated) > _KEPT:
        del _formulated[next(iter(_formulated))]
    return _formulated[key]


def _formulate(profile: Profile) -> Formulation:
    settings = profile.estimator
    layout = Layout(settings.step_s, settings.intervals, SIGNALS, Conditions._fields, OUTPUTS, RADAR_STATES)
    return Formulation([source(profile) for source in SOURCES], layout)
