import pytest

from tests.hil.judge import sweep


@pytest.mark.parametrize("seed", range(len(sweep.FAULTS)))
def test_a_sound_run_is_quiet_and_a_fault_that_matters_is_named(seed):
    assert list(sweep.broken_rules(seed)) == []
