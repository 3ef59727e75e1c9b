"""Real processes on the wall clock, against emulators that have no watchdog. `benchmarks/guard.py` has the times."""

import os
import signal

import psutil

from hil.recording.reader import Recording
from tests.support import has_ended, start, wait_for


def guard_of(process):
    return next(
        child for child in psutil.Process(process.pid).children() if "guard.serving" in child.cmdline()[-1]
    )


def stop_and_continue(process, told):
    os.killpg(process.pid, signal.SIGSTOP)
    wait_for(lambda: told[-1].endswith("coasting"))
    os.killpg(process.pid, signal.SIGCONT)


def test_however_either_process_is_lost_the_wheel_coasts_and_nothing_is_left(emulator, tmp_path):
    link, told = emulator("--driver", "odrive")
    options = ["--rig=rig.toml", "--driver=odrive", f"--link={link}", "--set=wheel.node=1", "--arm"]
    for name, duration, interfere, status, failure in [
        ("stopped", 2, stop_and_continue, 1, "the guard coasted every wheel"),
        ("killed", 60, lambda process, told: os.killpg(process.pid, signal.SIGKILL), -9, ""),
        (
            "unguarded",
            60,
            lambda process, told: guard_of(process).kill(),
            1,
            "has died. Nothing is driven now",
        ),
    ]:
        before = len(told)
        process = start(
            "run", *options, f"--set=duration={duration}", "--out", name, cwd=tmp_path, process_group=0
        )
        try:
            wait_for(lambda: told[before:] and told[-1].endswith("driving"))  # noqa: B023
            guard = guard_of(process)
            interfere(process, told)
            assert "Traceback" not in process.communicate(timeout=60)[1]
        finally:
            process.kill()
        wait_for(lambda: told[-1].endswith("coasting") and has_ended(guard.pid))  # noqa: B023
        assert sum(line.endswith("driving") for line in told[before:]) == 1 and process.returncode == status
        assert not failure or failure in Recording(tmp_path / name).summary["failures"][0]
