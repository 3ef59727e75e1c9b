"""The starter, the files that are made from the declarations, and the manual."""

import re
import subprocess
import zlib

import pytest

from firmware_iface.messages import Sensors
from firmware_iface.protocols import software as protocol
from hil.software import header
from tests.hil.software.flying import STARTER, fly
from tests.manual import blocks, follow, shell
from tests.support import ROOT, program

PAGE = ROOT / "docs/software-protocol.md"


def test_the_header_and_the_page_are_current():
    assert (STARTER / "wheelbench.h").read_text() == header.header(), "run make docs"
    page = PAGE.read_text(encoding="utf-8")
    assert header.with_tables(re.sub(r"(?m)^\| `\w+` \| `[fiu]\d.*\n", "", page)) == page, "run make docs"


def test_the_pages_greeting_is_ours_to_the_byte():
    conventions, shown = blocks(PAGE, "text")
    start, end = shown[:41], shown.rpartition("and")[2]
    frame = bytes.fromhex(start) + conventions.strip().encode() + bytes.fromhex(end)
    assert frame == protocol.frame(protocol.Kind.WELCOME, 0, protocol.greeting())
    assert frame[-4:] == zlib.adler32(frame[:-4]).to_bytes(4, "little")
    counts = {"wheel_count": 5, "telemetry_count": 3}
    assert "233 + 9·W bytes, and that of an `R` 89 + 8·W + 8·T" in PAGE.read_text(encoding="utf-8")
    assert (protocol.Layout(Sensors, counts).size, protocol.reply_size(counts)) == (
        233 + 9 * 5,
        89 + 8 * 5 + 8 * 3,
    )


@pytest.mark.parametrize("compiler", ["cc", "arm-none-eabi-gcc"])
def test_the_framing_is_c99_with_no_warning_and_calls_no_library(tmp_path, compiler):
    flags = [
        "-std=c99",
        "-pedantic",
        "-Wall",
        "-Wextra",
        "-Wconversion",
        "-Werror",
        "-ffreestanding",
        "-O2",
        "-c",
    ]
    subprocess.run([program(compiler), *flags, STARTER / "wheelbench.c"], cwd=tmp_path, check=True)
    needed = shell(
        f"{compiler.removesuffix('gcc').removesuffix('cc')}nm -u wheelbench.o", tmp_path
    ).stdout.split()[1::2]
    assert {name.lstrip("_") for name in needed} - {"stack_chk_fail"} == {"wb_send", "wb_start", "wb_step"}


def test_the_c_framing_rejects_a_damaged_frame_and_answers_another_version(built):
    hello = protocol.frame(protocol.Kind.HELLO, 7, b"\2\0\0\0")
    damaged = hello[:-1] + bytes([hello[-1] ^ 1])
    early = protocol.frame(protocol.Kind.SENSORS, 9, bytes(200))
    given = b"noise\x89\x89W" + damaged + hello + early
    answers = subprocess.run(built("starter")["software.command"], input=given, capture_output=True).stdout
    frames = [
        (protocol.Kind.REJECT, 7, b""),
        (protocol.Kind.WELCOME, 7, protocol.greeting()),
        (protocol.Kind.REJECT, 9, b""),
    ]
    assert answers == b"".join(protocol.frame(*each) for each in frames)


def test_the_start_page_runs_as_it_stands(cli, tmp_path):
    program("make")
    printed = follow("docs/software.md", tmp_path)
    assert "PASSED" in printed[0] and "FOUND NO MISTAKE" in printed[1] and "IDENTICAL" in printed[2]
    assert (
        shell("make -B -C mine CFLAGS='-O2 -std=c99 -pedantic -Wall -Wextra -Werror'", tmp_path).returncode
        == 0
    )

    (tmp_path / "mine/software.c").write_text(blocks("docs/software.md", "c")[0])
    assert shell("make -C mine", tmp_path).returncode == 0
    assert (
        abs(
            fly({"software.command": [f"{tmp_path}/mine/software"], "initial.rate": [0, 0, 0.1]})["rate_z"][
                -1
            ]
        )
        < 0.01
    )
    assert cli("run", "mine/scenario.toml").returncode == 1
    refused = cli("software", "new", "mine")
    assert (
        refused.returncode == 2
        and "software.c" in refused.stderr
        and "gain" in (tmp_path / "mine/software.c").read_text()
    )


def test_the_manuals_python_class_flies(tmp_path):
    (tmp_path / "damper.py").write_text(blocks("docs/outside-software.md", "python")[0])
    run = fly(
        {"software.python": "damper:Damper", "software.folder": str(tmp_path), "initial.rate": [0, 0, 0.1]}
    )
    assert run.summary["complete"] and abs(run["rate_z"][-1]) < 0.01
