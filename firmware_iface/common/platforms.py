"""All that differs between Linux, macOS and Windows. No other module asks which system it runs on.

Every command imports this, so it imports what is slow only when that is needed.
"""

import errno
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import IO, TYPE_CHECKING, Any

if TYPE_CHECKING:
    import socket
    import subprocess
    from pathlib import Path

_PIPE_SIZE = 1 << 20  # bytes, the most that Linux gives by default
_READ_SIZE = 1 << 16  # bytes
_MOST_WORKERS = 61  # in a ProcessPoolExecutor on Windows
_REPLACE_TRIES = 10  # 0.1 s apart; a virus scanner holds a new file open for a moment
_PSEUDO_TERMINALS = ("/dev/pts/", "/dev/ttys")  # on Linux, and on macOS
_ERRNO_IN_TEXT = re.compile(r"Error\((\d{1,5}), ")

# From Windows' headers.
_DETACHED_PROCESS = 0x8
_NEW_PROCESS_GROUP = 0x200
_BELOW_NORMAL_PRIORITY_CLASS = 0x4000
_ENABLE_VIRTUAL_TERMINAL_PROCESSING = 0x4
_CLOSING_EVENTS = (2, 5, 6)  # CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT and CTRL_SHUTDOWN_EVENT
_WM_ENDSESSION = 0x16
_GWLP_WNDPROC = -4
_FIRST_TO_SHUT_DOWN = 0x3FF  # every process starts at 0x280, and the highest goes first

_before_closing: list[Callable[[], object]] = []


# Signals, and the end of a session


def live_signals(*names: str) -> list[signal.Signals]:
    """Returns those of the named signals that this system has, and that nohup or the like has not turned off."""
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    return [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]


@contextmanager
def delaying_close(ask_to_stop: Callable[[], object]) -> Iterator[None]:
    """Keeps Windows from killing this process before the block is left, for the 5 s that it allows.

    When the console's window closes, the user logs off or the system shuts down, another thread calls
    `ask_to_stop`. Other systems send a signal then.
    """
    is_left = threading.Event()

    def stop() -> None:
        ask_to_stop()
        is_left.wait()

    if sys.platform == "win32":
        _listen_for_closing()
    _before_closing.append(stop)
    try:
        yield
    finally:
        _before_closing.remove(stop)
        is_left.set()


def _stop_everything() -> None:
    """Asks every block in `delaying_close` to stop, all at once, and waits for them."""
    threads = [threading.Thread(target=stop, daemon=True) for stop in [*_before_closing]]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()


@cache
def _listen_for_closing() -> object:
    """Sets a console control handler, and returns it, as it must never be freed."""
    import ctypes

    def on_event(event: int) -> bool:
        if event in _CLOSING_EVENTS:
            _stop_everything()
        return False  # the next handler makes Ctrl-C a signal, or ends the process

    handler = _callback(ctypes.c_int, ctypes.c_uint)(on_event)
    _library("kernel32").SetConsoleCtrlHandler(handler, True)
    _library("kernel32").SetProcessShutdownParameters(_FIRST_TO_SHUT_DOWN, 0)  # while its helpers still run
    threading.Thread(target=_serve_hidden_window, daemon=True).start()
    return handler


def _serve_hidden_window() -> None:
    """Waits for the session's end. A process that has loaded user32.dll, as ctypes does, hears of it only so."""
    import ctypes
    from ctypes.wintypes import HWND, LPARAM, MSG, UINT, WPARAM

    def on_message(window: int, message: int, first: int, second: int) -> object:
        if message == _WM_ENDSESSION and first:  # otherwise the user has cancelled it
            _stop_everything()
        return user32.DefWindowProcW(HWND(window), message, WPARAM(first), LPARAM(second))

    user32 = _library("user32")
    user32.CreateWindowExW.restype = HWND
    user32.DefWindowProcW.restype = LPARAM
    procedure = _callback(LPARAM, HWND, UINT, WPARAM, LPARAM)(on_message)
    if window := user32.CreateWindowExW(0, "STATIC", "wheelbench", 0, 0, 0, 0, 0, None, None, None, None):
        user32.SetWindowLongPtrW(HWND(window), _GWLP_WNDPROC, procedure)
        posted = ctypes.pointer(MSG())
        while user32.GetMessageW(posted, None, 0, 0) > 0:
            user32.DispatchMessageW(posted)


