"""A stage's estimated parameters on their topic, and in their file."""

from rage_xy_ros.config import saved_state
from rage_xy_ros.config.estimated import Parameters
from rage_xy_ros.core.samples import LearnedValues
from rage_xy_ros.messages import wire
from rage_xy_ros.msg import LearnedValues as LearnedMessage
from rage_xy_ros.nodes.base import StageNode
from rage_xy_ros.nodes.qos import LATCHED
from rage_xy_ros.nodes.storage import SavedFile


class ParameterOutlet:
    def __init__(self, node: StageNode, topic: str, parameters: Parameters) -> None:
        profile = node.profile
        self.file = SavedFile[LearnedValues](
            saved_state.beside_calibration(profile, topic),
            lambda path: saved_state.load_parameters(path, profile, parameters),
            lambda path, learned: saved_state.save_parameters(path, profile, parameters, learned),
            node.health,
        )
        self._publisher = node.outlet(LearnedMessage, topic, LATCHED)
        self._message = LearnedMessage()
        self._message.header.frame_id = profile.output.frame_id
        self._learned: LearnedValues | None = None
        self._stamp_ns = 0

    def publish(self, learned: LearnedValues, stamp_ns: int = 0) -> None:
        """Only if the stage has made a new set."""
        if learned is not self._learned:
            self._learned = learned
            self._stamp_ns = stamp_ns or self._stamp_ns
            self._publisher.publish(wire.fill_learned(self._message, learned, self._stamp_ns))

    def save(self, at_once: bool = False) -> None:
        if self._learned and self._stamp_ns:
            self.file.save(self._learned, at_once)

    def replace(self, learned: LearnedValues) -> None:
        """After a reset, which the file must follow even if the car never moves."""
        self.publish(learned)
        self.file.save(learned, at_once=True)

    def close(self) -> None:
        self.save(at_once=True)
        self.file.close()
