"""The child process: the only code that imports rpy2.

It is run as a script and imports nothing of pyqrsel, which keeps a restart short. It passes pickled
requests from standard input to `serve` in _serve.R, and writes the replies to standard output.
Only four kinds of value cross: None, doubles (as bytes), strings (as a tuple) and lists of these.
They look the same in rpy2 3.5 and 3.6, and need none of its converters.
"""

import ctypes
import importlib.util
import os
import pickle
import queue
import shutil
import signal
import sys
import threading
import time
from typing import IO, Any, NoReturn

GREETING = b"pyqrsel worker\n"
R_FILES = ("_values.R", "_serve.R", "_calls.R", "_routines.R", "_describe.R", "_capture.R")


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
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


def read_requests(requests: IO[bytes], inbox: queue.SimpleQueue[Any], scratch: str) -> None:
    """Read in a thread, so that a closed pipe is noticed while R is busy."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        leave(scratch)


def watch_parent(scratch: str) -> None:
    """The pipe alone is not enough: a fork of the parent keeps it open."""
    parent = os.getppid()
    while os.getppid() == parent:
        time.sleep(0.2)
    leave(scratch)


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
    if not (os.path.isdir(home) if home else shutil.which("R")):
        return "R"
    return "fit" if importlib.util.find_spec("rpy2") else "rpy2"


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
    requests, replies = take_channel()
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=read_requests, args=(requests, inbox, scratch), daemon=True).start()
    threading.Thread(target=watch_parent, args=(scratch,), daemon=True).start()

    def reply(message: Any) -> None:
        pickle.dump(message, replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()

    replies.write(GREETING)
    try:
        r = start_r()
        bridge = r.baseenv["new.env"](parent=r.baseenv["getNamespace"]("stats"))
        for name in R_FILES:
            r.baseenv["sys.source"](os.path.join(os.path.dirname(__file__), name), bridge)
    except Exception as error:
        reply((what_is_missing(), f"{type(error).__name__}: {error}"))
        return
    reply(None)
    while True:
        reply(from_r(bridge["serve"](to_r(inbox.get(), r)), r))


if __name__ == "__main__":
    main(sys.argv[1])
