"""The child process: the only code that imports rpy2.

It is run as a script and imports nothing of pyqrsel, which keeps a restart short. It passes pickled
requests from standard input to `serve` in serve.R, and writes the replies to standard output.
Only four kinds of value cross: None, doubles (as bytes), strings (as a tuple) and lists of these.
They look the same in rpy2 3.5 and 3.6, and need none of its converters.

The process that holds R must have no other Python thread. R code may fork, as mclapply does, and
R calls back into Python for events and for the console. If another thread had the GIL at the fork,
the copy would wait for it for ever.
"""

import contextlib
import ctypes
import importlib.util
import os
import pickle
import queue
import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from typing import IO, Any, NoReturn

GREETING = b"pyqrsel worker\n"


def take_channel() -> tuple[IO[bytes], IO[bytes]]:
    """Move the pipes to private descriptors, where nothing that R prints or reads can reach."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return requests, replies


def leave(scratch: str) -> NoReturn:
    """Stop at once, with whatever R has started: the parent is gone and cannot tidy up."""
    shutil.rmtree(scratch, ignore_errors=True)
    if sys.platform != "win32":
        os.killpg(0, signal.SIGKILL)
    os._exit(1)


def watch_from_outside(pipes: tuple[IO[bytes], IO[bytes]], scratch: str) -> None:
    """Return in a fork, which is to start R. This process stays to watch both R and the parent.

    It ends as R ends, with the same status or signal. A closed pipe would not show that the parent
    is gone, because a fork of the parent keeps it open.
    """
    parent = os.getppid()
    if not (worker := os.fork()):
        return
    for pipe in pipes:
        pipe.close()

    def stop(*_: object) -> NoReturn:
        """R is reaped first, so that it is gone when the parent goes on."""
        with contextlib.suppress(OSError):
            os.kill(worker, signal.SIGKILL)
            os.waitpid(worker, 0)
        leave(scratch)

    signal.signal(signal.SIGTERM, stop)
    signal.signal(signal.SIGALRM, lambda *_: os.getppid() == parent or stop())
    signal.setitimer(signal.ITIMER_REAL, 0.2, 0.2)
    code = os.waitstatus_to_exitcode(os.waitpid(worker, 0)[1])
    signal.setitimer(signal.ITIMER_REAL, 0.0)
    signal.signal(signal.SIGTERM, lambda *_: leave(scratch))
    if os.getppid() != parent:
        leave(scratch)
    if code < 0:
        if -code != signal.SIGKILL:
            signal.signal(-code, signal.SIG_DFL)
        os.kill(os.getpid(), -code)
    os._exit(code)


def requests_from(pipe: IO[bytes], scratch: str) -> Iterator[Any]:
    try:
        while True:
            yield pickle.load(pipe)
    except (EOFError, OSError, pickle.UnpicklingError):
        leave(scratch)


def read_ahead(requests: Iterator[Any]) -> Iterator[Any]:
    """Where nothing can fork, a thread notices a closed pipe while R is busy."""
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=lambda: [*map(inbox.put, requests)], daemon=True).start()
    return iter(inbox.get, None)


def start_r() -> Any:
    """Return rpy2's low-level interface, with R running and its console on standard error."""
    from rpy2 import rinterface
    from rpy2.rinterface_lib import callbacks

    def write(text: str) -> None:
        os.write(2, text.encode(errors="replace"))

    callbacks.consolewrite_print = callbacks.consolewrite_warnerror = write
    rinterface.initr(interactive=False)
    return rinterface


def what_is_missing() -> str:
    home = os.environ.get("R_HOME")
    if not (os.path.isdir(home) if home else shutil.which("R") or is_registered()):
        return "R"
    return "fit" if importlib.util.find_spec("rpy2") else "rpy2"


def is_registered() -> bool:
    """On Windows R's installer leaves the PATH alone, and rpy2 finds R through the registry."""
    if sys.platform == "win32":
        import winreg

        for hive in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):
            with contextlib.suppress(OSError), winreg.OpenKey(hive, r"Software\R-core\R") as key:
                for k in range(winreg.QueryInfoKey(key)[0]):
                    name = winreg.EnumKey(key, k)
                    with contextlib.suppress(OSError), winreg.OpenKey(key, name) as version:
                        if os.path.isdir(winreg.QueryValueEx(version, "InstallPath")[0]):
                            return True
    return False


def to_r(value: Any, r: Any) -> Any:
    if value is None:
        return r.NULL
    if isinstance(value, bytes):
        if not value:
            return r.FloatSexpVector([])
        return r.FloatSexpVector.from_memoryview(memoryview(value).cast("d"))
    if isinstance(value, tuple):
        return r.StrSexpVector(value)
    return r.ListSexpVector([to_r(item, r) for item in value])


def from_r(value: Any, r: Any) -> Any:
    if value.typeof == r.RTYPES.NILSXP:
        return None
    if value.typeof == r.RTYPES.REALSXP:
        if len(value) == 0:
            return b""
        # Not value.memoryview(): in rpy2 3.5 each call loses a reference to None, and Python 3.11
        # aborts after some thousands.
        first = ctypes.c_double.from_buffer(value.__array_interface__["data"])
        return bytes((ctypes.c_double * len(value)).from_address(ctypes.addressof(first)))
    if value.typeof == r.RTYPES.STRSXP:
        return tuple(value)
    return [from_r(item, r) for item in value]


def main(scratch: str) -> None:
    pipe, replies = take_channel()
    requests = requests_from(pipe, scratch)
    if sys.platform == "win32":
        requests = read_ahead(requests)
    else:
        watch_from_outside((pipe, replies), scratch)

    def reply(message: Any) -> None:
        pickle.dump(message, replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()

    replies.write(GREETING)
    try:
        r = start_r()
        bridge = r.baseenv["new.env"](parent=r.baseenv["getNamespace"]("stats"))
        scripts = os.path.join(os.path.dirname(__file__), "scripts")
        for name in sorted(name for name in os.listdir(scripts) if name.endswith(".R")):
            r.baseenv["sys.source"](os.path.join(scripts, name), bridge)
    except Exception as error:
        reply((what_is_missing(), f"{type(error).__name__}: {error}"))
        return
    reply(None)
    for request in requests:
        reply(from_r(bridge["serve"](to_r(request, r)), r))


if __name__ == "__main__":
    main(sys.argv[1])
