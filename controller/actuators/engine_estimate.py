"""What the burns flown so far have shown of the engine."""

from dataclasses import replace

from controller.actuators.agility import turn_times
from controller.actuators.burning import ActiveBurn
from controller.actuators.vehicle import Vehicle
from controller.parameters import Configuration
from controller.vectors import add, norm, unit
from firmware_iface.messages import ZERO, Vector
from firmware_iface.parameters import STANDARD_GRAVITY, Engine


class EngineEstimate:
    def __init__(self, configuration: Configuration, engine: Engine) -> None:
        mass = configuration.spacecraft.mass
        turns = turn_times(configuration, engine.max_error / 2)
        self.vehicle = Vehicle(
            mass, engine.dry_mass(mass), engine.thrust, engine.isp * STANDARD_GRAVITY, turns
        )
        self.axis = engine.axis
        self._impulse = self._fired = 0.0
        self._pushed: Vector = ZERO

    def learn(self, burn: ActiveBurn, is_whole: bool) -> None:
        """Learns from a burn. One that was cut short may have run dry, and so says nothing of the thrust."""
        size = norm(burn.gained_in_body)
        vehicle = self.vehicle
        if is_whole and size:
            self._impulse += vehicle.propellant_for(size) * vehicle.exhaust_speed
            self._fired = self._fired + burn.fired
            self._pushed = add(self._pushed, burn.gained_in_body)
            self.axis = unit(self._pushed)
            vehicle = replace(vehicle, thrust=self._impulse / self._fired)
        self.vehicle = vehicle.after(size)
