"""The events of attitude fixes that were ignored, have stopped, or have come back."""

from controller.attitude.estimator import AttitudeFilter, FixEvent, attitude_sigma
from firmware_iface.common.wording import worded
from firmware_iface.events import Announce
from firmware_iface.messages import BodySensors

_BETWEEN_WARNINGS = 60.0  # s
_WARNINGS = {
    FixEvent.REJECTED: "at {t:g s} an attitude fix was {off:.3g rad (°)} from the estimate, and was ignored;"
    " check the attitude sensor",
    FixEvent.RESTARTED: "at {t:g s} the fixes stayed {off:.3g rad (°)} from the estimate, so it began again from"
    " them; check the noise figures in [estimator]",
}


class FixReporter:
    def __init__(self, estimate: AttitudeFilter, announce: Announce) -> None:
        self._estimate = estimate
        self._announce = announce
        self._quiet_until = dict.fromkeys(_WARNINGS, 0.0)

    def report(self, sensors: BodySensors) -> None:
        """Announces the estimator's event of this tick, if it has one."""
        estimate = self._estimate
        event = FixEvent(estimate.event)
        if event == FixEvent.LOST:
            result = (
                "the attitude is unknown, so it holds still" if sensors.awaits_fix else "it goes by the gyro"
            )
            self._announce(
                "fixes_lost", worded("no attitude fix for {age:.3g s}: ", age=sensors.fix_age) + result
            )
        elif event == FixEvent.BACK:
            sigma = worded(", and the estimate's 1σ is {sigma:.2g rad}", sigma=attitude_sigma(estimate))
            self._announce(
                "fixes_back", "attitude fixes are coming again" + (sigma if estimate.is_filtering else "")
            )
        elif event and sensors.t >= self._quiet_until[event]:
            self._quiet_until[event] = sensors.t + _BETWEEN_WARNINGS
            message = worded(_WARNINGS[event], t=sensors.t, off=estimate.residual)
            self._announce("warning", message, cause="bad_reading")
