"""What drives each axle: the engine or a motor through a differential, or a motor on each wheel."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from rage_xy_ros.config.car import Drivetrain, Vehicle
from rage_xy_ros.config.checks import is_unknown
from rage_xy_ros.core.samples import AXLES, ENGINE

_LIMITED_SLIP = ("preload_nm", "locking_drive", "locking_coast")


@dataclass(frozen=True)
class Drives:
    """The mapped motors decide. The engine has the driven axles that are left."""

    vehicle: Vehicle
    train: Drivetrain | None
    mapped: Collection[str]

    def motors(self, axles: str = "fr") -> tuple[str, ...]:
        """The signals of these axles' motors: for each, none, one, or the left and the right wheel's."""
        found: list[str] = []
        for axle in axles:
            pair = (f"torque_{axle}l", f"torque_{axle}r")
            single = (f"torque_{AXLES[axle]}",)
            found += next((names for names in (pair, single) if any(name in self.mapped for name in names)), ())
        return tuple(found)

    @property
    def engine_axles(self) -> str:
        return "".join(axle for axle in self.vehicle.driven if not self.motors(axle))

    def engine_share(self, axle: str) -> float:
        if self.train and len(self.engine_axles) == len(AXLES):
            return self.train.drive_bias if axle == "f" else 1 - self.train.drive_bias
        return float(axle in self.engine_axles)

    @property
    def differentials(self) -> dict[str, str]:
        """The kind of each, by its axle."""
        axles = (axle for axle in self.vehicle.driven if len(self.motors(axle)) < 2)
        if not self.train:
            return {}
        return {axle: (axle == "f") * self.train.differential_front or self.train.differential for axle in axles}

    def may_vector(self, axle: str) -> bool:
        """Whether it has a motor on each wheel, or is driven by something that the profile does not tell of."""
        has_engine = not {"gear", "engine_rpm", "engine_torque"}.isdisjoint(self.mapped)
        return axle in self.vehicle.driven and (len(self.motors(axle)) == 2 or not (self.motors(axle) or has_engine))

    @property
    def engine_signals(self) -> tuple[str, ...]:
        """A measured torque stands in for the engine's map, and a single ratio needs no gear."""
        if not self.engine_axles:
            return ()
        geared = "gear" in self.mapped or self.train is None or len(self.train.gear_ratios) > 1
        return (*ENGINE[:1] * geared, *(("engine_torque",) if "engine_torque" in self.mapped else ENGINE[1:]))

    @property
    def signals(self) -> tuple[str, ...]:
        """Those that the wheels' longitudinal forces need."""
        own = (f"{kind}_{axle}{side}" for kind in ("brake", "wheel") for axle in self.vehicle.driven for side in "lr")
        return (*self.engine_signals, *self.motors(), *own)

    @property
    def missing(self) -> list[str]:
        """What the profile lacks for those forces."""
        keys = [f"signals.{name}" for name in self.signals if name not in self.mapped]
        if not self.train:
            return ["the section drivetrain", *keys]
        unsplit = len(self.engine_axles) == len(AXLES) and is_unknown(self.train, "drive_bias")
        return ["drivetrain.drive_bias"] * unsplit + keys

    def mistakes(self) -> Iterator[str]:
        for axle, word in AXLES.items():
            if self.motors(axle) and axle not in self.vehicle.driven:
                yield f"vehicle.driven_axle: a motor drives the {word} axle; set it to {word} or all"
            if len(self.motors(axle)) == 2 and f"torque_{word}" in self.mapped:
                yield f"signals.torque_{word}: that axle has a motor on each wheel; map one kind alone"
        if train := self.train:
            # Neither is asked of a car whose motors are not mapped.
            engine = bool(
                self.engine_axles and (train.gear_ratios or train.engine_rpm or "engine_torque" in self.mapped)
            )
            kinds = [kind for axle, kind in self.differentials.items() if engine or self.motors(axle)]
            if "limited_slip" in kinds and any(is_unknown(train, name) for name in _LIMITED_SLIP):
                yield f"drivetrain: give {', '.join(_LIMITED_SLIP)}, or set differential to open or spool"
            if engine and not train.gear_ratios:
                yield "drivetrain.gear_ratios: missing; give the engine's, or [1.0] if it has one gear"
            if not (train.engine_rpm or "engine_torque" in self.mapped) and (engine or self._is_throttled):
                yield "drivetrain.engine_rpm: missing; give the engine's map, or map its torque or the motors'"

    @property
    def _is_throttled(self) -> bool:
        return bool(self.engine_axles) and all(name in self.mapped for name in ENGINE[1:])
