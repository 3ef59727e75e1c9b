"""Failures that the user can mend. The command line prints their message alone, and exits with their status."""

from hil.system.text import printable


class WheelbenchError(Exception):
    exit_status = 2

    def __str__(self) -> str:
        return printable(super().__str__())  # it often names a file

    @property
    def message(self) -> str:
        """The same text, which is a `wording.Message` if it carries quantities."""
        # This is `wording.message_of`, which cannot be imported before `shadowing` has looked for our packages.
        given = self.args[0] if self.args else ""
        return given if isinstance(given, str) and given == str(self) else str(self)


class InputError(WheelbenchError, ValueError):
    """Bad input, or an impossible request."""

    __module__ = "hil"  # where users find it


class OutputError(WheelbenchError):
    """A result could not be written."""


class DeviceError(WheelbenchError):
    """A device could not be reached at the start."""

    __module__ = "hil"
    exit_status = 3


def cause(error: OSError) -> str:
    return (error.strerror or str(error)).lower()
