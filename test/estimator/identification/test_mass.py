"""The mass, beside load cells whose gain is not known."""

import numpy as np
import pytest

from harness.runs import play
from harness.signal_faults import SignalFault
from rage_xy_ros.pipeline import Pipeline
from support import until, watch


@pytest.mark.long
def test_no_driving_tells_it_better_than_the_cells_gains_are_known(profile, lap):
    pipeline = Pipeline(profile)
    state = pipeline.mhe.car.filter
    of_gain = state.prior("cell_gain_f").std * profile.vehicle.mass_kg
    best = (state.prior("mass").std ** -2 + 2 * of_gain**-2) ** -0.5
    for _ in range(4):
        play(pipeline, lap)
    assert best < state["mass"].std < 1.1 * best


def test_a_cell_that_reads_far_below_zero_is_never_believed(profile, lap):
    run, _ = watch(profile, SignalFault("flipped", "load_rr").inject(until(lap, 3), 2.5))
    assert np.abs(run.between(2.5).error("fz_r")).max() < 300
