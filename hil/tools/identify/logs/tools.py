"""The column names of the drivers' own tools, each with what it means in plain words.

Where several names give one signal, the first is the best.
"""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Tool:
    name: str
    marks: tuple[str, ...]  # a header is this tool's if it has all the names of any one of these
    meanings: dict[str, str]  # by name, in lower case and without underscores


_VESC = {
    "mstoday": "time [ms]",
    "qaxisvoltage": "vq [V]",
    "qaxiscurrent": "iq [A]",
    "currentmotor": "motoring iq [A]",
    "avgmotorcurrent": "motoring iq [A]",
    "erpm": "speed [erpm]",
    "inputvoltage": "supply [V]",
    "inpvoltage": "supply [V]",
    "vin": "supply [V]",
    "dutycycle": "duty",
    "dutycyclenow": "duty",
    "tachometer": "electrical angle [6]",
}
_ODRIVE = {
    "velestimate": "speed [turn/s]",
    "phasevel": "electrical speed [rad/s]",
    "posestimate": "angle [turn]",
    "iqmeasured": "iq [A]",
    "iqsetpoint": "iq [A]",
    "vcurrentcontrolintegralq": "vq [V]",
    "vqsetpoint": "vq [V]",
    "modq": "duty [0.8660254]",  # Vq is this times 2/3 of the bus
    "vbusvoltage": "supply [V]",
}
_SIMPLEFOC = {
    "cq": "iq [mA]",  # as monitor() prints it
    "vel": "speed [rad/s]",
    "shaftvelocity": "speed [rad/s]",
    "angle": "angle [rad]",
    "shaftangle": "angle [rad]",
}
_TOOLS = (
    # The libraries that read a VESC call its electrical rpm "rpm".
    Tool("VESC", ("avgmotorcurrent", "dutycyclenow"), _VESC | {"rpm": "speed [erpm]"}),
    Tool("VESC Tool", ("mstoday", "erpm currentmotor"), _VESC),
    Tool("ODrive", ("velestimate", "posestimate", "iqmeasured vbusvoltage"), _ODRIVE),
    Tool("SimpleFOC", ("cq", "target vq", "shaftvelocity", "shaftangle"), _SIMPLEFOC),
)
# SimpleFOC's monitor() prints no header. These are its default variables, and all of them.
SIMPLEFOC_MONITOR = {
    4: ["Target", "Vq", "Vel", "Angle"],
    7: ["Target", "Vq", "Vd", "Cq", "Cd", "Vel", "Angle"],
}


def key_of(heading: str) -> str:
    """Returns a heading's bare name: `odrv0.axis0.encoder.vel_estimate [turn/s]` is `velestimate`."""
    name = re.split(r"[(\[]", heading[:200].lower())[0].rpartition(".")[2]
    return re.sub(r"^(axis\d_?)?(encoder)?|[\W_]", "", name)


def tool_of(header: list[str]) -> Tool | None:
    keys = set(map(key_of, header))
    return next((tool for tool in _TOOLS if any(keys >= set(mark.split()) for mark in tool.marks)), None)
