"""How the car left its last stop, kept for a node that is started again."""

import json

import pytest

from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.config.saved_state import load_pit, save_pit
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.samples import PitState
from rage_xy_ros.pipeline import Pipeline

STATE = PitState(mass_kg=870.0, added_std_kg=40.0, fuel_kg=55.0, tire_set="wet")


@pytest.fixture
def saved(profile, tmp_path):
    save_pit(tmp_path / "c.pit.json", profile, STATE)
    return tmp_path / "c.pit.json"


def edited(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))
    return path


def test_an_estimator_resumes_from_it(profile, saved):
    mhe = Pipeline(profile).mhe
    mhe.resume(load_pit(saved, profile))
    assert mhe.pit_state[:3] == pytest.approx(STATE[:3])
    assert mhe.pit_state.tire_set == "wet"
    assert mhe.car.mass.std > STATE.added_std_kg


def test_that_of_an_earlier_session_is_left_alone(profile, saved):
    assert load_pit(edited(saved, saved_at_s=json.loads(saved.read_text())["saved_at_s"] - 600), profile) is None


@pytest.mark.parametrize("change", [{"vehicle.mass_kg": 800}, {"tires.set": "slicks"}])
def test_a_profile_that_has_changed_overrules_it(saved, change):
    assert load_pit(saved, load_profile("simulator", change)) is None


def test_a_set_whose_name_is_a_path_is_refused(profile, saved):
    with pytest.raises(UserError, match="no name for a set"):
        load_pit(edited(saved, tire_set="../x"), profile)
