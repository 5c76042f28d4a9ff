"""The car's topics in, one frame per step out."""

from rage_xy_ros.ingest.mapping import Reading, vehicle_readers
from rage_xy_ros.ingest.vehicle_input import VehicleInput
from rage_xy_ros.msg import VehicleInput as FrameMessage
from rage_xy_ros.nodes.base import FRAMES, StageNode, spin
from rage_xy_ros.nodes.convert import fill_frame
from rage_xy_ros.nodes.inputs import subscribe


class VehicleInputNode(StageNode):
    def __init__(self) -> None:
        super().__init__("vehicle_input")
        self._stage = VehicleInput(self.profile, self.health)
        self._message = FrameMessage()
        self._frames = self.outlet(FrameMessage, FRAMES)
        subscribe(self, vehicle_readers(self.profile), self._on_reading)

    def _on_reading(self, reading: Reading) -> None:
        if frame := self._stage.add(*reading):
            self._frames.publish(fill_frame(self._message, frame))


def main() -> int:
    return spin(VehicleInputNode)
