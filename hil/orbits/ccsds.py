"""A plan as a CCSDS OPM and OEM, in their key = value form."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import zip_longest

from controller.orbit.elements import to_elements
from hil.orbits.plans import Planned
from hil.scenario import frames
from hil.scenario.orbit_files.messages import OUR_COMMENT
from hil.scenario.schema import Scenario


class Messages:
    def __init__(self, scenario: Scenario, planned: Planned) -> None:
        orbit = scenario.orbit
        assert orbit
        self._scenario = scenario
        self._planned = planned
        frame = frames.frame_of(orbit)
        body = planned.body
        self._epoch = frame.epoch
        self._frame = frame.name
        self._gm = f"GM = {body.mu / 1e9:.15g} [km**3/s**2]"
        self._metadata = [
            f"{OUR_COMMENT} {self._gm}",
            f"{OUR_COMMENT} SURFACE = {body.radius / 1e3:.15g} [km]",
            f"OBJECT_NAME = {re.sub(r'[^ -~]|[][]', '_', scenario.name)[:100].strip() or 'UNKNOWN'}",
            "OBJECT_ID = UNKNOWN",
            f"CENTER_NAME = {orbit.center or ('EARTH' if planned.body.name == 'the Earth' else 'UNKNOWN')}",
            f"REF_FRAME = {self._frame}",
            *([f"REF_FRAME_EPOCH = {frame.epoch}"] if frame.is_of_date else []),
            f"TIME_SYSTEM = {frame.epoch.system}",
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
        yield from (f"{axis} = {value / 1e3:.9f} [km]" for axis, value in zip("XYZ", start.position))
        yield from (f"{axis}_DOT = {value / 1e3:.12f} [km/s]" for axis, value in zip("XYZ", start.velocity))
        yield from self._elements()
        yield from ["", f"MASS = {self._scenario.spacecraft.mass:.6f} [kg]"]
        program = self._planned.program
        for burn, flown in zip_longest(self._planned.summary["burns"], self._planned.passes):
            ignition, length, frame, dv = burn["t"], "0.0", self._frame, burn["dv"]  # an impulse
            if flown:
                ignition = flown.start.t
                length = f"{flown.length:.6f}"
                dv = flown.dv
                frame = (
                    "TNW" if program and program.course.is_steered else frame
                )  # the standard's name for t, n, b
            yield ""
            if burn["propellant"] is None:
                yield "COMMENT No engine was given, so the change of mass is not known"
            yield f"MAN_EPOCH_IGNITION = {self._epoch.after(ignition)}"
            yield f"MAN_DURATION = {length} [s]"
            yield f"MAN_DELTA_MASS = {-max(burn['propellant'] or 0.0, 1e-9):.9f} [kg]"  # it must be negative
            yield f"MAN_REF_FRAME = {frame}"
            yield from (f"MAN_DV_{axis} = {value / 1e3:.12f} [km/s]" for axis, value in enumerate(dv, 1))

    def _elements(self) -> Iterator[str]:
        """Yields the lines of the elements. The standard has GM only among these, and takes all of them or none."""
        start = self._planned.start
        elements = to_elements(start.position, start.velocity, self._planned.body.mu)
        if not math.isfinite(elements.a):
            return
        yield from ["", f"SEMI_MAJOR_AXIS = {elements.a / 1e3:.9f} [km]", f"ECCENTRICITY = {elements.e:.12f}"]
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
            rows = {str(self._epoch.after(t)): state for t, *state in leg.tolist()}
            yield from [
                "META_START",
                *self._metadata,
                f"START_TIME = {min(rows)}",
                f"STOP_TIME = {max(rows)}",
                "META_STOP",
                "",
            ]
            for stamp, state in rows.items():
                yield " ".join([stamp, *(f"{value / 1e3:.9f}" for value in state)])
            yield ""
