"""Whether the radar-inertial filter may learn, and taking back what a fault has taught it."""

from collections import deque

from rage_xy_ros.calibration.inertial.state import Belief, Snapshot
from rage_xy_ros.core.samples import LearnedValues
from rage_xy_ros.models.smooth import ramp

# Errors beyond the model last for seconds and would pass for a delay or a gain, so scans that have them teach nothing.
_TRUSTED = (3.0, 1.5)  # the mean squared innovation of all radars, from where they teach nothing to where all they can
_UNTRIED, _UNTRIED_MISFIT = 2, 6.0  # it starts as though so many scans had fitted so badly
_MISFIT_SHARE = 0.02  # per scan
# In blocks.
_ONSET = 25  # for which a fault may have passed for a figure before it showed
_PROBATION = 300  # after that, for which only figures that have outlived an onset are published
_DOUBTED, _FORGIVEN = 20, 0.1  # of bad fit, after which it learns anew; what each good one takes off


class Trust:
    def __init__(self, belief: Belief) -> None:
        self._belief = belief
        self._history = deque[tuple[Snapshot, LearnedValues]]([(belief.snapshot(), belief.learned)], _ONSET)
        self._sound = self._history[0][0]  # from before the trouble
        self._misfit, self._judged = _UNTRIED_MISFIT, 0
        self._doubt, self._probation = 0.0, 0
        self._was_trusted = False

    @property
    def learned(self) -> LearnedValues:
        return self._history[0 if self._probation else -1][1]

    @property
    def weight(self) -> float:
        """Of a scan, for whatever averages them: errors beyond the model last, so they count doubly."""
        usual = _TRUSTED[0] if self._probation else 1.0
        return 1 / max(self._misfit if self._judged else 0.0, usual) ** 2

    def judge(self, misfit: float) -> None:
        """Take a scan's squared innovation."""
        self._judged += 1
        self._misfit += max(1 / (self._judged + _UNTRIED), _MISFIT_SHARE) * (misfit - self._misfit)

    def review(self, all_rejected: bool) -> bool:
        """After a block that had scans. Returns whether the motion and the biases must be found anew."""
        belief, history = self._belief, self._history
        trust = 0.0 if all_rejected else ramp(self._misfit, *_TRUSTED)
        belief.set_trust(trust)
        lost, regained = self._was_trusted and not trust, trust > 0 and not self._was_trusted
        self._was_trusted, self._probation = trust > 0, max(self._probation - 1, 0)
        if lost:
            self._sound = self._sound if self._probation else history[0][0]
            belief.roll_back(self._sound)
            history.clear()
            self._probation = _PROBATION
        # Scans that keep fitting badly may do so because what was learned or restored no longer holds.
        self._doubt = max(self._doubt + (-_FORGIVEN if trust else 1), 0)
        if self._doubt >= _DOUBTED:
            belief.reopen()
            history.clear()
            self._sound, self._misfit, self._judged, self._doubt = belief.snapshot(), _UNTRIED_MISFIT, 0, 0.0
        history.append((belief.snapshot(), belief.learned))
        return regained and self._probation > 0
