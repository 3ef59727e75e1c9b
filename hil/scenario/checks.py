"""What can be wrong between one table of a scenario and another."""

from controller.attitude.gains import check_bandwidth
from controller.executive.fit import OURS_ALONE, check_fit
from firmware_iface.common.keys import KeyProblem, inside
from firmware_iface.common.wording import worded
from firmware_iface.wheel_axes import uncontrollable
from hil.scenario.initial_orbit import initial_state
from hil.scenario.power import check_power
from hil.scenario.schema import Scenario
from hil.scenario.script_checks import check_script
from hil.scenario.sensor_checks import check_sensor_fault, check_sensors
from hil.scenario.sites import check_sites
from hil.scenario.surroundings import check_surroundings
from hil.scenario.variations import distributions
from plant.faults import Fault
from plant.parameters import as_vector

MAX_TICKS = 10**9


def check(scenario: Scenario) -> None:
    """Raises KeyProblem if the scenario's keys do not go together."""
    if scenario.last_tick > MAX_TICKS:
        cause = f"makes {scenario.last_tick:.3g} ticks at this controller.rate; the limit is {MAX_TICKS:.0e}"
        raise KeyProblem("duration", cause)
    _check_software(scenario)
    _check_axes(scenario)
    _check_air_bearing(scenario)
    _check_wheels(scenario)
    _check_thrusters(scenario)
    check_surroundings(scenario)
    check_power(scenario)
    check_sensors(scenario)
    check_sites(scenario)
    _check_orbit(scenario)
    _check_pointing(scenario)
    _check_commands(scenario)
    for number, fault in enumerate(scenario.faults, 1):
        with inside(f"faults.{number}"):
            check_fault(scenario, fault)
    check_script(scenario)
    distributions(scenario)


def _check_software(scenario: Scenario) -> None:
    if scenario.truth.spacecraft and scenario.truth.spacecraft.was_given("has_wheels"):
        raise KeyProblem("truth.spacecraft.has_wheels", "belongs in [spacecraft]")
    if not scenario.software:
        if not scenario.spacecraft.has_wheels:
            raise KeyProblem(
                "spacecraft.has_wheels", "may be false only with [software]: our controller needs wheels"
            )
        if scenario.provenance.debug_option:
            raise KeyProblem("software", "is missing: --debug is for outside software")
        return
    for path, given in {"maneuver": scenario.maneuver, "controller.law": scenario.controller.law}.items():
        if given:
            raise KeyProblem(path, OURS_ALONE)
    if scenario.provenance.debug_option and scenario.rig_kind == "real":
        raise KeyProblem(
            "software.timeout", "cannot be lifted by --debug with real hardware. Nothing was moved"
        )
    if not scenario.spacecraft.has_wheels:
        for path, of_wheels in {"wheels": scenario.wheels, "wheel.link": scenario.wheel.link}.items():
            if of_wheels:
                raise KeyProblem(path, "is for a spacecraft with wheels, and spacecraft.has_wheels is false")


def _check_axes(scenario: Scenario) -> None:
    truth = scenario.true_spacecraft
    if truth.axes != scenario.axes:
        raise KeyProblem("truth.spacecraft.inertia", "must have as many axes as spacecraft.inertia")
    per_axis = {
        "initial.rate": scenario.initial.rate,
        "disturbance.torque": scenario.disturbance.torque,
        "disturbance.amplitude": scenario.disturbance.amplitude,
        "sensor.rate_bias": scenario.sensor.rate_bias,
        "sensor.rate_scale": scenario.sensor.rate_scale,
        "sensor.misalignment": scenario.sensor.misalignment,
    }
    three_axes_only = {
        "initial.attitude": scenario.initial.attitude,
        "initial.euler": scenario.initial.euler,
        "target.attitude": scenario.target.attitude,
        "wheels": scenario.wheels,
        **{path: isinstance(value, tuple) for path, value in per_axis.items()},
    }
    for path, given in three_axes_only.items():
        if given and scenario.axes == 1:
            raise KeyProblem(path, "is for three axes, but spacecraft.inertia is one number, which means one")
    speeds = scenario.initial.wheel_speed
    count = len(scenario.believed_wheels)
    if isinstance(speeds, tuple) and len(speeds) != count:
        raise KeyProblem("initial.wheel_speed", f"has {len(speeds)} values, but there are {count} wheels")


