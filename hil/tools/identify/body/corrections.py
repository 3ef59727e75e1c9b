"""What `--set` may correct in a recording's settings, before its body is fitted."""

from hil.recording.reader import Recording
from hil.scenario import layers, loading, structure
from hil.scenario.schema import Scenario
from hil.system.errors import InputError

_OF_A_WHEEL = ("inertia", "axis", "speed_lag", "pole_pairs")
_OTHERS = ("spacecraft.mass", "sensor.delay", "air_bearing.max_tilt")


def corrected(recording: Recording, settings: list[str]) -> Scenario:
    """Returns the recording's scenario with these settings. Raises InputError for one that the fit does not use."""
    for key, _ in map(layers.parse_setting, settings):
        path = structure.split(key)
        if not (
            structure.dotted(path) in _OTHERS or (path[0] in ("wheel", "wheels") and path[-1] in _OF_A_WHEEL)
        ):
            allowed = f"{', '.join(_OTHERS)}, and a wheel's {', '.join(_OF_A_WHEEL)}"
            raise InputError(f"--set {key[:100]}: cannot be given with --body, which takes only {allowed}")
    if not settings:
        return recording.scenario
    return loading.load([recording.layer, *layers.from_set_options(settings)], recorded=True)
