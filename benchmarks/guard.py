"""How soon the guard coasts a wheel, and what it costs a tick. Each link is `wheelbench emulate`, taken for real.

Usage: python -m benchmarks.guard [coast | shared | lateness] [ROUNDS]

A coast is timed from the signal to the emulator's line that says so, for the last of its wheels. The ODrive, the
SimpleFOC board and the Rocket Lab wheel have no watchdog, so only the guard can coast them.
"""

import json
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import psutil

WHEELBENCH = [sys.executable, "-P", "-m", "hil"]
WITHOUT_GUARD = [
    sys.executable,
    "-P",
    "-c",
    "from hil.rig.guard import process; process.GuardProcess = process.GuardInMemory;"
    "from hil.cli import main; main()",
]
RIG = """
[wheel]
inertia = 0.0385
resistance = 0.0353
back_emf = 0.2054
pole_pairs = 3
max_voltage = 100
max_current = 20
max_speed = 400
[protection]
stale = 2
"""
LAW = """
import os, time
class Law:
    def step(self, *_):
        if os.path.exists("sleep"):
            time.sleep(60)
        while os.path.exists("spin"):
            pass
        return 0.0

class Software:
    def step(self, sensors, out, status):
        Law().step()
        if os.path.exists("crash"):
            os.abort()
        out.wheel[0] = 0.01
"""
PYRAMID = ", ".join(
    f"{{axis={axis}, node={node}}}"
    for node, axis in enumerate(([1, 0, 1], [0, 1, 1], [-1, 0, 1], [0, -1, 1]), 1)
)
SHARED_BUS = [
    "--set=spacecraft.inertia=[30, 33, 35]",
    f"--set=wheels=[{PYRAMID}]",
    "--set=controller.rate=40",
]
SLOWLY = ["--set=controller.rate=1", '--set=commands=[{do="voltage", voltage=1}]']
HUNG = ["--set=controller.law=hanging:Law"]
OUTSIDE = ["--set=software.python=hanging:Software", "--set=protection.stale=0.1"]
CONSOLE = ["console", "--port=0", "--set=console.unattended=99"]


def to_group(number):
    return lambda process, folder: os.killpg(process.pid, number)


def touch(name):
    return lambda process, folder: (folder / name).touch()


def kill_the_guard(process, folder):
    children = psutil.Process(process.pid).children()
    next(child for child in children if "guard" in " ".join(child.cmdline()[1:]).split("from ")[-1]).kill()


CASES = {
    "Ctrl-Z": (["run"], to_group(signal.SIGTSTP)),
    "kill -9": (["run"], to_group(signal.SIGKILL)),
    "SIGSTOP": (["run"], to_group(signal.SIGSTOP)),
    "SIGSTOP at 1 Hz": (["run", *SLOWLY], to_group(signal.SIGSTOP)),
    "a law that sleeps": (["run", *HUNG], touch("sleep")),
    "a law that spins": (["run", *HUNG], touch("spin")),
    "outside software that spins": (["run", *OUTSIDE], touch("spin")),
    "outside software that crashes": (["run", *OUTSIDE], touch("crash")),
    "kill -9 of the guard": (["run"], kill_the_guard),
    "console, Ctrl-Z": (CONSOLE, to_group(signal.SIGTSTP)),
    "console, kill -9": (CONSOLE, to_group(signal.SIGKILL)),
    "console, SIGSTOP": (CONSOLE, to_group(signal.SIGSTOP)),
}


@contextmanager
def emulated(driver, *settings):
    """Gives a folder, the options that drive the emulator from there, and a queue of its lines with their times."""
    with tempfile.TemporaryDirectory() as name:
        folder, told = Path(name), queue.SimpleQueue()
        (folder / "rig.toml").write_text(RIG)
        (folder / "hanging.py").write_text(LAW)
        # A SimpleFOC board whose wheel turns has already started.
        options = ["--rig=rig.toml", f"--driver={driver}", "--set=initial.wheel_speed=1", *settings]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        process = subprocess.Popen([*WHEELBENCH, "emulate", *options], cwd=folder, **pipes)

        def listen():
            for line in process.stderr:
                told.put((time.perf_counter(), line.strip()))

        threading.Thread(target=listen, daemon=True).start()
        try:
            yield folder, [*options, "--arm", f"--link={process.stdout.readline().strip()}"], told
        finally:
            process.kill()
            process.wait()


def time_of(word, told):
    while not (line := told.get(timeout=300))[1].endswith(word):
        pass
    return line[0]


def coast_time(driver, command, interfere, wheels=1):
    with emulated(driver, *(SHARED_BUS if wheels > 1 else ())) as (folder, options, told):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen([*WHEELBENCH, *command, *options], cwd=folder, process_group=0, **quiet)
        try:
            while not list(folder.glob("runs/*/run.mcap")):
                assert process.poll() is None, "it did not start"
                time.sleep(0.05)
            time.sleep(2.5)
            assert [told.get()[1] for _ in range(told.qsize())][-1].endswith("driving")
            helpers = psutil.Process(process.pid).children(recursive=True)
            began = time.perf_counter()
            interfere(process, folder)
            coasted = max(time_of("coasting", told) for _ in range(wheels))
        finally:
            process.kill()
            process.wait()
        assert not psutil.wait_procs(helpers, timeout=30)[1], "a helper was left behind"
        return coasted - began


def coast(rounds):
    for name, case in CASES.items():
        for driver in ("odrive", "simplefoc"):
            times = [1e3 * coast_time(driver, *case) for _ in range(rounds)]
            print(f"{name}, {driver}: median {median(times):.0f} ms, worst {max(times):.0f} ms", flush=True)


def shared(rounds):
    for name in ("kill -9", "SIGSTOP", "a law that spins", "kill -9 of the guard"):
        for driver in ("nsp", "moteus", "cia402"):
            times = [1e3 * coast_time(driver, *CASES[name], wheels=4) for _ in range(rounds)]
            print(
                f"{name}, four {driver}: median {median(times):.0f} ms, worst {max(times):.0f} ms", flush=True
            )


def lateness(rounds):
    for rate in (100, 1000):
        timings = {"with the guard": [], "without": []}
        for _ in range(rounds):
            for runs, command in zip(timings.values(), (WHEELBENCH, WITHOUT_GUARD)):
                with emulated("native", "--set=wheel.baud=3000000") as (folder, options, _):
                    options += ["--json", "--set=duration=8", f"--set=controller.rate={rate}"]
                    output = subprocess.run(
                        [*command, "run", *options], cwd=folder, capture_output=True
                    ).stdout
                runs.append(json.loads(output)["timing"])
        for name, runs in timings.items():
            keys = ("lateness_p50", "lateness_p99", "compute_p50", "compute_p99")
            figures = ", ".join(f"{key} {1e6 * median(run[key] for run in runs):.1f} µs" for key in keys)
            print(
                f"{rate} Hz, {name}: {figures}, {median(run['missed'] for run in runs):g} missed", flush=True
            )


if __name__ == "__main__":
    count = int(sys.argv[2]) if sys.argv[2:] else 3
    for measure in (coast, shared, lateness):
        if sys.argv[1:2] in ([], [measure.__name__]):
            measure(count)