def _check_air_bearing(scenario: Scenario) -> None:
    if scenario.truth.air_bearing and not scenario.air_bearing:
        raise KeyProblem(
            "truth.air_bearing", "needs an [air_bearing] table to differ from, even an empty one"
        )
    if scenario.air_bearing and scenario.orbit:
        raise KeyProblem("air_bearing", "stands on the ground, so it does not go with an [orbit]")
    if scenario.air_bearing and scenario.axes == 1:
        cause = (
            "needs three axes, and spacecraft.inertia is one number; leave it out if the table cannot tilt"
        )
        raise KeyProblem("air_bearing", cause)


def _check_pointing(scenario: Scenario) -> None:
    configuration = scenario.configuration
    bias = scenario.controller.wheel_bias
    wheels = scenario.true_wheels
    with inside("target"):
        configuration.check_aim(scenario.target)
    with inside("controller"):
        check_bandwidth(scenario.controller.bandwidth, configuration)
        if bias and len(wheels) < 4:
            raise KeyProblem("wheel_bias", f"needs four or more wheels, and there are {len(wheels)}")
        if bias and bias > 0.9 * (top := min(wheel.top_speed for wheel in wheels)):
            cause = "{wheel_bias:g rad/s} leaves no room below the top speed, {speed:.4g rad/s}"
            raise KeyProblem("wheel_bias", worded(cause, wheel_bias=bias, speed=top))


def _check_commands(scenario: Scenario) -> None:
    configuration = scenario.configuration
    for number, command in enumerate(scenario.commands, 1):
        with inside(f"commands.{number}"):
            if command.do:
                check_fit(command, configuration)
            if command.do == "reset" and scenario.rig_kind == "real":
                raise KeyProblem("do", "on a real link only a person may reset, never a timed command")


def check_fault(scenario: Scenario, fault: Fault) -> None:
    wheels = scenario.believed_wheels
    if fault.on_wheel and not wheels:
        raise KeyProblem("kind", "needs a wheel, and spacecraft.has_wheels is false")
    if fault.wheel > max(len(wheels), 1):
        raise KeyProblem("wheel", f"is {fault.wheel}, but the last wheel is {len(wheels)}")
    if not fault.on_wheel:
        check_sensor_fault(scenario, fault)
    elif wheels[fault.wheel - 1].is_real:
        raise KeyProblem("kind", f"cannot be injected into wheel {fault.wheel}, which is real")


def _check_wheels(scenario: Scenario) -> None:
    if scenario.software:  # which may do with any
        return
    if 0 < len(scenario.wheels) < 3:
        raise KeyProblem("wheels", f"three axes need 3 to 8 wheels, and there are {len(scenario.wheels)}")
    if axis := uncontrollable([wheel.axis for wheel in scenario.believed_wheels], scenario.axes):
        raise KeyProblem("wheels", f"their axes lie in one plane, or nearly, so {axis} is uncontrollable")


def _check_thrusters(scenario: Scenario) -> None:
    thrusters = scenario.true_thrusters
    truth = scenario.truth.thrusters
    if thrusters is None:
        if truth:
            raise KeyProblem("truth.thrusters", "needs a [thrusters] table to differ from")
        return
    path = "truth.thrusters.torque" if truth and "torque" in truth.model_fields_set else "thrusters.torque"
    for axis, torque, disturbance in zip("xyz", thrusters.torques, as_vector(scenario.disturbance.torque)):
        if torque <= abs(disturbance):
            cause = (
                "{torque:g N·m} about {axis} is no stronger than disturbance.torque ({outside:g N·m}),"
                " so the thrusters could never unload the wheels"
            )
            raise KeyProblem(path, worded(cause, torque=torque, axis=axis, outside=abs(disturbance)))


def _check_orbit(scenario: Scenario) -> None:
    if scenario.truth.engine and not scenario.engine:
        raise KeyProblem("truth.engine", "needs an [engine] table to differ from")
    for path, engine, spacecraft in (
        ("engine", scenario.engine, scenario.spacecraft),
        ("truth.engine", scenario.true_engine, scenario.true_spacecraft),
    ):
        if engine and engine.dry_mass(spacecraft.mass) <= 0:
            cause = worded("must be less than the spacecraft's mass ({mass:g kg})", mass=spacecraft.mass)
            raise KeyProblem(f"{path}.propellant", cause)
    if scenario.orbit is None:
        if scenario.maneuver:
            raise KeyProblem("orbit", "is missing: a [maneuver] needs an [orbit] to start from")
        return
    body = scenario.central_body
    with inside("orbit"):
        initial_state(scenario.orbit, body)
    if scenario.maneuver and scenario.maneuver.target:
        with inside("maneuver.target"):
            initial_state(scenario.maneuver.target, body)
