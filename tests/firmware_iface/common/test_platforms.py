"""What differs between systems is in one module. Windows and macOS are only imitated here."""

import ast
import errno
import io
import os
import re
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import Mock

import pytest

from firmware_iface.common import platforms, processes
from hil.recording.reader import Recording
from hil.system import outputs
from hil.system.errors import OutputError
from hil.system.signals import deferred_signals
from hil.tools.campaign import workers
from tests import other_systems as windows
from tests.other_systems import Desktop, pretend
from tests.support import ROOT, wait_for

PACKAGES = ["controller", "firmware_iface", "hil", "plant", "pytest_wheelbench"]
NOT_EVERYWHERE = re.compile(
    r"sys\.(platform|getwindowsversion)|os\.(name|uname)|(has|get)attr\.(os|signal|subprocess|select|socket|time)"
    r"|(platform|fcntl|termios|tty|pty|pwd|grp|resource|msvcrt|winreg|_winapi)(\..*)?"
    r"|os\.(sched_\w+|posix_\w+|[gs]et\w{0,3}[ugs]id|[gs]etpgrp|[gs]etpriority|[gs]et_blocking|fork\w*|killpg|nice"
    r"|openpty|ttyname|mkfifo|lockf|[lf]?chown|fchmod|fdatasync|statvfs|sysconf|getloadavg|p(read|write)|wait[34]?"
    r"|register_at_fork|startfile|O_(NONBLOCK|NOFOLLOW|CLOEXEC|DIRECTORY|BINARY|TEMPORARY))"
    r"|signal\.(SIG(?!INT|TERM|_)\w+|alarm|pause|[gs]etitimer|pthread_\w+|sig[a-z]*wait\w*)"
    r"|select\.(e?poll|kqueue)|socket\.(AF_UNIX|fromshare|socketpair)|time\.(clock_\w+|tzset)|ctypes\.(?i:windll)"
    r"|=(pass_fds|preexec_fn|start_new_session|process_group|creationflags)"
)


def names_in(source):
    """Yields the modules that it imports, the attributes that it takes or looks for, and its keyword arguments."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Import(names=names):
                yield from (name.name for name in names)
            case ast.ImportFrom(module=module, names=names):
                yield from (f"{module}.{name.name}" for name in names)
            case ast.Attribute(value=ast.Name(id=owner), attr=name) if owner not in ("platform", "resource"):
                yield f"{owner}.{name}"
            case ast.Call(func=ast.Name(id="hasattr" | "getattr" as call), args=[ast.Name(id=owner), *_]):
                yield f"{call}.{owner}"
            case ast.keyword(arg=name):
                yield f"={name}"


def test_no_other_module_asks_for_the_system_or_uses_what_one_lacks():
    found = {
        (file.relative_to(ROOT).as_posix(), name)
        for package in PACKAGES
        for file in (ROOT / package).rglob("*.py")
        if file != Path(platforms.__file__)
        for name in filter(NOT_EVERYWHERE.fullmatch, names_in(file.read_bytes()))
    }
    assert not found


@pytest.mark.parametrize(
    "line",
    [
        "sys.platform == 'linux'",
        "import fcntl",
        "from os import getuid",
        "hasattr(os, 'setpgrp')",
        "signal.SIGKILL",
        "Popen(command, pass_fds=[3])",
    ],
)
def test_such_a_use_is_found(line):
    assert any(map(NOT_EVERYWHERE.fullmatch, names_in(line)))


@pytest.fixture
def desktop(monkeypatch):
    pretend(monkeypatch, "win32")
    platforms._listen_for_closing.cache_clear()
    yield Desktop(monkeypatch)
    platforms._listen_for_closing.cache_clear()


@pytest.mark.parametrize(
    "ending",
    [
        lambda desktop: desktop.console_event(windows.CTRL_CLOSE),
        lambda desktop: desktop.console_event(windows.CTRL_LOGOFF),
        lambda desktop: desktop.console_event(windows.CTRL_SHUTDOWN),
        lambda desktop: desktop.window_message(windows.WM_ENDSESSION, True),
    ],
    ids=["closed", "logged off", "shut down", "session ended"],
)
def test_windows_cannot_kill_the_process_until_every_flight_has_stopped(desktop, ending):
    with ThreadPoolExecutor(1) as system, ExitStack() as last_flight:
        with platforms.delaying_close(first := Mock()):
            caught = last_flight.enter_context(deferred_signals())
            killing = system.submit(ending, desktop)
            wait_for(lambda: first.called and caught, 10)
        with pytest.raises(TimeoutError):
            killing.result(0.05)
    assert caught == [signal.SIGTERM] and killing.done() and len(desktop.handlers) == 1
    assert desktop.kernel32.SetProcessShutdownParameters.call_args.args[0] > 0x280  # before the guard


def test_ctrl_c_is_left_to_python_and_a_cancelled_log_off_stops_nothing(desktop):
    with deferred_signals() as caught:
        assert not desktop.console_event(windows.CTRL_C) and not desktop.console_event(windows.CTRL_BREAK)
        assert desktop.window_message(windows.WM_QUERYENDSESSION, True) == 1  # no objection
        desktop.window_message(windows.WM_ENDSESSION, False)
    desktop.console_event(windows.CTRL_CLOSE)
    assert caught == []


# Worse than Windows: once the handler returns, the guard and every other helper are killed too.
CLOSING_WINDOW = """
import sys, threading, psutil, pytest
from firmware_iface.common import platforms
from hil.cli import main
from tests.other_systems import CTRL_CLOSE, Desktop

