import math
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_iface.common import units
from firmware_iface.common.units import to_si

RPM = math.pi / 30


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("30°", "rad", math.pi / 6), ("30 º", "rad", math.pi / 6), (" −30\u00a0Deg ", "rad", -math.pi / 6),
        ("1000 RPM", "rad/s", 1000 * RPM), ("1000rpm", "rad/s", 1000 * RPM), ("60 rev/min", "rad/s", math.tau),
        ("2 °/s", "rad/s", math.pi / 90), ("1 rad/sec", "rad/s", 1),
        ("35.3 mOhm", "Ω", 0.0353), ("35.3 mΩ", "Ω", 0.0353), ("35.3 m\u2126", "Ω", 0.0353), ("2 Ohms", "Ω", 2),
        ("91.5 uH", "H", 9.15e-5), ("91.5 µH", "H", 9.15e-5), ("0,5 s", "s", 0.5), ("2 h", "s", 7200),
        ("5 ms", "s", 0.005), ("2 KHz", "Hz", 2000), ("100 hz", "Hz", 100), ("24 v", "V", 24),
        ("1 mNm", "N·m", 1e-3), ("2 Nm", "N·m", 2), ("2 N.m", "N·m", 2), ("2 N-m", "N·m", 2), ("2 N m", "N·m", 2),
        ("3 kg m^2", "kg·m²", 3), ("3 kgm2", "kg·m²", 3), ("3 kg*m**2", "kg·m²", 3), ("200 g·cm²", "kg·m²", 2e-5),
        ("270 rpm/V", "rad/s/V", 270 * RPM), ("270 KV", "rad/s/V", 270 * RPM),
        ("3 V/krpm", "V·s/rad", 3e-3 / RPM), ("0.2 V/(rad/s)", "V·s/rad", 0.2), ("1 V/deg", "V/rad", 180 / math.pi),
        ("80 °C", "K", 353.15), ("80 C", "K", 353.15), ("80℃", "K", 353.15), ("212 °F", "K", 373.15),
        ("80 %", "", 0.8), ("3 kg m squared", "kg·m²", 3), ("1e3", "s", 1000),
    ],
)  # fmt: skip
def test_units_as_people_type_them(text, unit, value):
    assert to_si(text, unit) == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        ("50 Hz", "rad/s", "rpm or rad/s"), ("50 1/s", "rad/s", "rpm or rad/s"), ("100 rpm", "Hz", "dimension"),
        ("3 kg", "s", "dimension"), ("5 %", "rad", "dimension"), ("1,000 rpm", "rad/s", "ambiguous"),
        ("nan s", "s", "not a number"), ("3 furlongz", "m", "unknown unit"), ("80", "K", "carry its unit"),
        ("1 sq square cubic m cubed9", "s", "unknown unit"), ("1 Ym9 Ym9/m9/m9*s", "s", "cannot be converted"),
        ("1 dB*s", "s", "cannot be converted"), ("1 sq square cubic%cubed9", "s", "unknown unit"),
        ("9**9**9 s", "s", "cannot be read"), ("1 s**9**9**9", "s", "cannot be read"),
    ],
)  # fmt: skip
def test_what_is_wrong_or_ambiguous_is_refused(text, unit, cause):
    with pytest.raises(ValueError, match=cause):
        to_si(text, unit)


@given(st.text("smkgN°C*/^()2-. %Ω", max_size=14))
def test_any_unit_gives_a_number_or_a_value_error(unit):
    with suppress(ValueError):
        assert math.isfinite(to_si(f"1 {unit}", "N·m"))


@pytest.fixture
def questions(tmp_path, monkeypatch):
    """A list of what pint is asked, starting from an empty cache."""
    asked, ask = [], units._ask_pint
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(units, "_ask_pint", lambda *question: asked.append(question) or ask(*question))
    units._cached.cache_clear()
    return asked


@pytest.mark.parametrize(
    ("typed", "unit"),
    [("deg", "rad"), ("rpm", "rad/s"), ("ozf*inch", "N*m"), ("hour", "s"), ("degC", "K"), ("degF", "K"), ("dBm", "W")],
)  # fmt: skip
def test_an_answer_from_the_disk_is_pints_own_to_the_bit(questions, typed, unit):
    numbers = [0.0, -0.1, 1.0, 33.3, 1e-7, 212.0]
    expected = [units.registry().Quantity(number, typed).to(unit).magnitude for number in numbers]
    assert [units.convert(number, typed, unit) for number in numbers] == expected
    units._cached.cache_clear()
    questions.clear()
    assert [units.convert(number, typed, unit) for number in numbers] == expected
    assert not questions


def test_a_new_number_needs_no_pint_but_a_new_pint_is_asked_again(questions, monkeypatch):
    to_si("1 km", "m")
    questions.clear()
    units._cached.cache_clear()
    assert (to_si("7 km", "m"), questions) == (7000, [])
    units._cached.cache_clear()
    monkeypatch.setattr(units, "_stamp", lambda: "another version")
    assert to_si("7 km", "m") == 7000
    assert questions


@pytest.mark.parametrize("word", [" s", "  s", ") s", " (s"])
def test_a_unit_of_many_words_that_goes_wrong_at_its_end_is_refused(word):
    with pytest.raises(ValueError, match="cannot be read"):
        to_si(f"1{word * (98 // len(word))}!", "s")
