"""The column names of the drivers' own tools, each with what it means in plain words.

Where several names give one signal, the first is the best. docs/logs.md says what each was checked against.
"""

import re
from dataclasses import dataclass

from hil.tools.identify.logs.naming import VESC_FIELD


@dataclass(frozen=True)
class Tool:
    name: str
    marks: tuple[str, ...]  # a header is this tool's if it has all the names of any one of these
    meanings: dict[str, str]  # by name, in lower case and without underscores
    parts: tuple[str, ...] = ()  # names whose sum is the voltage


_VESC = {
    "mstoday": "time [ms]",
    "qaxisvoltage": "vq [V]",
    "qaxiscurrent": "iq [A]",
    "iq": "iq [A]",
    "currentmotor": "motoring iq [A]",
    "avgmotorcurrent": "motoring iq [A]",
    "erpm": "speed [erpm]",
    "inputvoltage": "supply [V]",
    "inpvoltage": "supply [V]",
    "vin": "supply [V]",
    "dutycycle": "duty",
    "dutycyclenow": "duty",
    "dutynow": "duty",
    "tachometer": "electrical angle [6]",
}
_VESC_FIELDS = {
    "time": "time [s]",
    "sample": "sample",
    "vq": "vq [V]",
    "current": "motoring iq [A]",
    "rpm": "electrical speed [rpm]",
    "duty": "duty",
}
VESC_LOGGER = Tool("VESC logger", (), _VESC | _VESC_FIELDS)
_ODRIVE = {
    "velestimate": "speed [turn/s]",
    "posvelmappervel": "speed [turn/s]",
    "currentcontrolphasevel": "electrical speed [rad/s]",
    "phasevel": "electrical speed",  # in rad/s on 0.5, but users of 0.6 measure turns/s
    "posestimate": "angle [turn]",
    "posvelmapperposrel": "angle [turn]",
    "posvelmapperposabs": "angle [turn]",
    "iqmeasured": "iq [A]",
    "iqsetpoint": "iq [A]",
    "vcurrentcontrolintegralq": "vq [V]",
    "vqsetpoint": "vq [V]",  # the feed-forward
    "modq": "duty [0.8660254]",  # Vq is this times 2/3 of the bus
    "vbusvoltage": "supply [V]",
    "currentstate": "",
}
_SIMPLEFOC = {
    "cq": "iq [mA]",  # as monitor() prints it
    "vel": "speed [rad/s]",
    "shaftvelocity": "speed [rad/s]",
    "velocity": "speed [rad/s]",
    "angle": "angle [rad]",
    "shaftangle": "angle [rad]",
}
_TOOLS = (
    # The libraries that read a VESC call its electrical rpm "rpm".
    Tool("VESC", ("avgmotorcurrent", "dutycyclenow", "dutynow"), _VESC | {"rpm": "speed [erpm]"}),
    Tool("VESC Tool", ("mstoday", "erpm currentmotor"), _VESC),
    Tool(
        "ODrive",
        tuple(_ODRIVE.keys() - {"iqsetpoint", "vqsetpoint", "vbusvoltage", "currentstate"}),
        _ODRIVE,
        parts=("vcurrentcontrolintegralq", "vqsetpoint"),
    ),
    Tool("SimpleFOC", ("cq", "target vq", "shaftvelocity", "shaftangle"), _SIMPLEFOC),
)
# SimpleFOC's monitor() prints no header. These are its default variables, and all of them.
SIMPLEFOC_MONITOR = {
    4: ["Target", "Vq", "Vel", "Angle"],
    7: ["Target", "Vq", "Vd", "Cq", "Cd", "Vel", "Angle"],
}


def key_of(heading: str) -> str:
    """Returns a heading's bare name: `odrv0.axis0.encoder.vel_estimate [turn/s]` is `velestimate`."""
    name = field["name"] if (field := VESC_FIELD.fullmatch(heading)) else heading[:200]
    path = re.split(r"[(\[]", name.lower())[0].split(".")
    longer, last = (re.sub(r"^(axis\d_?)?(encoder)?|[\W_]", "", "".join(path[-n:])) for n in (2, 1))
    return longer if longer in _ODRIVE else last


def tool_of(header: list[str]) -> Tool | None:
    if header and VESC_FIELD.fullmatch(header[0]):
        return VESC_LOGGER
    keys = set(map(key_of, header))
    return next((tool for tool in _TOOLS if any(keys >= set(mark.split()) for mark in tool.marks)), None)
