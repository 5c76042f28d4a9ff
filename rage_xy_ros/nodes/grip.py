"""The mhe node's grip map: the grip ahead, and the map's file."""

from array import array

from rage_xy_ros.config import saved_state
from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.estimator.mhe import MovingHorizonEstimator
from rage_xy_ros.messages import wire
from rage_xy_ros.msg import GripAhead
from rage_xy_ros.nodes.base import StageNode
from rage_xy_ros.nodes.storage import SavedFile

_OTHER_TRACK = (
    "the car is not on the saved map's track, so that file is left as it is; name another estimator.grip_file"
)


class GripOutlet:
    def __init__(self, node: StageNode, stage: MovingHorizonEstimator) -> None:
        self._stage = stage
        self._road = stage.tires.road
        self._health = node.health
        profile = node.profile
        name = profile.estimator.grip_file if self._road else ""
        self._file = SavedFile(
            name, lambda path: saved_state.load_map(path, profile), saved_state.save_map, node.health
        )
        if self._road and self._file.restored:
            self._road.restore(self._file.restored)
        self._publisher = node.outlet(GripAhead, wire.GRIP)
        self._message = GripAhead()
        self._message.header.frame_id = profile.output.frame_id
        node.offer("reset_grip", stage.tires.reset_grip, "the grip is unknown until a corner shows it")

    def publish(self, estimate: Estimate) -> None:
        if self._publisher.get_subscription_count():
            tires = self._stage.tires
            wire.fill_grip(
                self._message, estimate, tires.is_prior, tires.ahead, lambda values: array("d", values.tobytes())
            )
            self._publisher.publish(self._message)

    def save(self, at_once: bool = False) -> None:
        if not (self._road and self._file.is_kept):
            return
        if self._file.restored and self._road.route.abandoned:
            self._health.note("storage", "refused", _OTHER_TRACK, None)
        elif self._road.route.is_confirmed and (lap := self._road.memory):
            self._file.save(lap, at_once)

    def close(self) -> None:
        self.save(at_once=True)
        self._file.close()
