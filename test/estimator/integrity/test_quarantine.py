"""The calibration through a fault of the IMU."""

import pytest

from harness.runs import run
from harness.signal_faults import SignalFault
from rage_xy_ros.core.life_cycle import Phase
from rage_xy_ros.core.samples import Learned
from rage_xy_ros.estimator.integrity.quarantine import Quarantine
from rage_xy_ros.tools.simulation.recording import record
from rage_xy_ros.tools.simulation.scenario import Scenario


def delay(value, std=0.002):
    return {"delay": Learned(value, std)}


def after_a_fault():
    quarantine = Quarantine()
    assert quarantine(delay(0.03), Phase.SOUND) == delay(0.03)
    assert quarantine(delay(-0.04), Phase.SET_ASIDE) == delay(0.03)
    return quarantine


def test_what_a_faulty_imu_has_taught_is_not_used_even_if_it_agreed_on_the_way():
    quarantine = after_a_fault()
    for on_the_way in (delay(0.03, 0.03), delay(0.0, 0.016), delay(-0.04, 0.008), delay(-0.04)):
        assert quarantine(on_the_way, Phase.SOUND) == delay(0.03)
    assert quarantine(delay(0.032), Phase.SOUND) == delay(0.032)
    assert quarantine(delay(-0.04), Phase.SOUND) == delay(0.03)


def test_an_imu_that_is_found_late_takes_back_all_that_it_has_taught():
    quarantine = Quarantine()
    quarantine(delay(0.03), Phase.SOUND)
    used = [quarantine(delay(-0.04), Phase.FAILING) for _ in range(100)]
    assert used[-1] == delay(-0.04)  # a radar's clock may have stepped
    assert quarantine(delay(-0.04), Phase.SET_ASIDE) == delay(0.03)


def test_a_value_that_has_really_changed_is_used_after_a_minute():
    quarantine = after_a_fault()
    used = [quarantine(delay(0.06), Phase.SOUND) for _ in range(610)]
    assert used[590] == delay(0.03)
    assert used[-1] == delay(0.06)


@pytest.mark.long
def test_the_bound_holds_while_the_calibration_gets_over_a_faulty_accelerometer(profile):
    messages = record(Scenario(71, 56, hills_deg=2))
    result = run(profile, SignalFault("flipped", "accel_x").inject(messages, 42.5, 46.7)).between(47.7, 55.9)
    assert not result.unbounded.any()
    assert result.worst_ok_error < 0.25
    assert result.ok_share > 0.95
