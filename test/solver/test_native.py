"""Compiled equations: the same results as interpreted ones, and never needed."""

import numpy as np
import pytest

from harness.runs import run
from rage_xy_ros.config.loader import dump_profile, load_profile
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.solver import native
from support import since, until

SMALL = {"disabled": ["gear"], "estimator.without": ["gravity"]}  # it compiles in some seconds


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return tmp_path / "rage_xy_ros"


def compiled_share(profile):
    with native.recorded() as functions:
        Pipeline(profile)
    return np.mean([native.compiled(function) is not None for function in set(functions)])


def test_compiling_changes_no_estimate_and_serves_only_the_same_equations(rage_xy, cache, lap, tmp_path):
    profile, file, messages = load_profile("simulator", SMALL), tmp_path / "car.yaml", until(since(lap, 8), 12)
    file.write_text(dump_profile(profile))
    interpreted = run(profile, messages)
    assert compiled_share(profile) == 0 and not cache.exists()
    assert rage_xy("compile", "--config", file)[0] == 0 and compiled_share(profile) == 1
    for name, column in run(profile, messages).estimates.items():
        np.testing.assert_allclose(column, interpreted[name], rtol=1e-6, atol=1e-7, err_msg=name)
    assert "with 0 new" in rage_xy("compile", "--config", file)[1].out
    assert 0 < compiled_share(load_profile("simulator", SMALL | {"vehicle.mass_kg": 800})) < 1


def test_a_library_that_cannot_be_loaded_is_passed_over(cache, profile, lap, monkeypatch):
    def spoil(_, library):
        cache.mkdir(exist_ok=True)
        library.write_text("not a library")

    monkeypatch.setattr(native, "_build", spoil)
    with native.recorded() as functions:
        Pipeline(profile)
    assert native.compile_all(functions) == len(list(cache.iterdir())) > 10
    assert compiled_share(profile) == 0 and run(profile, until(lap, 2)).ok_share > 0.5


def test_no_compiler_is_one_line(rage_xy, cache, monkeypatch):
    monkeypatch.setenv("PATH", str(cache))
    code, printed = rage_xy("compile", "--config", "radarscenes")
    assert code == 2 and printed.err.count("\n") == 1 and "no C compiler" in printed.err
    assert not list(cache.iterdir())
