"""What every wheel driver must do, on every bus that it has, against its emulator.

Each check has a name, and `BROKEN` holds a driver that fails it.
"""

import ast
import time
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import hil
from firmware_iface.drivers import registry
from firmware_iface.drivers.native import NativeWheel
from hil.rig import hardware
from plant.faults import Fault
from tests.hil.rig.stock import Driven, driven
from tests.support import KE, kinds, scenario
from tests.virtual_bench import fly_virtually

WHEELS = {
    f"{driver}-{bus}": {"driver": driver, "link": f"emulated:{bus}", "max_current": 20}
    for driver in registry.BUILT_IN["wheel"]
    for bus in registry.by_bus("wheel", driver)
}
WHEELS["odrive-0.5"] = WHEELS["odrive-can"] | {"firmware": 0.5}
WHEELS["nsp-rw3"] = WHEELS["nsp-serial"] | {"family": "rw3", "max_current": 2.5}
SLEW = {"duration": 4}


def reaches(bench, voltage, condition, within=2):
    """Holds the voltage, and returns whether the condition came true in time."""
    end = time.perf_counter() + within
    return bool(condition(bench.hold(voltage, lambda sample: condition(sample) or time.perf_counter() > end)))


def after(bench, voltage, span):
    reaches(bench, voltage, lambda sample: False, span)
    return bench.driver.sample


def drives_and_coasts(wheel):
    is_rw3 = wheel.get("family") == "rw3"
    has_current = is_rw3 or wheel["driver"] not in ("simplefoc", "nsp")
    has_faults = not is_rw3 and wheel["driver"] != "simplefoc"
    with driven({"wheel": wheel | {"dead_band": 0}}) as bench:
        driver, inject = bench.driver, bench.hardware.emulator.inject
        motor = bench.virtual.bench.motors["wheel 1"]
        assert driver.sample.speed == 0, "reads rest"
        assert reaches(bench, -6, lambda sample: sample.speed < -1), "drives the right way"
        assert driver.sample.current < -1 if has_current else driver.sample.current is None, (
            "signs its current"
        )
        assert after(bench, -6, 3).speed == pytest.approx(-6 / KE, rel=0.01), "keeps its scale"
        assert after(bench, None, 0.4).speed == pytest.approx(-6 / KE, rel=0.02), "does not brake to coast"
        assert motor.voltage is None, "turns the bridge off"
        assert driver.sample.current == (0 if has_current else None), "reads no current while it coasts"
        assert reaches(bench, 0, lambda sample: abs(sample.speed) < 1, within=3), "brakes at zero volts"

        if has_faults:
            inject(Fault(kind="driver_fault", duration=0.1))
            assert reaches(bench, 1, lambda sample: sample.fault), "reports a fault"
            assert reaches(bench, None, lambda sample: not sample.fault), "reports its end"
        assert reaches(bench, 3, lambda sample: sample.speed > 10), "drives again"
        driver.leave()
        time.sleep(0.01)
        assert motor.voltage is None, "coasts as it leaves"

        inject(Fault(kind="link_silent", duration=1))
        assert reaches(bench, None, lambda sample: time.perf_counter() - sample.at > 0.3), "lets a sample age"
        assert reaches(bench, None, lambda sample: time.perf_counter() - sample.at < 0.1), "outlasts silence"


def uses_a_real_port(wheel, within=10):
    """On the wall clock. The wheel is spinning, so a SimpleFOC board has already started."""
    with ExitStack() as cleanup:
        bench = Driven(hardware.Hardware(scenario({"wheel": wheel, "initial.wheel_speed": 1}), cleanup), None)
        assert reaches(bench, 3, lambda sample: sample.speed > 2, within), "drives over a real port"
        bench.hardware.emulator.inject(Fault(kind="link_unplugged"))
        assert reaches(bench, 1, lambda sample: "gone" in bench.driver.failure, within), "misses its port"


@cache
def slew_in_memory(max_current):
    return hil.simulate("slew", SLEW | {"wheel.max_current": max_current})


def slews_through_corrupt_frames(wheel):
    run, virtual = fly_virtually(SLEW | {"wheel": wheel, "faults": [{"at": 0.2, "kind": "link_noise"}]})
    limit = wheel["max_current"]
    expected = np.interp(run["t"], slew_in_memory(limit)["t"], slew_in_memory(limit)["angle_error"])
    assert np.abs(run["angle_error"] - expected).max() < 0.04, "flies the slew as in memory"
    if wheel["driver"] != "simplefoc":  # with no checksum, a corrupt digit reaches the motor or the servo
        assert np.abs(virtual.true_currents)[:, 1].max() <= 1.025 * limit, (
            "keeps the true current within its limit"
        )
        assert "warning" not in kinds(run), "passes on no corrupt reading"
    assert [kind for kind in kinds(run) if kind != "warning"] == ["fault"], "does not trip on noise"


def trips_on_a_silent_link(wheel):
    faults = [{"at": 0.3, "kind": "link_silent"}]
    run, _ = fly_virtually({"duration": 1, "wheel": wheel, "protection.stale": 0.5, "faults": faults})
    causes = [event["cause"] for event in run.summary["events"] if event["kind"] == "trip"]
    assert causes == ["stale"], "is found stale"


