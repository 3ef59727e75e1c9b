"""Stand-ins for Windows and macOS, written from their documentation and from pyserial's source."""

import ctypes
import errno
import queue
import sys
import threading
import time
from types import SimpleNamespace
from unittest.mock import Mock

import serial

from firmware_iface.common import platforms

CTRL_C, CTRL_BREAK, CTRL_CLOSE, CTRL_LOGOFF, CTRL_SHUTDOWN = 0, 1, 2, 5, 6
WM_QUERYENDSESSION, WM_ENDSESSION = 0x11, 0x16


def pretend(monkeypatch, platform):
    """Has our own code, and no library, take this for another system."""
    monkeypatch.setattr(platforms, "sys", SimpleNamespace(**vars(sys) | {"platform": platform}))


class Desktop:
    """The DLLs through which Windows ends a process. As user32.dll is loaded, a log-off goes only to a window."""

    def __init__(self, monkeypatch):
        self.handlers = []
        self.kernel32 = Mock(SetConsoleCtrlHandler=lambda handler, add: add and self.handlers.append(handler))
        self.user32 = Mock(
            CreateWindowExW=Mock(return_value=7),
            SetWindowLongPtrW=lambda window, index, procedure: self._procedures.update({index: procedure}),
            GetMessageW=self._get_message,
            DefWindowProcW=Mock(return_value=1),
        )
        self.winmm = Mock()
        self._procedures = {}
        self._messages, self._answers = queue.SimpleQueue(), queue.SimpleQueue()
        monkeypatch.setattr(ctypes, "WinDLL", lambda name: getattr(self, name), raising=False)
        monkeypatch.setattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, raising=False)

    def console_event(self, event):
        """Returns whether a handler has kept the event from the next one, which is Python's."""
        return any(handler(event) for handler in reversed(self.handlers))

    def window_message(self, message, is_ending):
        """Returns the answer, which comes only if the window's thread reads its messages."""
        self._messages.put((7, message, is_ending, 0))
        return self._answers.get(timeout=10)

    def _get_message(self, *arguments):
        message = self._messages.get()
        self._answers.put(self._procedures[-4](*message))
        return 1


class WindowsPort:
    """A port whose write waits for the wire. A write timeout cuts it short, and closing loses what is not out yet."""

    in_waiting = 0

    def __init__(self, name, baudrate, write_timeout=None, **settings):
        self.baudrate, self.write_timeout = baudrate, write_timeout
        self.wire = bytearray()
        self.is_flowing, self.is_closed = threading.Event(), threading.Event()
        self.is_flowing.set()

    def fileno(self):
        raise OSError("fileno")

    def read(self, size):
        return b""

    def write(self, data):
        while not (self.is_flowing.is_set() or self.is_closed.is_set() or self.write_timeout):
            time.sleep(0.01)
        size = min(len(data), int((self.write_timeout or 1e6) * self.baudrate / 10))
        if self.is_closed.wait(10 * size / self.baudrate):
            raise serial.PortNotOpenError
        self.wire += data[:size]
        if size < len(data):
            raise serial.SerialTimeoutException("Write timeout")

    def flush(self):
        pass

    def close(self):
        self.is_closed.set()


def refuse_special_baud(port, baud):
    """What macOS answers when pyserial sets a pseudo-terminal to a rate that has no constant."""
    raise OSError(errno.ENOTTY, "Inappropriate ioctl for device")
