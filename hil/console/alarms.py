"""The loop's alarms as the server lists them: with whether someone has acknowledged each."""

from firmware_iface.common import wording
from hil.judge.responses import SEVERITIES
from hil.system.aliases import Json

_MOST = 100


class AlarmList:
    """An alarm is listed until it has been acknowledged and its cause no longer holds."""

    def __init__(self, made_up: list[str]) -> None:
        self._has_made_up_amps = "current" in made_up
        self._alarms: dict[str, Json] = {}
        self._acknowledged: dict[str, int] = {}  # the id that each had then

    def listed(self) -> Json:
        lists: Json = {"alarms": [], "acknowledged": []}
        for key, alarm in self._alarms.items():
            lists["acknowledged" if self._is_acknowledged(key) else "alarms"].append(alarm)
        return lists

    def take(self, key: str, alarm: Json) -> None:
        """Takes in an alarm that is new, or has changed. Its `key` is the same each time that it comes back."""
        message = wording.from_json(alarm)
        if self._has_made_up_amps and any(getattr(part, "unit", "") == "A" for part in message.parts):
            alarm |= wording.as_json(message + " (the amps are of a made-up motor)")
        self._alarms[key] = alarm
        self._drop_if_done(key)
        if len(self._alarms) > _MOST:
            del self._alarms[max(self._alarms, key=self._rank)]

    def acknowledge(self, number: int) -> str:
        """Returns its message, or nothing if no such alarm awaits that."""
        key = next((key for key, alarm in self._alarms.items() if alarm["id"] == number), None)
        if key is None or self._is_acknowledged(key):
            return ""
        self._acknowledged[key] = number
        message = wording.from_json(self._alarms[key])
        self._drop_if_done(key)
        return message

    def _is_acknowledged(self, key: str) -> bool:
        return bool(self._acknowledged.get(key) == self._alarms[key]["id"])

    def _drop_if_done(self, key: str) -> None:
        if self._is_acknowledged(key) and not self._alarms[key]["holds"]:
            del self._alarms[key]

    def _rank(self, key: str) -> tuple[bool, int]:
        """Returns more for an alarm that matters less."""
        alarm = self._alarms[key]
        return not alarm["holds"], SEVERITIES.index(alarm["severity"])
