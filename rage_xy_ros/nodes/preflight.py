"""Tells whether the nodes can start, and prints the profile's calibration file.

The launch files run this in the nodes' own Python, which may hold packages that launch's does not.
"""

from importlib import import_module

from rage_xy_ros.config.inputs import Input
from rage_xy_ros.config.parameters import read_settings
from rage_xy_ros.core.arguments import Parser
from rage_xy_ros.ingest.mapping import channels_by_key
from rage_xy_ros.messages.wire import TF_TYPE
from rage_xy_ros.nodes.inputs import live_bus
from rage_xy_ros.nodes.runtime import message_class

_NODES = ("vehicle_input", "radar_buffer", "radar_calibration", "mhe")


def main() -> int:
    parser = Parser(prog="preflight", description=__doc__)
    parser.add_argument("--profile", required=True)
    parser.add_argument("--overrides-file", default="")
    args = parser.parse_args()
    for node in _NODES:  # a library that they lack then fails once, here
        import_module(f"rage_xy_ros.nodes.{node}")
    profile = read_settings(vars(args)).profile
    sources: list[Input] = [profile.imu, *profile.sensors.values(), *profile.signals.values()]
    sources += [live_bus(profile)[0]] if channels_by_key(profile) else []
    for source in (source for source in sources if source.topic):
        message_class(source.type)
    if profile.output.publish_tf or profile.output.publish_static_tf:
        message_class(TF_TYPE)
    print(profile.calibration.file)
    return 0