def _library(name: str) -> Any:
    """Returns a DLL of Windows. The types that are set on its functions reach no other caller."""
    import ctypes

    return vars(ctypes)["WinDLL"](name)


def _callback(*types: object) -> Any:
    import ctypes

    return vars(ctypes)["WINFUNCTYPE"](*types)


# Processes


def start_python(
    arguments: Sequence[str], environment: dict[str, str], descriptors: Sequence[int]
) -> "subprocess.Popen[bytes]":
    """Starts Python with pipes for its input and output, out of reach of Ctrl-C and of the terminal's closing."""
    from subprocess import PIPE, Popen

    if sys.platform != "win32":
        return Popen(
            [sys.executable, *arguments],
            stdin=PIPE,
            stdout=PIPE,
            env=environment,
            pass_fds=descriptors,
            start_new_session=True,
        )
    # Windows kills every process of a console that closes. One with no console cannot write to ours.
    reading, writing = os.pipe()
    threading.Thread(target=_copy_to_stderr, args=[reading], daemon=True).start()
    with open(writing, "wb") as errors:
        # A virtual environment's python.exe only starts the real one, so its id is the wrong one to share a
        # socket with, or to kill. multiprocessing goes round it in the same way.
        return Popen(
            [vars(sys)["_base_executable"], *arguments],
            stdin=PIPE,
            stdout=PIPE,
            stderr=errors,
            env=environment | {"__PYVENV_LAUNCHER__": sys.executable},
            creationflags=_DETACHED_PROCESS,
        )


@contextmanager
def process_tree(
    arguments: Sequence[str], folder: str | None, errors: int | None
) -> "Iterator[subprocess.Popen[bytes]]":
    """Starts a user's program with plain pipes for its input and output, out of reach of Ctrl-C.

    At the end it is killed, with all that it has started. But for Windows, so they are if this process is killed.
    """
    from subprocess import DEVNULL, PIPE, Popen

    settings: Any = (
        {"creationflags": _NEW_PROCESS_GROUP} if sys.platform == "win32" else {"start_new_session": True}
    )
    process = Popen(arguments, 0, stdin=PIPE, stdout=PIPE, stderr=errors, cwd=folder, **settings)
    assert process.stdin and process.stdout
    with process.stdin, process.stdout, ExitStack() as cleanup:
        cleanup.callback(process.wait)
        if sys.platform == "win32":
            cleanup.callback(_kill_with_children, process.pid)
        else:
            cleanup.callback(_kill_group, process.pid)
            script = f"read line; kill -s KILL -- -{process.pid}"  # its input ends when this process does
            watchdog = Popen(
                ["/bin/sh", "-c", script], stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL, **settings
            )
            cleanup.enter_context(watchdog)
            cleanup.callback(watchdog.kill)
        yield process


def kill_writers(pipe: os.stat_result) -> None:
    """Kills each process whose error output is that pipe. Only Linux can find them."""
    for name in filter(str.isdigit, os.listdir("/proc")) if sys.platform == "linux" else ():
        with suppress(OSError):
            if os.path.samestat(os.stat(f"/proc/{name}/fd/2"), pipe):
                os.kill(int(name), signal.SIGKILL)


def _kill_group(group: int) -> None:
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(group, signal.SIGKILL)


def _kill_with_children(process: int) -> None:
    import psutil

    with suppress(psutil.Error):
        for each in [*(parent := psutil.Process(process)).children(recursive=True), parent]:
            with suppress(psutil.Error):
                each.kill()


def _copy_to_stderr(descriptor: int) -> None:
    with open(descriptor, "rb", buffering=0) as pipe:
        while text := pipe.read(4096):
            with suppress(OSError):  # reading goes on, or the helper would be held up
                os.write(2, text)


def leave_ctrl_c_to_parent() -> None:
    if sys.platform == "win32":
        for number in live_signals("SIGINT", "SIGBREAK"):
            signal.signal(number, signal.SIG_IGN)
    else:
        os.setpgrp()


def is_parent_alive(parent: int) -> bool:
    if sys.platform == "win32":  # where an orphan keeps its parent's id
        import psutil

        return bool(psutil.pid_exists(parent))
    return os.getppid() == parent


def pool_settings(jobs: int) -> tuple[int, str]:
    """Returns how many of that many workers a process pool can have, and multiprocessing's way to start them."""
    # A fork inherits the imports and the compiled plant, which take a second to load. On macOS it is unsafe.
    method = "fork" if sys.platform == "linux" else "spawn"
    return min(jobs, _MOST_WORKERS) if sys.platform == "win32" else jobs, method


