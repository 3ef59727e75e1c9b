"""The estimator's events: sensors that fail or are ignored, fixes that stop or return, an attitude lost or found."""

from controller.attitude.estimate import AttitudeFilter, EstimatorEvent, Source
from controller.attitude.readings import Failure, Screen
from firmware_iface.common.wording import worded
from firmware_iface.events import Announce
from firmware_iface.messages import BodySensors

_BETWEEN_WARNINGS = 60.0  # s
_WARNINGS = {
    EstimatorEvent.REJECTED: "at {t:g s} {reading} was {off:.3g rad (°)} from the estimate, and was ignored;"
    " check {sensor}",
    EstimatorEvent.RESTARTED: "at {t:g s} {readings} stayed {off:.3g rad (°)} from the estimate, so it began again"
    " from them; check the noise figures in [estimator]",
}
_WORDS = {
    Source.TRACKER: {"reading": "an attitude fix", "readings": "the fixes", "sensor": "the attitude sensor"},
    Source.SUN: {"reading": "the Sun's direction", "readings": "the readings", "sensor": "the Sun sensors"},
    Source.FIELD: {"reading": "the field", "readings": "the readings", "sensor": "the magnetometer"},
}
_FAILURES = {
    Failure.SUN_FROZEN: "the Sun's direction froze, and is ignored; check the Sun sensors",
    Failure.FIELD_FROZEN: "the field froze, and is ignored; check the magnetometer",
    Failure.FIELD_DEAD: "the field went silent, so the torquers are off; check the magnetometer",
    Failure.ORBIT_LOST: "the orbit stopped coming, and is carried on from the last; check the navigation",
}


class EstimatorReporter:
    def __init__(self, estimate: AttitudeFilter, screen: Screen, announce: Announce) -> None:
        self._estimate = estimate
        self._screen = screen
        self._announce = announce
        self._quiet_until = dict.fromkeys(_WARNINGS, 0.0)

    def report(self, sensors: BodySensors) -> None:
        """Announces the estimator's event of this tick, if it has one, and each sensor that has just failed."""
        for failure, words in _FAILURES.items():
            if self._screen.new_failures & failure:
                self._announce("warning", worded("at {t:g s} ", t=sensors.t) + words, cause="bad_reading")
        estimate = self._estimate
        event = EstimatorEvent(estimate.event)
        sigma = worded("the estimate's 1σ is {sigma:.2g rad}", sigma=estimate.sigma)
        if event == EstimatorEvent.FIXES_LOST:
            result = "it goes by the gyro" + " and its other sensors" * estimate.uses_directions
            result = "the attitude is unknown, so it holds still" if estimate.awaits_fix else result
            self._announce(
                "fixes_lost", worded("no attitude fix for {age:.3g s}: ", age=sensors.fix_age) + result
            )
        elif event == EstimatorEvent.FIXES_BACK:
            with_sigma = ", and " + sigma if estimate.is_filtering else ""
            self._announce("fixes_back", "attitude fixes are coming again" + with_sigma)
        elif event == EstimatorEvent.FOUND:
            self._announce("attitude_found", "the attitude is known: " + sigma)
        elif event == EstimatorEvent.LOST:
            why = (
                sigma if estimate.is_aligned else "its readings no longer fix it, so the estimate was dropped"
            )
            self._announce("attitude_lost", "the attitude is lost: " + why)
        elif event and sensors.t >= self._quiet_until[event]:
            self._quiet_until[event] = sensors.t + _BETWEEN_WARNINGS
            names = _WORDS[Source(estimate.source)]
            message = worded(_WARNINGS[event], t=sensors.t, off=estimate.residual, **names)
            self._announce("warning", message, cause="bad_reading")
