"""The user's units, in every answer of the terminal and the pages."""

import math
import re
from pathlib import Path

import pytest

import hil
from firmware_iface.common.wording import kind_of
from hil.report.units import DEGREES
from hil.scenario import structure
from hil.scenario.schema import Scenario
from tests.support import scenario

ROOT = Path(hil.__file__).parents[1]
# A number of radians, or of radians a second. The units of gains and of a motor's constants stay.
IN_RADIANS = re.compile(r"\d rad\b")
FREQUENCIES = ("bandwidth", "crossover", "highest")
KEYS = [
    (name, table.declaration(name))
    for _, table, _ in structure.tables(Scenario)
    for name in structure.keys(table)
    if table.declaration(name).unit in ("rad", "rad/s") and name not in FREQUENCIES
]


def radians_in(text):
    return [
        line
        for line in text.splitlines()
        if IN_RADIANS.search(line) and not re.search("(?i)" + "|".join(FREQUENCIES), line)
    ]


def test_every_key_takes_back_the_range_that_its_refusal_shows_and_no_more():
    for name, key in dict(KEYS).items():
        assert kind_of(name, key.unit), name
        for unit in ("deg", "rad") if key.unit == "rad" else ("rpm", "deg/s", "rad/s"):
            with pytest.raises(ValueError) as caught:
                key.number(f"1e12 {unit}")
            low, high = re.fullmatch(
                rf"must be from (\S+) {unit} to (\S+) {unit}, .*", str(caught.value)
            ).groups()
            for shown, limit, beyond in ((low, key.low, -1), (high, key.high, 1)):
                taken = key.number(f"{shown} {unit}")
                assert key.low <= taken <= key.high and taken == pytest.approx(limit, rel=5e-4)
                with pytest.raises(ValueError, match="must be from"):
                    key.number(f"{float(shown) + beyond * max(abs(float(shown)) * 2e-3, 1e-12)} {unit}")


def test_a_limit_in_radians_is_taken_as_it_is_printed_but_a_whole_number_is_exact():
    assert scenario({"orbit": {"altitude": "500 km", "i": 3.1416}}).orbit.i == math.pi
    assert scenario({"seed": 2**62 + 1}).seed == 2**62 + 1
    with pytest.raises(hil.InputError, match="seed: must be from"):
        scenario({"seed": 2**63 + 10**6})


@pytest.mark.parametrize(
    ("settings", "ending"),
    [
        ({"target.latitude": "95°"}, 'must be from -90° to 90°, not "95°"'),
        ({"target.latitude": 48.1}, 'a number with no unit is in radians, so did you mean "48.1 deg"?'),
        ({"initial.euler": ["1 rad", "1e9 deg", 0]}, 'to 572958 deg, not "1e9 deg"'),
        ({"wheel.max_temperature": "900 °C"}, 'from -73.15°C to 326.9°C, not "900 °C"'),
        ({"wheel.inertia": "-1 g·cm²"}, 'g·cm², not "-1 g·cm²"'),
        ({"expect": [{"signal": "rate", "min": "3 deg/s", "max": "2 deg/s"}]}, "3 deg/s and at most 2 deg/s"),
        ({"expect": [{"signal": "rate", "within": 1, "after": "5 min"}]}, "the duration is only 1 min"),
        ({"vary": [{"key": "target.tolerance", "uniform": [1, "200 deg"]}]}, 'to 171.9 deg, not "200 deg"'),
    ],
)
def test_a_scenario_is_refused_in_the_unit_that_was_typed(settings, ending):
    with pytest.raises(hil.InputError) as caught:
        scenario(settings)
    assert str(caught.value).endswith(ending) and DEGREES.message(caught.value.message).endswith(ending)


def test_a_refusal_that_weighs_one_key_against_another_is_too(cli):
    bias = ("run", "three-axis", "--set=wheel.max_speed=4000 rpm")
    wanted = "3900 rpm leaves no room below the top speed, 4000 rpm"
    assert wanted in cli(*bias, "--set=controller.wheel_bias=3900 rpm").stderr
    assert wanted in cli(*bias, "--set=controller.wheel_bias=408.407", "--degrees").stderr
    assert "408.407 rad/s" in cli(*bias, "--set=controller.wheel_bias=408.407", "--degrees", "--json").stdout


@pytest.mark.parametrize("command", ["run", "campaign", "plan", "tune", "console"])
def test_degrees_reaches_the_error_of_each_command(cli, command):
    told = cli(command, "--set=initial.rate=200", "--degrees")
    assert told.returncode == 2 and "from -5730°/s to 5730°/s, not 11459°/s" in told.stderr


FAILING = '[{signal="angle_error",within="0.001 deg"},{result="peaks.rate",max=0},{result="peaks.wheel_speed",max=0.1}]'
SLIPS = '[{signal="angle_error",within=30},{signal="wheel_speed",within=6000},{signal="angle_error",max="200 deg"}]'


@pytest.mark.parametrize(
    "arguments",
    [
        ("run", "three-axis", f"expect={FAILING}", "strict=true"),
        (
            "run",
            "slew",
            f"expect={SLIPS}",
            "initial.angle=30",
            "sensor.angle_noise=5 deg",
            "wheel.max_speed=6000",
        ),
        ("run", "agile", "wheel.max_speed=6000", "wheel.max_momentum=50000"),
        ("run", "slew", "initial.wheel_speed=9000 rpm", "wheel.kv=50 rpm/V", "wheel.max_speed=900 rpm"),
        ("run", "slew", 'commands=[{at=1,do="speed",speed="90000 rpm"}]'),
        ("run", "slew", "disturbance.torque=1e4", "spacecraft.inertia=1"),
        ("campaign", "monte-carlo", f"expect={FAILING}", 'vary=[{key="initial.angle",uniform=[10,20]}]'),
        ("tune", "slew", f"expect={FAILING}"),
        ("tune", "slew", "--settling-time=20", "controller.max_rate=0.1 deg/s"),
    ],
    ids=lambda arguments: " ".join(arguments)[:50],
)
def test_no_radians_are_left_with_degrees(cli, tmp_path, arguments):
    command, name, *settings = arguments
    options = [each if each.startswith("--") else f"--set={each}" for each in ("duration=3", *settings)]
    options += ["--runs=2", "--jobs=1"] * (command == "campaign")
    told = cli(
        command, name, *options, "--out=a", "--degrees", **({"timeout": 100} if command == "campaign" else {})
    )
    printed = told.stdout + told.stderr
    assert re.search("°|rpm", printed) and not radians_in(printed)
    for page in tmp_path.glob("a/*.html"):
        assert not radians_in(in_degrees(page))


def in_degrees(page):
    """Returns the markup of a page, without what its switch hides at first."""
    text = page.read_text().partition("<main>")[2].partition("<footer>")[0]
    return re.sub(r'(?s)<(div|span) class="in-si">.*?<\1 class="in-degrees">', "", text)


def test_every_rate_in_a_message_has_a_name_that_says_whose_it_is():
    fields = {
        (path.relative_to(ROOT).as_posix(), name)
        for package in ("controller", "firmware_iface", "hil", "plant")
        for path in (ROOT / package).rglob("*.py")
        for name in re.findall(r"\{(\w+):\S* rad/s[ }]", path.read_text())
    }
    assert len(fields) > 10
    assert not {each for each in fields if not kind_of(each[1], "rad/s") and each[1] not in FREQUENCIES}