def core_count() -> int:
    """Returns how many cores this process may use."""
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def lower_priority() -> None:
    """Lowers this process's priority, so that on waking it does not push a real-time loop off its core."""
    if sys.platform == "win32":
        from ctypes.wintypes import HANDLE

        _library("kernel32").SetPriorityClass(HANDLE(-1), _BELOW_NORMAL_PRIORITY_CLASS)  # -1 is this process
        return
    with suppress(OSError):
        os.nice(10)
        if sys.platform == "linux":
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def real_time_priority() -> int:
    """Returns this process's real-time priority, or 0 if it has none."""
    if sys.platform == "linux":
        return os.sched_getparam(0).sched_priority
    return 0


def set_real_time_priority(priority: int, process: int = 0) -> bool:
    """Gives a process, by default this one, real-time priority. Returns False if that is not allowed."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(process, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(priority))
            return True
    return False


def request_fine_timers() -> None:
    """Has this process's waits on sockets end within 1 ms of their time. On Windows they may be 15.6 ms late."""
    if sys.platform == "win32":
        _library("winmm").timeBeginPeriod(1)


def c_library() -> str | None:
    """Returns the name under which ctypes finds the C library."""
    return "ucrtbase" if sys.platform == "win32" else None


def c_function(name: str) -> int:
    """Returns the address of a function of the C library."""
    import ctypes

    return ctypes.cast(getattr(ctypes.CDLL(c_library()), name), ctypes.c_void_p).value or 0


# Pipes and sockets


def unblock(*pipes: int) -> bool:
    """Keeps reads and writes of these pipes from waiting. Returns False on Windows, which cannot."""
    if sys.platform == "win32":
        return False
    for pipe in pipes:
        os.set_blocking(pipe, False)
    return True


def poll_for_input(descriptor: int) -> int:
    """Returns a `struct pollfd` that waits for input, as one little-endian integer."""
    return descriptor | 1 << 32  # POLLIN is 1, on Linux and on macOS


def read_pipe(pipe: int, wait: float) -> bytes | None:
    """Returns what a pipe holds, or nothing at its end. Returns None if it stays empty for that long."""
    if sys.platform != "win32":
        import select

        return os.read(pipe, _READ_SIZE) if select.select([pipe], [], [], wait)[0] else None
    import _winapi
    import msvcrt

    began = time.perf_counter()
    with suppress(BrokenPipeError):
        while not _winapi.PeekNamedPipe(msvcrt.get_osfhandle(pipe))[0]:  # a pipe cannot be waited on here
            if (waited := time.perf_counter() - began) >= wait:
                return None
            time.sleep(0.001 * (waited > 0.001))
    return os.read(pipe, _READ_SIZE)


def widen_pipe(pipe: IO[bytes]) -> None:
    """Lets a pipe hold more, where the system allows, so that much data takes few turns."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_SIZE)


def socket_pair() -> "tuple[socket.socket, socket.socket]":
    """Returns two joined sockets that pass each message on at once."""
    import socket

    ends = socket.socketpair()
    if (
        sys.platform == "win32"
    ):  # where they speak TCP, and Nagle's algorithm would hold a second message back
        for end in ends:
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return ends


def share_socket(end: "socket.socket", process: int) -> int | bytes:
    """Returns what a helper gives to `shared_socket`. It must have been started with the socket's descriptor."""
    if sys.platform == "win32":
        return end.share(process)
    return end.fileno()


def shared_socket(share: Any) -> "socket.socket":
    import socket

    if sys.platform == "win32":
        return socket.fromshare(share)
    return socket.socket(fileno=share)


# Files


def user_id() -> int:
    """Returns the user's id, as a file's owner is given. Raises OSError where files have no such owner."""
    if sys.platform == "win32":
        raise OSError(errno.ENOSYS, "no user ids")
    return os.getuid()