@pytest.mark.parametrize("wheel", WHEELS)
@pytest.mark.parametrize(
    "contract", [drives_and_coasts, uses_a_real_port, slews_through_corrupt_frames, trips_on_a_silent_link]
)
def test_every_driver_keeps_the_contract(contract, wheel):
    contract(WHEELS[wheel])


def reading(change):
    """Returns the methods of a driver that changes each sample, by the fields that `change(driver)` gives."""

    def handle(driver, kind, values):
        before = driver.sample
        NativeWheel.handle(driver, kind, values)
        if driver.sample is not before:
            driver.count += 1
            driver.sample = replace(driver.sample, **change(driver))
            driver.faults += driver.sample.fault

    return {"handle": handle, "count": 0, "faults": ""}


def driving(change):
    """Returns the methods of a driver that sends `change(driver, voltage)`, and coasts if that is None."""

    def drive(driver, voltage):
        wrong = change(driver, voltage)
        driver.coast() if wrong is None else NativeWheel.drive(driver, wrong)

    return reading(lambda driver: {}) | {"drive": drive}


def redating(driver):
    driver.sample = driver.sample and replace(driver.sample, at=time.perf_counter())
    return NativeWheel.request(driver)


def giving_up(driver):
    return (not driver.sample or time.perf_counter() - driver.sample.at < 0.3) and NativeWheel.request(driver)


def holding(driver):
    NativeWheel.drive(driver, KE * driver.sample.speed)


def impatiently(wheel):
    uses_a_real_port(wheel, within=1)


BROKEN = {
    "reads rest": (drives_and_coasts, reading(lambda driver: {"speed": driver.sample.speed + 0.1})),
    "drives the right way": (drives_and_coasts, driving(lambda driver, voltage: -voltage)),
    "signs its current": (drives_and_coasts, reading(lambda driver: {"current": abs(driver.sample.current)})),
    "keeps its scale": (drives_and_coasts, driving(lambda driver, voltage: 0.98 * voltage)),
    "does not brake to coast": (drives_and_coasts, {"coast": lambda driver: driver.drive(0)}),
    "turns the bridge off": (drives_and_coasts, {"coast": holding}),
    "reads no current while it coasts": (
        drives_and_coasts,
        reading(lambda driver: {"current": driver.sample.current + 0.1}),
    ),
    "brakes at zero volts": (drives_and_coasts, driving(lambda driver, voltage: voltage or None)),
    "reports a fault": (drives_and_coasts, reading(lambda driver: {"fault": ""})),
    "reports its end": (
        drives_and_coasts,
        reading(lambda driver: {"fault": driver.sample.fault or driver.faults[:1]}),
    ),
    "drives again": (drives_and_coasts, driving(lambda driver, voltage: None if driver.faults else voltage)),
    "coasts as it leaves": (drives_and_coasts, {"leave": lambda driver: None}),
    "lets a sample age": (drives_and_coasts, {"request": redating}),
    "outlasts silence": (drives_and_coasts, {"request": giving_up}),
    "drives over a real port": (impatiently, driving(lambda driver, voltage: None)),
    "misses its port": (impatiently, {"failure": property(lambda driver: "", lambda driver, text: None)}),
    "flies the slew as in memory": (slews_through_corrupt_frames, driving(lambda driver, voltage: None)),
    "keeps the true current within its limit": (
        slews_through_corrupt_frames,
        driving(lambda driver, voltage: voltage + 0.2 * (driver.count == 50)),
    ),
    "passes on no corrupt reading": (
        slews_through_corrupt_frames,
        reading(lambda driver: {"speed": 300} if driver.count == 100 else {}),
    ),
    "does not trip on noise": (
        slews_through_corrupt_frames,
        reading(lambda driver: {"fault": "noise" * (time.perf_counter() > 3.95)}),
    ),
    "is found stale": (trips_on_a_silent_link, {"request": redating}),
}


@pytest.mark.parametrize("check", BROKEN)
def test_a_broken_driver_fails_the_check(monkeypatch, check):
    contract, methods = BROKEN[check]
    monkeypatch.setattr(hardware, "device_class", lambda *_: type("Broken", (NativeWheel,), methods))
    with pytest.raises(AssertionError, match=f"^{check}\n"):
        contract(WHEELS["native-serial"])


def test_every_check_has_a_broken_driver():
    functions = [
        node for node in ast.parse(Path(__file__).read_text()).body if isinstance(node, ast.FunctionDef)
    ]
    inside = [
        node for function in functions if not function.name.startswith("test_") for node in ast.walk(function)
    ]
    names = [node.msg.value for node in inside if isinstance(node, ast.Assert)]
    assert sorted(names) == sorted(BROKEN)


@pytest.mark.parametrize("wheel", [name for name in WHEELS if name.startswith(("nsp", "moteus", "cia402"))])
def test_a_wheel_can_be_reset_after_its_link_drops_out(wheel):
    faults = [{"at": 1, "kind": "link_silent", "duration": 1}]
    settings = {
        "duration": 8,
        "wheel": WHEELS[wheel],
        "faults": faults,
        "commands": [{"at": 7, "do": "reset"}],
    }
    run, _ = fly_virtually(settings)
    assert kinds(run).count("trip") == 1 and run.summary["final"]["mode"] == "point"
