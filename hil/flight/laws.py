"""Making a user's own law. That runs their code, so only flying or replaying does it, never reading a file."""

import inspect
from contextlib import suppress
from pathlib import Path
from typing import Any

from controller.attitude.gains import with_gains
from controller.parameters import Configuration, Tuning
from hil.system.errors import InputError
from hil.system.user_code import class_named, origin_in


def nearest_folder(tuning: Tuning, recording: Path) -> str | None:
    """Returns the folder that now stands for a recording's `law_folder`, as the project may have been copied or moved.

    It looks under the working folder and under those that hold the recording, for ever shorter ends of the old path.
    """
    if not (tuning.law and tuning.law_folder):
        return tuning.law_folder
    here = Path.cwd()
    above = list(recording.resolve().parents)
    inside = above[: above.index(here)] if here in above else []
    parts = Path(tuning.law_folder).parts[1:]
    for base in (*inside, here, *above):
        for start in range(len(parts) + 1):
            if origin_in(folder := str(base.joinpath(*parts[start:])), tuning.law) is not None:
                return folder
    return tuning.law_folder


def law_class(tuning: Tuning) -> Any:
    return class_named("controller.law", tuning.law or "", [tuning.law_folder, str(Path.cwd())])


def law_file(tuning: Tuning) -> str | None:
    """Returns the file that the law's class is in, or None if there is no law or it has no file."""
    with suppress(OSError, TypeError):
        return inspect.getfile(law_class(tuning)) if tuning.law else None
    return None


def law_for(configuration: Configuration) -> object:
    """Returns an instance of the user's law, made with the gains in force, or None if there is no such law."""
    if configuration.tuning.law is None:
        return None
    tuning = with_gains(configuration.tuning, configuration)
    kind = law_class(tuning)
    try:
        return kind() if kind.__init__ is object.__init__ else kind(tuning)
    except (Exception, SystemExit) as error:
        raise InputError(
            f'controller.law: "{tuning.law}" cannot be made from the tuning: {error!r}'
        ) from None
