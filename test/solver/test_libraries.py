"""Compiled equations: the same results as interpreted ones, and never needed."""

import subprocess
import sys

import casadi as ca
import numpy as np
import pytest

from harness.runs import run
from rage_xy_ros.config.loader import dump_profile, load_profile
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.solver import kernel, libraries
from support import since, until

SMALL = {"disabled": ["gear"], "estimator.without": ["gravity"]}  # it compiles in some seconds


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return tmp_path / "rage_xy_ros"


def compiled_share(profile):
    with kernel.recorded() as functions:
        Pipeline(profile)
    return np.mean([libraries.load(function) is not None for function in set(functions)])


def test_compiling_changes_no_estimate_and_serves_only_the_same_equations(rage_xy, cache, lap, tmp_path):
    profile = load_profile("simulator", SMALL)
    file = tmp_path / "car.yaml"
    messages = until(since(lap, 8), 12)
    file.write_text(dump_profile(profile))
    interpreted = run(profile, messages)
    assert compiled_share(profile) == 0
    assert not cache.exists()
    assert rage_xy("compile", "--config", file)[0] == 0
    assert compiled_share(profile) == 1
    for name, column in run(profile, messages).estimates.items():
        np.testing.assert_allclose(column, interpreted[name], rtol=1e-6, atol=1e-7, err_msg=name)
    assert "with 0 new" in rage_xy("compile", "--config", file)[1].out
    assert 0 < compiled_share(load_profile("simulator", SMALL | {"vehicle.mass_kg": 800})) < 1


USE_IT = """
import casadi as ca, numpy as np
from rage_xy_ros.solver import kernel, libraries
x = ca.SX.sym("x")
f = ca.Function("tiny", [x], [2 * x])
result = np.zeros(1)
for _ in range(2):
    doubling = kernel.Kernel(f, [np.full(1, 21.0)], [result])
    doubling.run()
print(result[0], libraries.load(f) is not None)
"""


def cut_short(library):
    library.write_bytes(library.read_bytes()[:5000])


def flip_a_bit(library):
    content = bytearray(library.read_bytes())
    content[4200] ^= 1
    library.write_bytes(content)


@pytest.mark.parametrize(
    "spoil",
    [cut_short, flip_a_bit, lambda library: library.chmod(0o666), lambda library: library.parent.chmod(0o777)],
    ids=["cut short", "corrupt", "others can write it", "others can write its folder"],
)
def test_an_unsound_library_is_passed_over_with_one_line_and_compile_repairs_it(cache, spoil):
    def use():
        done = subprocess.run([sys.executable, "-c", USE_IT], capture_output=True, text=True, check=True)
        return done.stdout, done.stderr.count("rage-xy compile"), done.stderr.count("\n")

    x = ca.SX.sym("x")
    tiny = ca.Function("tiny", [x], [2 * x])
    assert libraries.compile_all([tiny]) == 1
    spoil(next(cache.iterdir()))
    assert use() == ("42.0 False\n", 1, 1)
    libraries.compile_all([tiny])
    assert use() == ("42.0 True\n", 0, 0)


def test_no_compiler_is_one_line(rage_xy, cache, monkeypatch):
    monkeypatch.setenv("PATH", str(cache))
    code, printed = rage_xy("compile", "--config", "radarscenes")
    assert code == 2
    assert printed.err.count("\n") == 1
    assert "no C compiler" in printed.err
    assert not list(cache.iterdir())