def close():
    sys.stdin.read()
    desktop.console_event(CTRL_CLOSE)
    for process in [*psutil.Process().children(recursive=True), psutil.Process()]:
        process.kill()

desktop = Desktop(pytest.MonkeyPatch())
platforms._listen_for_closing()
threading.Thread(target=close, daemon=True).start()
try:
    main()
finally:
    threading.Event().wait()
"""


@pytest.mark.parametrize("command", [["run"], ["console", "--port=0"]], ids=["run", "console"])
def test_closing_the_window_coasts_the_wheel_and_ends_the_recording(emulator, tmp_path, command):
    link, told = emulator("--driver", "odrive")
    options = ["--rig=rig.toml", "--driver=odrive", f"--link={link}", "--set=wheel.node=1", "--arm"]
    process = subprocess.Popen(
        [sys.executable, "-c", CLOSING_WINDOW, *command, *options, "--out=out"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        stdin=subprocess.PIPE,
    )
    try:
        wait_for(lambda: told and told[-1].endswith("driving"))
        process.communicate(timeout=60)
    finally:
        process.kill()
    wait_for(lambda: told[-1].endswith("coasting"))
    assert process.returncode == -signal.SIGKILL
    assert sorted(os.listdir(tmp_path / "out")) == ["report.html", "run.mcap"]
    assert "cut short" not in str(Recording(tmp_path / "out").summary)


def test_a_helper_on_windows_has_no_console_and_is_python_itself(desktop, monkeypatch, capfd):
    def popen(command, stderr, **options):
        assert not options.get("pass_fds")  # an AssertionError there too
        stderr.write(b"a traceback")
        return command, options

    monkeypatch.setattr(subprocess, "Popen", popen)
    platforms.sys.executable, platforms.sys._base_executable = "launcher.exe", "python.exe"
    command, options = processes.spawn("module", [5])
    assert command[0] == "python.exe" and options["env"]["__PYVENV_LAUNCHER__"] == "launcher.exe"
    assert options["creationflags"] == 8  # DETACHED_PROCESS
    assert wait_for(lambda: capfd.readouterr().err) == "a traceback"


def test_on_windows_an_orphan_notices_although_its_parent_s_id_stays(desktop, monkeypatch):
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as parent:
        monkeypatch.setattr(os, "getppid", lambda: parent.pid)
        assert platforms.is_parent_alive(parent.pid)
        parent.communicate(b"\n")
    assert not platforms.is_parent_alive(parent.pid)


def test_on_windows_the_guard_s_sockets_hold_no_message_back(desktop, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as server:
        ends = socket.create_connection(server.getsockname()), server.accept()[0]
    monkeypatch.setattr(socket, "socketpair", lambda: ends)
    for end in platforms.socket_pair():
        with end:
            assert end.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


@pytest.mark.parametrize(
    ("platform", "count", "method"),
    [("win32", 61, "spawn"), ("darwin", 128, "spawn"), ("linux", 128, "fork")],
)
def test_a_campaign_asks_for_no_more_workers_than_the_system_allows(monkeypatch, platform, count, method):
    pretend(monkeypatch, platform)
    monkeypatch.setattr(workers, "ProcessPoolExecutor", executor := Mock())
    monkeypatch.setattr(workers.multiprocessing, "active_children", list)
    with workers.pool(128, None):
        jobs, context, _ = executor.call_args.args
    assert (jobs, context.get_start_method()) == (count, method)


def test_on_windows_a_campaign_s_worker_ignores_ctrl_c(desktop, monkeypatch):
    monkeypatch.delattr(os, "setpgrp")
    monkeypatch.setattr(signal, "getsignal", lambda number: signal.SIG_DFL)
    monkeypatch.setattr(signal, "signal", setting := Mock())
    platforms.leave_ctrl_c_to_parent()
    setting.assert_called_once_with(signal.SIGINT, signal.SIG_IGN)


def test_macos_lacks_linux_s_scheduler_and_that_is_no_error(monkeypatch):
    pretend(monkeypatch, "darwin")
    for name in [name for name in dir(os) if name.lower().startswith(("sched_", "posix_fadv"))]:
        monkeypatch.delattr(os, name)
    monkeypatch.setattr(os, "nice", nice := Mock())
    platforms.lower_priority()
    platforms.start_storing(None, 0, 1)
    platforms.widen_pipe(None)
    assert nice.called and platforms.core_count() == os.cpu_count()
    assert not platforms.set_real_time_priority(40) and not platforms.real_time_priority()


@pytest.mark.parametrize(("refusals", "is_written"), [(3, True), (1000, False)])
def test_on_windows_a_file_that_is_open_elsewhere_is_waited_for_or_named(
    desktop, monkeypatch, tmp_path, refusals, is_written
):
    def replace(draft, path, left=iter(range(refusals, 0, -1)), replace=os.replace):  # noqa: B008
        if next(left, 0):
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(draft, path)

    (path := tmp_path / "rows.csv").write_text("t,old")
    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(platforms, "time", Mock())
    try:
        with outputs.replacing(path, "t,") as file:
            file.write("t,new")
    except OutputError as error:
        assert "another program has it open" in str(error) and not is_written
    assert path.read_text() == ("t,new" if is_written else "t,old") and os.listdir(tmp_path) == ["rows.csv"]


def test_on_windows_a_lock_is_refused_or_else_removed_once_closed(desktop, monkeypatch, tmp_path):
    locking = Mock(side_effect=[None, PermissionError(errno.EACCES, "Permission denied")])
    monkeypatch.setitem(sys.modules, "msvcrt", Mock(locking=locking))

    def unlink(path):
        with pytest.raises(OSError):  # Windows removes no open file
            os.fstat(locking.call_args_list[0].args[0])
        os.unlink(path)

    monkeypatch.setattr(Path, "unlink", unlink)
    path = tmp_path / "report.html"
    with outputs.locking(path), pytest.raises(OutputError, match="another command"), outputs.locking(path):
        pass
    assert os.listdir(tmp_path) == []


def test_on_windows_a_temporary_file_is_opened_as_its_owner_allows(desktop, monkeypatch):
    monkeypatch.setattr(os, "O_TEMPORARY", 0x40, raising=False)
    with monkeypatch.context() as patch:
        patch.setattr(os, "open", lambda path, flags: flags)
        assert platforms.open_temporary("truth", os.O_RDWR) == os.O_RDWR | 0x40


def test_on_windows_redirected_output_keeps_its_symbols_and_a_line_can_be_redrawn(desktop, monkeypatch):
    def get_mode(console, mode):
        mode[0] = 3
        return True

    monkeypatch.setitem(sys.modules, "msvcrt", Mock(get_osfhandle=int))
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    desktop.kernel32.GetConsoleMode = get_mode
    platforms.sys.stdout = file = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    platforms.sys.stderr = None  # as under pythonw
    platforms.prepare_terminal()
    file.write("−0.5 Ω")
    assert file.buffer.getvalue().decode() == "−0.5 Ω"
    assert desktop.kernel32.SetConsoleMode.call_args.args[1] == 7


def test_the_guard_keeps_no_session_from_ending(desktop, monkeypatch):
    """Windows would ask it first, and kill it while the loop still needs it."""
    from hil.rig.guard import serving

    monkeypatch.setattr(os, "dup2", Mock())
    monkeypatch.setattr(threading, "Thread", Mock())
    monkeypatch.setattr(serving, "inherited_sockets", Mock(side_effect=EOFError))
    serving.main()
    assert not desktop.handlers and not desktop.kernel32.mock_calls
    desktop.winmm.timeBeginPeriod.assert_called_once_with(1)
