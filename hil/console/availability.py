"""Why a command cannot be used now, so that its form can say so before anything is sent."""

from collections.abc import Iterator
from typing import Any

from controller.commands import Command
from controller.executive.fit import OF_ANY_SOFTWARE, OURS_ALONE, check_fit
from controller.executive.modes import mode_table
from firmware_iface.common.keys import KeyProblem
from hil.scenario.schema import Scenario
from hil.system.aliases import Json

PACE_VERBS = ("pause", "resume", "pace")
WHILE_UNARMED = ("arm", "gains", "fault")
_PLACES: Json = {"ground": {"latitude": 0, "longitude": 0}, "star": {"right_ascension": 0, "declination": 0}}


def why_only_real_time(scenario: Scenario) -> str:
    linked = next(iter(scenario.connections), None)
    return f"only a simulation can leave real time, and {linked} is on a link" if linked else ""


def why_no_maneuver(scenario: Scenario, mode: str, is_maneuvering: bool) -> str:
    if scenario.software:
        return f"a maneuver {OURS_ALONE}"
    if scenario.why_it_cannot_burn:
        return f"it cannot be flown: {scenario.why_it_cannot_burn}"
    if is_maneuvering:
        return "a maneuver or a burn is under way; let it end, or cancel it"
    return "" if mode in ("point", "unload") else f"it needs the mode point, and this is {mode}"


class Availability:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._modes = mode_table(scenario.unloading)
        self._never = {name: reason for name, reason in self._misfits() if reason}

    def reasons(self, status: Json) -> dict[str, str]:
        """Returns why each command cannot be given now, by its verb.

        There are also `plan`, and `track sun` and so on.
        """
        now = dict(self._modes[status["mode"]].refusals)
        if status["mode"] != "safe":
            now["reset"] = "the controller is not in safe"
        if not status["maneuvering"]:
            now["cancel"] = "no burn is waiting"
        if not (status["next_burn"] and status["next_burn"]["lit"]):
            now["cutoff"] = "the engine is not lit"
        if reason := why_no_maneuver(self._scenario, status["mode"], status["maneuvering"]):
            now["confirm"] = reason
        if status["pace"] > 1 and not status["paused"]:
            now["plan"] = "the plan would be old before it came; pause, or go back to real time"
        if not status["armed"]:
            moving = {*Command.choices("do"), "confirm"} - {*WHILE_UNARMED, "safe"}
            now |= dict.fromkeys(moving, "the rig is not armed")
        return now | self._never

    def _misfits(self) -> Iterator[tuple[str, str]]:
        scenario = self._scenario
        configuration = self._scenario.configuration

        def misfit(**keys: Any) -> str:
            try:
                check_fit(Command(**keys), configuration)
            except KeyProblem as problem:
                return str(problem) if problem.path == "track" and scenario.axes == 3 else f"it {problem}"
            return ""

        yield from (
            (verb, misfit(do=verb)) for verb in ("detumble", "sun_safe", "unload", "cancel", "cutoff")
        )
        yield "burn", misfit(do="cancel")
        for track in ("nadir", "sun", "velocity", "orbit_normal", "ground", "star"):
            yield f"track {track}", misfit(do="point", track=track, **_PLACES.get(track, {}))
        yield "fault", "faults cannot be injected on a real rig" * (scenario.rig_kind == "real")
        yield "plan", "" if scenario.orbit else "the scenario has no [orbit] to plan from"
        if scenario.software:
            ours = {*Command.choices("do"), "plan", "confirm"} - {*OF_ANY_SOFTWARE}
            yield from ((verb, f"it {OURS_ALONE}") for verb in ours)
        yield from ((verb, why_only_real_time(scenario)) for verb in PACE_VERBS)
