import signal
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import pytest

from hil.system.signals import before_suspension, deferred_signals

NUMBERS = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT]


@pytest.fixture(autouse=True)
def earlier_handler():
    """It also keeps a signal that gets through from ending the tests."""
    handler = Mock()
    own = {number: signal.signal(number, handler) for number in NUMBERS}
    yield handler
    for number in NUMBERS:
        signal.signal(number, own[number])


def test_signals_are_only_noted(earlier_handler):
    with deferred_signals() as caught:
        for number in NUMBERS:
            signal.raise_signal(number)
    assert caught == NUMBERS and not earlier_handler.called


def test_the_earlier_handlers_come_back_even_after_an_exception(earlier_handler):
    with pytest.raises(RuntimeError), deferred_signals():
        raise RuntimeError
    assert set(map(signal.getsignal, NUMBERS)) == {earlier_handler}


def test_a_handler_that_was_not_set_from_python_gives_way_to_the_default(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(signal, "signal", setting := Mock(return_value=None))
        with deferred_signals():
            setting.reset_mock()
    assert {call.args for call in setting.call_args_list} == {(number, signal.SIG_DFL) for number in NUMBERS}


def test_under_nohup_a_hangup_stays_ignored():
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    with deferred_signals() as caught:
        signal.raise_signal(signal.SIGHUP)
    assert caught == []


def test_windows_has_a_break_and_no_hangup(monkeypatch):
    monkeypatch.setattr(signal, "SIGBREAK", signal.SIGQUIT, raising=False)
    monkeypatch.delattr(signal, "SIGQUIT")
    monkeypatch.delattr(signal, "SIGHUP")
    with deferred_signals() as caught:
        signal.raise_signal(signal.SIGBREAK)
    assert caught == [signal.SIGBREAK]


def test_another_thread_leaves_the_handlers_alone(earlier_handler):
    def handlers():
        with deferred_signals():
            return set(map(signal.getsignal, NUMBERS))

    with ThreadPoolExecutor() as pool:
        assert pool.submit(handlers).result() == {earlier_handler}


@pytest.fixture
def on_ctrl_z():
    calls = Mock()
    own = signal.signal(signal.SIGTSTP, calls.usual)
    yield calls
    signal.signal(signal.SIGTSTP, own)


def test_each_ctrl_z_has_its_usual_effect_after_the_action(on_ctrl_z):
    with before_suspension(on_ctrl_z.action):
        signal.raise_signal(signal.SIGTSTP)
        signal.raise_signal(signal.SIGTSTP)
    signal.raise_signal(signal.SIGTSTP)
    assert [name for name, _, _ in on_ctrl_z.method_calls] == ["action", "usual", "action", "usual", "usual"]


def test_where_ctrl_z_is_ignored_or_unknown_nothing_acts_on_it(on_ctrl_z, monkeypatch):
    number = signal.SIGTSTP
    signal.signal(number, signal.SIG_IGN)
    with before_suspension(on_ctrl_z.action):
        signal.raise_signal(number)
    with monkeypatch.context() as patch:
        patch.delattr(signal, "SIGTSTP")
        with before_suspension(on_ctrl_z.action):
            signal.raise_signal(number)
    assert not on_ctrl_z.action.called


def test_ctrl_z_suspends_by_default_if_its_handler_was_not_set_from_python(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(signal, "getsignal", lambda number: None)
        patch.setattr(signal, "signal", setting := Mock())
        patch.setattr(signal, "raise_signal", Mock())
        with before_suspension(Mock()):
            setting.call_args.args[1](signal.SIGTSTP, None)
    assert setting.call_args_list[1].args == (signal.SIGTSTP, signal.SIG_DFL)
