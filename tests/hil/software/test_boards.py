"""Software on a link, and the CubeSat example on the PC and on an emulated chip."""

import os
import re
import shutil
import subprocess
import tomllib
import tty
from contextlib import contextmanager

import pytest

from hil.scenario.reference import toml_value
from tests.hil.software.flying import STARTER, by_hand, fly, parameters
from tests.hil.software.test_failures import SEGFAULT
from tests.real_rig import NO_PORT
from tests.support import ROOT, first, json_of, program

MISSION = [
    {"do": "detumble"},
    {"at": 100, "do": "point", "track": "sun"},
    {"at": 400, "do": "point", "track": "nadir"},
]
BRIEF = ["--set=expect=[]", f"--set=commands={toml_value(MISSION)}", "--set=record.rate=10"]


@contextmanager
def running(command, **pipes):
    with subprocess.Popen(command, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def on_a_terminal(command):
    """Gives the name of a pseudo-terminal with that program at its other end."""
    near, far = os.openpty()
    tty.setraw(far)
    with open(far), running(command, stdin=near, stdout=near):
        os.close(near)
        yield os.ttyname(far)


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = shutil.copytree(ROOT / "examples/cubesat", tmp_path_factory.mktemp("example") / "cubesat")

    def make(target):
        program("cc" if target == "software" else "arm-none-eabi-gcc")
        built = subprocess.run(
            [program("make"), "-B", target, f"FRAMING={STARTER}"], cwd=folder, capture_output=True
        )
        assert (built.returncode, built.stderr) == (0, b"")
        return folder

    return make


def test_a_program_on_a_terminal_flies_as_on_pipes_and_again(built):
    piped = fly(built("starter"))
    with on_a_terminal(built("starter")["software.command"]) as port:
        for _ in range(2):
            run = fly({"software.link": port, "software.baud": 921_600})
            assert (run["voltage_1"] == piped["voltage_1"]).all()


def test_a_board_in_the_middle_of_an_old_frame_is_greeted_again(built):
    with on_a_terminal(built("starter")["software.command"]) as port:
        with open(port, "wb", buffering=0) as terminal:
            terminal.write(b"\x89WBS\xf0\0\0\0\0\0 and no more")
        assert fly({"software.link": port}).summary["complete"]


def test_the_longest_greeting_fits(built):
    most = {f"p{number:046}": number for number in range(127)} | {"bandwidth": 0.0}
    wheels = [{"axis": [1, number, number**2]} for number in range(8)]
    with on_a_terminal(built("starter")["software.command"]) as port:
        run = fly({"software.link": port, "wheels": wheels}, parameters(**most))
    assert run.summary["complete"] and not run["rate_x"].any()


def test_a_board_on_tcp_flies():
    with running(by_hand("tcp")["software.command"], stdout=subprocess.PIPE) as board:
        run = fly(
            {
                "software.link": f"socket://127.0.0.1:{int(board.stdout.readline())}",
                "initial.rate": [0, 0, 0.1],
            }
        )
    assert run.summary["complete"] and abs(run["rate_z"][-1]) < 0.01


def test_a_link_that_is_not_there_or_is_lost_is_named(built):
    assert first(fly({"software.link": NO_PORT}), "software_failed")["cause"] == "not_started"
    with on_a_terminal(built("faulty")["software.command"]) as port:
        lost = first(fly({"software.link": port}, parameters(fault=SEGFAULT)), "software_failed")
    assert (lost["cause"], lost["tick"]) == ("crashed", 5) and "is gone" in lost["message"]


@pytest.mark.timeout(300)
def test_the_example_flies_a_day_from_a_tumble_and_passes_strictly(cli, example):
    path = example("software") / "scenario.toml"
    summary = json_of(cli("run", path, "--strict", "--json"))
    assert summary["passed"] and summary["final"]["t"] == 86_400 and summary["peaks"]["rate"] > 0.2
    checked = json_of(cli("software", "check", path, "--json"))
    assert checked["findings"] == checked["notes"] == []


def test_the_examples_builds_for_the_pc_and_the_chip_agree_to_the_bit(cli, example):
    program("qemu-system-arm")
    folder = example("software") and example("semihosting.elf")
    path = folder / "scenario.toml"
    flown = json_of(
        cli("run", path, f"--rig={folder}/qemu.toml", *BRIEF, "--set=duration=700", "--out=chip", "--json")
    )
    assert flown["passed"] and flown["settling_time"] and not flown["warnings"]
    replayed = json_of(cli("replay", "chip", f"--software={path}", "--json"))
    assert replayed["identical"] and replayed["ticks"] == 7001


def test_the_chip_flies_over_its_uart_and_a_pseudo_terminal(cli, example):
    program("qemu-system-arm")
    folder = example("software") and example("uart.elf")
    command = tomllib.loads((folder / "qemu.toml").read_text())["software"]["command"]
    command = [{"semihosting.elf": "uart.elf"}.get(word, word) for word in command]
    command[command.index("-serial") + 1] = "pty"
    with running(command, cwd=folder, stdout=subprocess.PIPE, text=True) as qemu:
        port = re.search(r"/dev/\S+", qemu.stdout.readline())[0]
        link = [f"--set=software.link={port}", "--set=software.timeout=60", "--set=duration=3"]
        flown = json_of(cli("run", folder / "scenario.toml", *BRIEF, *link, "--out=chip", "--json"))
    assert flown["complete"] and flown["ticks"] == 31
    assert json_of(cli("replay", "chip", f"--software={folder}/scenario.toml", "--json"))["identical"]
