"""Working the engine, the thrusters' valves and the magnetorquers, as the planner or a command has decided."""
