"""The calibration through a fault of the IMU."""

from rage_xy_ros.core.samples import Learned
from rage_xy_ros.estimator.integrity.quarantine import Quarantine


def test_what_a_faulty_imu_has_taught_is_not_used_until_it_has_come_back():
    sound, spoilt, back = ({"delay": Learned(value, 0.002)} for value in (0.03, -0.04, 0.032))
    quarantine = Quarantine()
    assert quarantine(sound) == sound
    quarantine.review(True, True, 0)
    assert quarantine(spoilt) == sound
    quarantine.review(False, False, 10**10)
    assert [quarantine(spoilt) for _ in range(100)] == [sound] * 100
    assert quarantine(back) == back and quarantine(spoilt) == spoilt
