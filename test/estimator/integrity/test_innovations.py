"""The record of how well each source fits."""

import numpy as np
import pytest

from harness import faults
from harness.faults import SINGLE, Fault
from harness.runs import play, rms
from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.estimator.integrity.fit import FitLedger
from rage_xy_ros.pipeline import Pipeline
from support import since, until, watch


def test_the_rms_is_that_of_a_normal_whatever_a_few_outliers_do():
    ledger = FitLedger(["stepped"], ["single", "silent"])
    rng = np.random.default_rng(0)
    for k in range(20_000):
        ledger.add_step(np.array([np.nan if k % 2 else rng.normal(0, 3), 0.25]))
        ledger.add("single", 1e9 if k % 200 == 0 else rng.normal(0, 0.5), k % 200 > 0)
        ledger.advance(k * SECOND // 100)
    assert ledger.recent["stepped"].samples == 50
    fits = ledger.overall()
    assert fits["stepped"] == pytest.approx((3, 0.25, 10_000), rel=0.03)
    assert fits["single"] == pytest.approx((0.5, 0.995, 20_000), rel=0.03)
    assert fits["silent"].samples == 0


def fits_of(profile, messages):
    pipeline = Pipeline(profile)
    return play(pipeline, messages), pipeline.mhe.supervisor.fits.overall()


def test_every_source_fits_as_expected_on_a_sound_lap(profile, lap):
    _, fits = fits_of(profile, until(lap, 15))
    models = {"motion", "standstill", "chassis", "drivetrain", "loads_rear", "wheels_front", "tires_rear"}
    assert fits.keys() > {"radar_left", "gyro", "accelerometer", *models}
    for name, fit in fits.items():
        least_used = 0.4 if name == "tires_front" else 0.6  # the steering is not learned yet
        assert 0.2 < fit.innovation_rms < 2, name
        assert fit.used > least_used, name


def test_a_radar_that_has_gone_noisy_stands_out_and_loses_its_weight(known, lap):
    rng = np.random.default_rng(0)
    noisy = faults.cloud(lambda table: table + np.outer(rng.normal(0, 1.5, len(table)), [0, 0, 0, 1, 0]))
    run, findings = watch(known, Fault(("/radar/left/points",), noisy).inject(until(since(lap, 6), 16), 10))
    assert {source for source, cause in findings if cause == "noisy"} == {"radar_left"}
    assert rms(run.between(10).velocity_error) < 0.03


def test_a_signal_that_is_excluded_is_still_measured(profile, lap):
    _, fits = fits_of(profile, SINGLE["wheel dead"].inject(until(since(lap, 6), 10)))
    assert fits["wheels_front"].innovation_rms > 50
    assert fits["wheels_front"].used < 0.01
    assert fits["wheels_front"].samples == fits["wheels_rear"].samples
