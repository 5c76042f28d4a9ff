"""Whether the radar-inertial filter may learn, and rolling back what it learned from a fault."""

from collections import deque

from rage_xy_ros.calibration.inertial.state import InertialState
from rage_xy_ros.core.samples import Array, LearnedValues
from rage_xy_ros.models.noise import NoiseScale
from rage_xy_ros.models.smooth import ramp

# Errors beyond the model last for seconds and would pass for a time offset or a gain, so learning stops while they do.
_CONSISTENT = (3.0, 1.5)  # the mean NIS of all radars, from where nothing is learned to where all is
_FIRST_SCANS = 2  # it starts as though so many scans had fitted badly
_FIRST_NIS = 6.0  # that badly
_NIS_SHARE = 0.02  # per scan
# In blocks.
_ONSET = 25  # for which a fault may have passed for a parameter before it showed
_HOLD_OFF = 300  # after that, for which only values that are older than an onset are published
_RESET_AFTER = 20  # of inconsistent scans, after which it learns anew
_FORGIVEN = 0.1  # what each good one takes off


class LearningGuard:
    def __init__(self, state: InertialState) -> None:
        self._state = state
        self._history = deque[tuple[tuple[Array, Array], LearnedValues]](maxlen=_ONSET)
        self._hold_off = 0
        self._was_learning = False
        self._latest: list[float] = []  # the NIS of this block's scans
        self._start()

    def _start(self) -> None:
        self.forget_misfit()
        self._history.clear()
        self._remember()
        self._before_fault = self._history[0][0]

    def forget_misfit(self) -> None:
        """The scans must show anew how well they fit. That pause is no fault, so nothing is rolled back for it."""
        self._was_learning = False
        self._noise = NoiseScale(1.0, 1.0, _FIRST_NIS)
        self._scans = 0
        self._inconsistent = 0.0

    def _remember(self) -> None:
        self._history.append((self._state.copy(), self._state.learned))

    @property
    def learned(self) -> LearnedValues:
        return self._history[0 if self._hold_off else -1][1]

    @property
    def weight(self) -> float:
        """Of a scan, for whatever averages them: errors beyond the model are correlated, so they count twice."""
        return 1 / max(self._noise.mean_nis if self._scans else 0.0, _CONSISTENT[0] if self._hold_off else 1.0) ** 2

    def add(self, nis: float) -> None:
        self._scans += 1
        self._latest.append(nis)
        self._noise.update(nis, max(1 / (self._scans + _FIRST_SCANS), _NIS_SHARE))

    def review(self, all_rejected: bool) -> bool:
        """After a block that had scans. Returns whether the motion and the biases must be found anew."""
        share = 0.0 if all_rejected else ramp(self._noise.mean_nis, *_CONSISTENT)
        self._state.set_learning(share)
        stopped = self._was_learning and not share
        resumed = share > 0 and not self._was_learning
        self._was_learning = share > 0
        self._hold_off = max(self._hold_off - 1, 0)
        if stopped:
            self._before_fault = self._before_fault if self._hold_off else self._history[0][0]
            self._state.roll_back(*self._before_fault)
            self._history.clear()
            self._hold_off = _HOLD_OFF
        # Scans that keep fitting badly may do so because what was learned or restored no longer holds.
        fitting = share or (not all_rejected and sum(self._latest) < _CONSISTENT[0] * len(self._latest))
        self._inconsistent = max(self._inconsistent + (-_FORGIVEN if fitting else 1), 0)
        self._latest = []
        if self._inconsistent >= _RESET_AFTER:
            self._state.reset_covariance()
            self._start()
            return True  # or a fault that has ended has left them too far out to recover
        self._remember()
        return resumed and self._hold_off > 0
