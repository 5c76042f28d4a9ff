"""What happens in one simulated run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from rage_xy_ros.core.errors import UserError, nearest
from rage_xy_ros.tools.simulation.flaws import Flaws, draw_flaws

# Position from the centre of gravity in m, boresight yaw in degrees, and scan phase in s.
RADARS = {
    "front": ((1.6, 0.0, 0.2), 0.0, 0.008),
    "left": ((0.3, 0.4, 0.3), 90.0, 0.036),
    "right": ((0.3, -0.4, 0.3), -90.0, 0.052),
    "back": ((-2.3, 0.0, 0.1), 180.0, 0.020),
}
INS_POSITION = (-0.4, 0.1, 0.3)
INS_NOISE_MPS = 0.03
POSITION_NOISE_M = 0.1
EPOCH_NS = 1_700_000_000 * 10**9


@dataclass(frozen=True)
class Service:
    """What the crew does at a pit stop. The last three are factors on a new car's."""

    fuel_kg: float = 0.0  # that is added
    radii: Sequence[float] = (1.0,) * 4
    peak: float = 1.0
    slope: float = 1.0


@dataclass(frozen=True)
class Scenario:
    seed: int = 0
    duration_s: float = 60.0
    mount_errors_deg: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # yaw, pitch
    grip_changes: Sequence[tuple[float, float]] = ()  # time, share of dry grip from then on
    damp_patches: Sequence[tuple[float, float, float]] = ()  # from and to which metre of each lap; share of the peak
    radar_delay_s: float = 0.085
    hills_deg: float = 0.0
    banking_deg: float = 0.0  # of the tightest corner; the others have less
    record_from_s: float = 0.0  # later than 0 for a start at speed
    blackouts: Sequence[tuple[float, float]] = ()  # of all radars: from, until
    traffic: Sequence[tuple[str, float, float, float]] = ()  # radar, from, until, share of the scan
    knocks: Sequence[tuple[str, float, float]] = ()  # radar, time, yaw in degrees
    radar_positions: Mapping[str, Sequence[float]] = field(default_factory=dict)  # where they differ from RADARS
    points_per_scan: int = 300  # of a front radar between two barriers; the others get fewer
    barriers: bool = True  # with run-offs, and returns as real ones are; else an even scatter with little noise
    ins_hz: float = 0.0  # of a GNSS/INS's velocity; 0 for none
    position_hz: float = 0.0  # of a localiser; 0 for none
    wrap_period_mps: float = 48.0
    manoeuvre: str = "lap"  # or circuit, skidpad, autocross, oval, straight, sweep, drift or spin
    mistakes_per_s: float = 0.0  # on a course: slides, ploughs, locked wheels, kerbs and the like
    pit_stops: Sequence[float] = ()  # each at the first straight after that time
    services: Sequence[Service] = ()  # one for each of the first stops; with any, the fuel burns and is recorded
    drive: str = "rear"  # or front or all for an engine; axle_motors or wheel_motors
    wheel_truth: bool = False  # whether each wheel's is recorded too
    differential: str = "viscous"  # or clutch, open or spool
    relaxation_m: float = 0.3
    roll_deg_g: float = 0.225  # a race car's; a saloon rolls 4
    vibration_mps2: float = 0.0  # of the body itself, at its resonance; the IMU's own noise comes on top
    flaws: Flaws | None = None  # None draws them from the seed

    def __post_init__(self) -> None:
        for name in self.mount_errors_deg.keys() - RADARS.keys():
            raise UserError(f"the simulated car has no radar {name}; {nearest(name, RADARS)}")
        if not all(0.3 <= factor <= 1.2 for *_, factor in (*self.grip_changes, *self.damp_patches)):
            raise UserError("a grip factor must lie between 0.3 and 1.2")
        for work in self.services:
            if work.fuel_kg > 200 or not (0.3 <= work.peak <= 1.2 and all(0.9 <= one <= 1.1 for one in work.radii)):
                raise UserError(
                    "a pit stop adds up to 200 kg, and fits tyres of 0.9 to 1.1 in radius and 0.3 to 1.2 in grip"
                )

    @property
    def actual_flaws(self) -> Flaws:
        return self.flaws or draw_flaws(self.seed, RADARS)

    def grip(self, time: float) -> float:
        grip = 1.0
        for start, factor in self.grip_changes:
            grip += (factor - grip) * min(max((time - start) / 2, 0), 1)  # over two seconds
        return grip

    def patch(self, metre: float, ahead_m: float = 0.0) -> float:
        """The least share of the peak from this metre of the lap on. A damp road leaves the tyres' slope as it is."""
        return min((share for start, end, share in self.damp_patches if start - ahead_m <= metre < end), default=1.0)

    def mount_deg(self, radar: str, time: float) -> tuple[float, float]:
        """True yaw and pitch."""
        yaw, pitch = self.mount_errors_deg.get(radar, (0.0, 0.0))
        knocked = sum(angle for name, at, angle in self.knocks if name == radar and time >= at)
        return RADARS[radar][1] + yaw + knocked, pitch
