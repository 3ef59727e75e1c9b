"""One bench test from the closed-form step response, to be saved in many forms."""

import json
import math
from contextlib import nullcontext
from datetime import datetime, timedelta

import numpy as np
import pytest
import typer

from hil.cli.identify import identify

TRUTH = {"resistance": 0.5, "back_emf": 0.02, "inertia": 2e-4}
PAIRS, BUS, TIME_CONSTANT = 7, 12.0, 0.5
RANDOM = np.random.default_rng(3)

T, U = np.arange(600) / 50, np.repeat([0.0, 2, 7, 3, -4, -1], 100)
SINCE = [np.maximum(T - T[row], 0) for row in range(100, 600, 100)]
RISES = np.diff(U[::100]) / 0.02
TRUE_SPEED = sum(rise * -np.expm1(-t / TIME_CONSTANT) for rise, t in zip(RISES, SINCE))
ANGLE = sum(rise * t for rise, t in zip(RISES, SINCE)) - TIME_CONSTANT * TRUE_SPEED
AMPS = U - 0.02 * TRUE_SPEED + RANDOM.normal(0, 0.01, 600)
W = TRUE_SPEED + RANDOM.normal(0, 0.2, 600)
RPM, VQ, IQ = W * 30 / math.pi, U / math.sqrt(3), AMPS * 2 / math.sqrt(3)
# Through midnight, into a day that could be read as a month.
CLOCK = [datetime(2026, 3, 4, 23, 59, 55) + timedelta(seconds=t) for t in T]
STAMPS = [f"{at:%H:%M:%S.%f}"[:-3] for at in CLOCK]


def lines(header, form, *columns):
    return "\n".join([header, *(form.format(*row) for row in zip(*columns))]) + "\n"


def csv(columns, delimiter=","):
    full = [np.broadcast_to(values, max(map(np.size, columns.values()))) for values in columns.values()]
    return lines(delimiter.join(columns), delimiter.join(["{:.4f}"] * len(columns)), *full)


@pytest.fixture
def fit(tmp_path, capfd):
    def run(log, *settings, status=0, **flags):
        if isinstance(log, str):
            (tmp_path / "log.txt").write_text(log, encoding="utf-8")
            log = tmp_path / "log.txt"
        out = tmp_path / f"fit{len(list(tmp_path.iterdir()))}"
        with pytest.raises(typer.Exit) if status else nullcontext():
            identify(log, settings=[f"wheel.pole_pairs={PAIRS}", *settings], out=out, as_json=True, **flags)
        return json.loads(capfd.readouterr().out)

    return run


def assert_right(found):
    assert {key: found["wheel"].get(key) for key in TRUTH} == pytest.approx(TRUTH, rel=0.03), found["notes"]
    assert not any("badly" in note for note in found["notes"])
