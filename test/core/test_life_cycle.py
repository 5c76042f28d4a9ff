"""An input's way from sound to set aside, and back."""

from rage_xy_ros.core.life_cycle import PATIENCE, STRIKES, LifeCycle, Phase
from rage_xy_ros.core.samples import SECOND

NOW = 100 * SECOND


def heard(hold_ns=0):
    life = LifeCycle(SECOND, hold_ns)
    life.heard_ns = NOW
    return life


def test_it_is_silent_until_it_is_heard_and_again_after_its_timeout():
    assert LifeCycle(SECOND).phase(NOW) is Phase.SILENT
    assert heard().phase(NOW + SECOND - 1) is Phase.SOUND
    assert heard().phase(NOW + SECOND) is Phase.SILENT


def test_only_failures_in_a_row_count_as_failing():
    life = heard()
    phases = []
    for passes in [False, True, *[False] * PATIENCE]:
        (life.passes if passes else life.fails)(NOW)
        phases.append(life.phase(NOW))
    assert phases == [Phase.SUSPECT, Phase.SOUND, *[Phase.SUSPECT] * (PATIENCE - 1), Phase.FAILING]


def test_a_failure_is_held_although_it_passes_meanwhile():
    life = heard(hold_ns=SECOND // 2)
    life.fails(NOW)
    life.passes(NOW + 1)
    assert life.phase(NOW + SECOND // 4) is Phase.SUSPECT
    assert life.phase(NOW + SECOND // 2) is Phase.SOUND


def test_it_is_set_aside_only_if_the_others_outvote_it_and_until_it_passes():
    alone = heard()
    outvoted = heard()
    for _ in range(STRIKES):
        alone.fails(NOW)
        outvoted.fails(NOW, outvoted=True)
    outvoted.excuse()
    assert alone.phase(NOW) is Phase.FAILING
    assert outvoted.phase(NOW + 60 * SECOND) is Phase.SET_ASIDE
    outvoted.passes(NOW)
    assert outvoted.phase(NOW) is Phase.SOUND


def test_its_budget_of_resets_runs_out_and_comes_back():
    life = heard()
    allowed = []
    for second in range(0, 14, 2):
        allowed.append(life.may_reset(NOW + second * SECOND))
        if allowed[-1]:
            life.resets(NOW + second * SECOND)
    assert allowed == [True, True, True, False, False, False, True]


def test_fault_isolation_sets_it_aside_for_as_long_as_it_says():
    life = heard()
    life.judge(NOW, failed=False, excluded=True)
    assert life.phase(NOW) is Phase.SET_ASIDE
    life.judge(NOW, failed=True, excluded=False)
    assert life.phase(NOW) is Phase.SUSPECT


def test_one_that_was_excluded_comes_back_as_a_suspect():
    life = LifeCycle(timeout_ns=1000, hold_ns=50)
    life.heard_ns = 100
    life.judge(100, failed=False, excluded=True)
    life.judge(110, failed=False, excluded=False)
    assert life.phase(140) is Phase.SUSPECT
    assert life.phase(160) is Phase.SOUND


def test_with_no_patience_one_failure_is_failing_but_a_return_is_not():
    life = LifeCycle(timeout_ns=1000, hold_ns=50, patience=1)
    life.heard_ns = 100
    life.judge(100, failed=False, excluded=True)
    life.judge(110, failed=False, excluded=False)
    assert life.phase(110) is Phase.SUSPECT
    life.judge(120, failed=True, excluded=False)
    assert life.phase(120) is Phase.FAILING