def lock_file(file: IO[bytes]) -> None:
    """Locks an open file, where the file system has locks. Raises BlockingIOError if another process has."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)  # unlike flock's, no forked child keeps it
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN):
            raise BlockingIOError from None


def remove_locked(file: IO[bytes], path: "Path") -> None:
    """Removes a lock file in such a way that no other process can have locked it meanwhile."""
    if sys.platform == "win32":  # which removes no open file
        file.close()
    path.unlink()


def lock_folder(descriptor: int) -> None:
    """Locks an open folder. Raises BlockingIOError if another process has. Windows opens no folder."""
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def replace_file(draft: "Path", path: "Path") -> None:
    """Moves a file over another. Windows refuses that while any program has either open."""
    for _ in range(_REPLACE_TRIES):
        try:
            os.replace(draft, path)
            return
        except PermissionError:
            if sys.platform != "win32":
                raise
        time.sleep(0.1)
    raise PermissionError(errno.EACCES, "another program has it open; close that")


def memory_folder() -> str | None:
    """Returns a folder where no write can wait for a disk, if there is one."""
    return "/dev/shm" if sys.platform == "linux" and os.access("/dev/shm", os.W_OK) else None


def open_temporary(path: str, flags: int) -> int:
    """Opens another process's NamedTemporaryFile, as the `opener` of `open`."""
    if sys.platform == "win32":  # which refuses anyone who would not let it be deleted
        flags |= os.O_TEMPORARY
    return os.open(path, flags)


def start_storing(file: IO[bytes], start: int, size: int) -> None:
    """Has Linux start to put that part of a file on the disk, so that little is left for fsync."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.posix_fadvise(file.fileno(), start, size, os.POSIX_FADV_DONTNEED)


# Terminals and ports


def prepare_terminal() -> None:
    """Has Windows obey the codes that redraw a line, and write UTF-8 to a file or a pipe, as other systems do."""
    if sys.platform != "win32":
        return
    import ctypes
    import msvcrt

    for stream in (sys.stdout, sys.stderr):
        if "PYTHONIOENCODING" not in os.environ and hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors=stream.errors)
    with suppress(OSError):
        console = ctypes.c_void_p(msvcrt.get_osfhandle(2))
        mode = ctypes.c_uint()
        if _library("kernel32").GetConsoleMode(console, ctypes.pointer(mode)):
            _library("kernel32").SetConsoleMode(console, mode.value | _ENABLE_VIRTUAL_TERMINAL_PROCESSING)


def open_pseudo_terminal() -> tuple[int, int, str]:
    """Returns a raw pseudo-terminal's near end, which never blocks, its far end, and that end's name.

    Raises OSError if the system has none.
    """
    if sys.platform == "win32":
        raise OSError(errno.ENOSYS, "no pseudo-terminals")
    import tty

    near, far = os.openpty()
    tty.setraw(far)
    os.set_blocking(near, False)
    return near, far, os.ttyname(far)


def is_pseudo_terminal(address: str) -> bool:
    return sys.platform != "win32" and os.path.realpath(address).startswith(_PSEUDO_TERMINALS)


def may_be_at_baud(terminal: int, baud: int) -> bool:
    """Returns False if a terminal is set to another baud rate. Only the standard rates can be told apart."""
    if sys.platform == "win32":
        return True
    import termios

    code = getattr(termios, f"B{baud}", None)
    return code is None or termios.tcgetattr(terminal)[5] == code


def settable_baud(address: str, baud: int) -> int:
    """Returns the baud rate to open a port at.

    A pseudo-terminal on macOS refuses all but the standard rates, which end at 230 400. It is as fast at any.
    """
    if sys.platform == "darwin" and is_pseudo_terminal(address):
        import termios

        return baud if hasattr(termios, f"B{baud}") else 230_400
    return baud


def needs_write_buffer() -> bool:
    """Returns whether pyserial's write timeout is useless here.

    On Windows a write to a port waits until its last byte is on the wire, and one to a socket is timed by a clock
    with steps of 15.6 ms.
    """
    return sys.platform == "win32"


def port_errno(error: BaseException) -> int | None:
    """Returns the errno of a failure to open a port. On Windows, pyserial gives it only in its text."""
    if sys.platform == "win32" and (found := _ERRNO_IN_TEXT.search(str(error))):
        return errno.EBUSY if int(found[1]) == errno.EACCES else int(found[1])  # a busy port denies access
    return getattr(error, "errno", None)


def can_interfaces() -> list[str]:
    """Returns the names of the SocketCAN interfaces, which only Linux has."""
    from pathlib import Path

    kinds = Path("/sys/class/net").glob("*/type")
    return [kind.parent.name for kind in kinds if kind.read_bytes().strip() == b"280"]  # ARPHRD_CAN
