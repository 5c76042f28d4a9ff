"""What a crew may set on the running mhe node: the mass, and the tyre set with its file."""

from diagnostic_msgs.msg import DiagnosticStatus
from rcl_interfaces.msg import SetParametersResult
from rclpy.parameter import Parameter

from rage_xy_ros.config import saved_state
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.samples import PitState, TireMemory
from rage_xy_ros.estimator.mhe import MovingHorizonEstimator
from rage_xy_ros.estimator.pit import check_mass, check_set
from rage_xy_ros.nodes.base import StageNode
from rage_xy_ros.nodes.storage import SavedFile

MASS = "vehicle.mass_kg"
TIRE_SET = "tires.set"


class Crew:
    def __init__(self, node: StageNode, stage: MovingHorizonEstimator) -> None:
        self._profile = node.profile
        self._health = node.health
        self._stage = stage
        self._diagnostics = node.diagnostics
        self._files: dict[str, SavedFile[TireMemory]] = {}
        self._has_driven = False  # on this set; else its file would only get a prior
        self._told = False
        self._pit_file = SavedFile[PitState](
            saved_state.beside_calibration(self._profile, "pit"),
            lambda path: saved_state.load_pit(path, self._profile),
            lambda path, state: saved_state.save_pit(path, self._profile, state),
            self._health,
        )
        if self._pit_file.restored:
            self._told = True
            stage.resume(self._pit_file.restored)
        self._open_file()
        node.add_on_set_parameters_callback(self._on_parameters)

    def _open_file(self) -> None:
        profile = self._profile
        name = self._stage.pit.tire_set
        if name not in self._files:
            path = saved_state.tire_file(profile, name)
            file = SavedFile(
                path, lambda one: saved_state.load_tires(one, profile), saved_state.save_tires, self._health
            )
            self._files[name] = file
            if file.restored:
                self._stage.tires.restore(file.restored)

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        given = {parameter.name: parameter.value for parameter in parameters}
        try:
            if MASS in given:
                check_mass(self._profile, given[MASS])
            if TIRE_SET in given:
                check_set(self._profile, str(given[TIRE_SET]))
        except UserError as error:
            return SetParametersResult(successful=False, reason=str(error))
        if MASS in given:
            self._stage.set_mass(float(given[MASS]))
        if TIRE_SET in given:
            self._change_tires(str(given[TIRE_SET]))
        self._told |= MASS in given or TIRE_SET in given
        self.save_pit(at_once=True)
        return SetParametersResult(successful=True)

    def save_pit(self, at_once: bool = False) -> None:
        """A node that crashes is started again, and must not go back to the profile's mass and set."""
        if self._told or self._stage.pit.stops:
            self._pit_file.save(self._stage.pit_state, at_once)

    def _change_tires(self, name: str) -> None:
        self._save_if_driven()
        self._has_driven = False
        self._stage.fit_tires(name)
        self._open_file()

    def save_tires(self, at_once: bool = False) -> None:
        self._has_driven = True
        self._files[self._stage.pit.tire_set].save(self._stage.tires.memory, at_once)

    def _save_if_driven(self) -> None:
        if self._has_driven:
            self.save_tires(at_once=True)

    def status(self) -> DiagnosticStatus:
        pit = self._stage.pit
        mass = self._stage.car.mass
        values = {"stops": pit.stops, "tire_set": pit.tire_set, "mass_kg": mass.value, "mass_std_kg": mass.std}
        return self._diagnostics.status("pit", 0, "", values)

    def close(self) -> None:
        self._save_if_driven()
        self.save_pit(at_once=True)
        self._pit_file.close()
        for file in self._files.values():
            file.close()
