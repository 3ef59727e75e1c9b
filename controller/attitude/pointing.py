"""What stands on either side of the law: the error that it is given, and what is added to its result."""

from controller.attitude.gains import axis_weights, with_gains
from controller.attitude.guidance import Guidance
from controller.attitude.law import Pid, reset_law
from controller.parameters import Configuration, Tuning
from controller.vectors import add, add_scaled, cross, matvec, norm, rotation_between, scaled, sub, to_body
from controller.wheels.allocation import WheelSet, absorb, allocate, total_momentum
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, BodySensors, Matrix, Quaternion, Vector
from firmware_iface.motor import friction_voltage

_FADE_IN = 1.0  # s
_LEFT_BEHIND = 0.05  # rad from the reference, with the wheels at a limit


class Pointing(Record):
    inertia: Matrix
    feedforward: bool
    volts_per_momentum: float  # of a mean wheel's back-EMF
    follows_motion: bool  # the reference moves, so its torque and the wheels' friction are fed forward
    largest_error: float  # that the law is given; 0 if there is no limit

    law: Pid
    was_restarted: bool  # since a user's own law last looked
    error: Vector
    rate_error: Vector
    reference_rate: Vector  # in body axes
    torque: Vector  # on the body, that the reference takes
    demand: Vector  # the law's result, in volts about the body's axes
    holding: Vector  # the voltage that holds the wheels' speeds at the start
    friction: Vector  # the part of it that is for their friction
    limited: bool
    authority: float  # the share of the demand that is let through, while it fades in

    def __init__(self, configuration: Configuration) -> None:
        self.inertia = configuration.spacecraft.tensor
        self.feedforward = configuration.tuning.feedforward
        wheels = configuration.wheels
        self.volts_per_momentum = sum(wheel.ke / wheel.inertia for wheel in wheels) / len(wheels)
        self.authority = 1.0
        self.law.weights = axis_weights(configuration.tuning, configuration)
        self.retune(with_gains(configuration.tuning, configuration))

    def retune(self, tuning: Tuning) -> None:
        self.law.retune(tuning)
        # The law settles at a rate of k1/k2 times the error, so capping the error caps the rate.
        is_capped = tuning.k1 and tuning.slew == "step"
        self.largest_error = (tuning.max_rate or 0.0) * tuning.k2 / tuning.k1 if is_capped else 0.0

    def resume(self, wheels: WheelSet, sensors: BodySensors) -> None:
        """Takes over a body that may have drifted and be turning, without a jolt."""
        start_pointing(self, wheels, sensors.rate)
        self.authority = 0.0


@compiled
def start_pointing(pointing: Pointing, wheels: WheelSet, rate: Vector) -> None:
    """Begins from the voltage that holds the wheels' speeds, once they have taken up the momentum of `rate`."""
    reset_law(pointing.law)
    pointing.was_restarted = True
    pointing.limited = False
    pointing.holding = ZERO
    pointing.friction = ZERO
    for motor in wheels.motors:
        holding = friction_voltage(motor) + (0.0 if pointing.feedforward else motor.state.back_emf)
        pointing.holding = add_scaled(pointing.holding, motor.axis, holding)
        pointing.friction = add_scaled(pointing.friction, motor.axis, friction_voltage(motor))
    if not pointing.feedforward:
        pointing.holding = add_scaled(
            pointing.holding, matvec(pointing.inertia, rate), pointing.volts_per_momentum
        )


@compiled
def find_error(
    pointing: Pointing, guidance: Guidance, wheels: WheelSet, attitude: Quaternion, rate: Vector
) -> None:
    """Finds Δα and Δα' from the reference, and the torque that the reference takes."""
    reference = guidance.reference
    pointing.error = error = rotation_between(reference.attitude, attitude)
    pointing.rate_error = rate
    pointing.torque = ZERO
    pointing.follows_motion = guidance.is_shaped or guidance.tracker.first != 0 or reference.rate != ZERO
    if pointing.follows_motion:
        pointing.reference_rate = to_body(attitude, reference.rate)
        pointing.rate_error = sub(rate, pointing.reference_rate)
        gyroscopic = cross(rate, total_momentum(pointing.inertia, wheels, rate, True))
        pointing.torque = add(matvec(pointing.inertia, to_body(attitude, reference.acceleration)), gyroscopic)
        guidance.must_restart = pointing.limited and norm(error) > _LEFT_BEHIND
    if pointing.largest_error and norm(error) > pointing.largest_error:
        pointing.error = scaled(error, pointing.largest_error / norm(error))
        pointing.limited = True


@compiled
def follow_back_emf(pointing: Pointing, torque: Vector, dt: float) -> None:
    """Adds the back-EMF that the wheels gain by taking up a lasting torque, unless the feed-forward supplies it."""
    if not (pointing.feedforward or pointing.limited):
        pointing.holding = add_scaled(pointing.holding, torque, pointing.volts_per_momentum * dt)


@compiled
def apply_demand(pointing: Pointing, wheels: WheelSet, outside: Vector, dt: float) -> None:
    """Gives the law's demand to the wheels. `outside` is a torque on the body that is known to be coming."""
    absorb(wheels, sub(outside, pointing.torque), pointing.follows_motion)
    demand = add(pointing.demand, pointing.holding)
    if pointing.follows_motion:
        demand = sub(demand, pointing.friction)
        if not pointing.feedforward:  # the back-EMF that goes with the reference's rate
            demand = add_scaled(
                demand, matvec(pointing.inertia, pointing.reference_rate), -pointing.volts_per_momentum
            )
    if not pointing.feedforward:  # the law's voltage has to overcome the back-EMF by itself
        for motor in wheels.motors:
            demand = add_scaled(demand, motor.axis, -motor.state.back_emf)
    if pointing.authority < 1.0:
        demand = scaled(demand, pointing.authority)
        pointing.authority += dt / _FADE_IN
    pointing.limited = allocate(wheels, demand, dt)
