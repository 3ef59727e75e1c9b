"""A plan as a CCSDS OPM and OEM, in their key = value form."""

import math
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import zip_longest

from controller.orbit.bodies import standard_name
from controller.orbit.elements import to_elements
from hil.orbits.plans import Planned
from hil.scenario import frames
from hil.scenario.orbit_files.messages import OUR_COMMENT
from hil.scenario.schema import Scenario

_MOST_DIGITS = 16  # in a number, by the standard
_LOCAL = "TNW"  # the standard's name for t, n and b
_TIME_SYSTEMS = {"TDT": "TT"}  # its name until 1991


def _number(value: float, decimals: int) -> str:
    """Returns a number with as many of those decimals as the standard has room for, or else with an exponent."""
    room = _MOST_DIGITS - len(f"{abs(value):.0f}")
    return f"{value:.{min(decimals, room)}f}" if room > 0 else f"{value:.13E}"


def _constant(value: float) -> str:
    """Returns a number of any size to 14 digits, without the zeros at its end."""
    return repr(float(f"{value:.14g}")) if 0.01 <= value < 1e15 or not value else f"{value:.13E}"


def _text(name: str) -> str:
    return re.sub(r"[^ -~]|[][]", "_", name)[:100].strip() or "UNKNOWN"


def _frame_name(frame: frames.Frame) -> str:
    """Returns the standard's name for a frame. It has three for the axes that are taken as one here."""
    name = frame.name.upper()
    if frame.kind == "GCRF":
        return {"G": "GCRF", "I": "ICRF"}.get(re.sub(r"[\W_]", "", name)[0], "EME2000")
    return frame.kind if frame.is_known else _text(name)


class Messages:
    def __init__(self, scenario: Scenario, planned: Planned) -> None:
        orbit = scenario.orbit
        assert orbit
        self._scenario = scenario
        self._planned = planned
        frame = frames.frame_of(orbit)
        body = planned.body
        center = orbit.center or ("EARTH" if body.name == "the Earth" else "")
        self._epoch = frame.epoch
        self._frame = _frame_name(frame)
        self._gm = f"GM = {_constant(body.mu / 1e9)} [km**3/s**2]"
        self._metadata = [
            f"{OUR_COMMENT} {self._gm}",
            f"{OUR_COMMENT} SURFACE = {_constant(body.radius / 1e3)} [km]",
            f"OBJECT_NAME = {_text(scenario.name)}",
            "OBJECT_ID = UNKNOWN",
            f"CENTER_NAME = {_text(standard_name(center))}",
            f"REF_FRAME = {self._frame}",
            *([f"REF_FRAME_EPOCH = {frame.epoch}"] if frame.is_of_date else []),
            f"TIME_SYSTEM = {_text(_TIME_SYSTEMS.get(frame.epoch.system, frame.epoch.system))}",
        ]

    def _header(self, kind: str) -> list[str]:
        created = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S")
        return [f"CCSDS_{kind}_VERS = 2.0", f"CREATION_DATE = {created}", "ORIGINATOR = wheelbench", ""]

    def opm(self) -> Iterator[str]:
        start = self._planned.start
        yield from [
            *self._header("OPM"),
            *self._metadata,
            "",
            f"EPOCH = {self._epoch.after(start.t)}",
        ]
        yield from (f"{axis} = {_number(value / 1e3, 9)} [km]" for axis, value in zip("XYZ", start.position))
        yield from (
            f"{axis}_DOT = {_number(value / 1e3, 12)} [km/s]" for axis, value in zip("XYZ", start.velocity)
        )
        yield from self._elements()
        yield from ["", f"MASS = {_number(self._scenario.spacecraft.mass, 6)} [kg]"]
        planned = self._planned
        summary = planned.summary
        if (steady := summary.get("low_thrust")) and planned.plan.steady_dv:
            dv = (planned.plan.steady_dv, 0.0, 0.0)
            how = "At full thrust" if steady["acceleration"] is None else "Throttled to a steady acceleration"
            yield from ["", f"COMMENT {how}"]
            yield from self._maneuver(steady["start"], steady["duration"], summary["propellant"], _LOCAL, dv)
        for burn, flown in zip_longest(summary["burns"], planned.passes):
            yield ""
            if flown:
                frame = _LOCAL if flown.is_steered else self._frame
                yield from self._maneuver(flown.start.t, flown.length, burn["propellant"], frame, flown.dv)
            else:
                yield from self._maneuver(burn["t"], 0.0, burn["propellant"], self._frame, burn["dv"])

    def _maneuver(
        self, ignition: float, length: float, propellant: float | None, frame: str, dv: Iterable[float]
    ) -> Iterator[str]:
        if propellant is None:
            yield "COMMENT No engine was given, so the change of mass is not known"
        yield f"MAN_EPOCH_IGNITION = {self._epoch.after(ignition)}"
        yield f"MAN_DURATION = {_number(length, 6) if length else '0.0'} [s]"
        yield f"MAN_DELTA_MASS = {_number(-max(propellant or 0.0, 1e-9), 9)} [kg]"  # it must be negative
        yield f"MAN_REF_FRAME = {frame}"
        yield from (f"MAN_DV_{axis} = {_number(value / 1e3, 12)} [km/s]" for axis, value in enumerate(dv, 1))

    def _elements(self) -> Iterator[str]:
        """Yields the lines of the elements. The standard has GM only among these, and takes all of them or none."""
        start = self._planned.start
        elements = to_elements(start.position, start.velocity, self._planned.body.mu)
        if not math.isfinite(elements.a):
            return
        yield from [
            "",
            f"SEMI_MAJOR_AXIS = {_number(elements.a / 1e3, 9)} [km]",
            f"ECCENTRICITY = {_number(elements.e, 12)}",
        ]
        angles = {
            "INCLINATION": elements.i,
            "RA_OF_ASC_NODE": elements.raan,
            "ARG_OF_PERICENTER": elements.argp,
            "TRUE_ANOMALY": elements.true_anomaly,
        }
        yield from (f"{key} = {math.degrees(angle) % 360:.9f} [deg]" for key, angle in angles.items())
        yield self._gm

    def oem(self) -> Iterator[str]:
        """Yields the lines of an OEM, with a segment for each coast and each pass, so that nobody interpolates across
        a burn.
        """
        yield from self._header("OEM")
        for leg in self._planned.segments():
            is_mean = leg is self._planned.plan.trajectory and self._planned.body.oblateness
            rows = {str(self._epoch.after(t)): state for t, *state in leg.tolist()}
            yield from [
                "META_START",
                *(["COMMENT A mean orbit, which leaves out how J2 turns it"] if is_mean else []),
                *self._metadata,
                f"START_TIME = {min(rows)}",
                f"STOP_TIME = {max(rows)}",
                "META_STOP",
                "",
            ]
            for stamp, state in rows.items():
                yield " ".join([stamp, *(_number(value / 1e3, 9) for value in state)])
            yield ""
