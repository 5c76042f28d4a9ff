"""A radar's mount before anything is learned."""

from math import radians

from rage_xy_ros.config.inputs import Radar
from rage_xy_ros.core.samples import Mount, MountState


def nominal_mount(name: str, radar: Radar) -> Mount:
    std = radians(radar.mount_std_deg)
    angles = (radians(radar.yaw_deg), radians(radar.pitch_deg), radians(radar.roll_deg))
    return Mount(name, *angles, std, std, 0.0, MountState.NOMINAL, 0)
