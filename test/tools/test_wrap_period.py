"""`rage-xy check` fits the period with which Doppler wraps."""

from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest

from harness import faults
from harness.faults import Fault
from harness.runs import run
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.samples import Scan
from rage_xy_ros.tools.bringup.check import check
from rage_xy_ros.tools.bringup.wrapping import wrap_advice
from rage_xy_ros.tools.simulation.recording import record
from support import LAP, bearings

FRONT_ALONE = {"radars.front.wrap_field": ""}


def sparse_scans(period, speeds):
    """Their values keep half a metre a second from each end of the band, so that the span is not the period."""
    rng = np.random.default_rng(0)
    for speed in speeds:
        unit = bearings(rng, 120)
        doppler = -speed * unit[0] + rng.normal(0, 0.08, 120)
        doppler -= period * np.rint(doppler / period)
        kept = np.abs(doppler) < period / 2 - 0.55
        yield Scan("front", 1, 20 * unit[:, kept], 0.081 * np.rint(doppler[kept] / 0.081), 0.0)


@pytest.mark.parametrize("given", [0.0, 9.3, 10.3, 10.39])
def test_the_period_comes_from_the_residuals_and_a_wrong_one_is_corrected(given):
    scans = [scan._replace(period=given) for scan in sparse_scans(10.39, np.linspace(7, 13, 30))]
    profile = load_profile("simulator", FRONT_ALONE | {"radars.front.wrap_period_mps": given})
    advised = [advice.value for advice in wrap_advice(profile, {"front": scans})]
    assert advised == [pytest.approx(10.39, abs=0.02)] * (given != 10.39)


def test_scans_that_never_wrap_get_no_period():
    scans = list(sparse_scans(200, range(5, 70)))
    assert not list(wrap_advice(load_profile("simulator", FRONT_ALONE), {"front": scans}))


@pytest.mark.long
def test_periods_that_alternate_are_found_and_then_work(tmp_path):
    periods = cycle([39.87, 53.13])

    def wrapped(table):
        period = next(periods)
        table[:, 3] -= period * np.rint(table[:, 3] / period)
        return table

    lap = record(replace(LAP, duration_s=20, points_per_scan=80, wrap_period_mps=0, barriers=True))
    messages = list(Fault(faults.FRONT, faults.cloud(wrapped)).inject(lap))
    [advice], _ = check(write_bag(tmp_path / "bag", messages), load_profile("simulator", FRONT_ALONE))
    assert advice.key == "radars.front.wrap_periods_mps"
    assert advice.value == pytest.approx([39.87, 53.13], abs=0.02)
    alone = load_profile("simulator", FRONT_ALONE | advice.settings | {"disabled": ["left", "right", "back"]})
    assert run(alone, messages).between(6).velocity_error.max() < 0.25
