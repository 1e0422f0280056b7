"""Results on stdout; warnings and errors as plain lines on stderr."""

import io
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

from pyqrsel.cli.flags import as_flags

FAILED, MISUSED, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141


class UsageError(Exception):
    """The flags cannot be used together, or one has a value of the wrong form."""


class Interrupted(BaseException):
    """Ctrl-C. Typer would catch a KeyboardInterrupt, and its versions report it differently."""


def show(text: object) -> None:
    try:
        print(text, flush=True)
    except OSError as error:
        # Otherwise Python flushes again on its way out, and reports that failure too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = PIPE_CLOSED if isinstance(error, BrokenPipeError) else FAILED
        _fail(f"cannot write to standard output: {error.strerror}", status)


def tell(kind: str, message: str) -> None:
    if sys.stderr is not None:
        with suppress(OSError):
            erase_bar = "\r\x1b[K" if sys.stderr.isatty() and os.name != "nt" else ""
            print(f"{erase_bar}{kind}: {message}", file=sys.stderr, flush=True)


@contextmanager
def plain_messages() -> Iterator[None]:
    """Turn each warning into a line, and any failure into one message and an exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with _plain_warnings(), _noted_interrupts() as interrupts:
        try:
            yield
        except (Exception, Interrupted) as error:
            if os.environ.get("PYQRSEL_DEBUG") == "1":
                raise
            # Compiled code and imports can turn an interrupt into some other exception.
            if interrupts:
                _fail("interrupted", INTERRUPTED)
            _fail(_describe(error), MISUSED if isinstance(error, UsageError) else FAILED)


def _fail(message: str, status: int) -> NoReturn:
    tell("error", message)
    raise SystemExit(status)


def _describe(error: BaseException) -> str:
    if isinstance(error, UsageError):
        return str(error)
    if type(error).__module__.startswith("pyqrsel.") or isinstance(error, ImportError):
        return as_flags(str(error))
    if isinstance(error, MemoryError):
        return str(error) or "not enough memory"
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    return (
        f"unexpected {type(error).__name__}: {_one_line(error)} "
        "(set PYQRSEL_DEBUG=1 for the traceback)"
    )


def _one_line(message: object) -> str:
    return " ".join(str(message).splitlines())


@contextmanager
def _plain_warnings() -> Iterator[None]:
    seen: set[str] = set()

    def show_once(message: object, *_: Any, **__: Any) -> None:
        if (line := as_flags(_one_line(message))) not in seen:
            seen.add(line)
            tell("warning", line)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show_once
        yield


@contextmanager
def _noted_interrupts() -> Iterator[list[int]]:
    interrupts: list[int] = []

    def interrupt(number: int, _: object) -> None:
        interrupts.append(number)
        raise Interrupted

    def unraisable(details: Any) -> None:
        # No exception can leave a callback from C, and numba's compiler makes many of those.
        if interrupts:
            tell("error", "interrupted")
            os._exit(INTERRUPTED)
        hook(details)

    handler, hook = signal.getsignal(signal.SIGINT), sys.unraisablehook
    if handler is not signal.SIG_IGN:  # as it is for a shell's background job
        signal.signal(signal.SIGINT, interrupt)
    sys.unraisablehook = unraisable
    try:
        yield interrupts
    finally:
        signal.signal(signal.SIGINT, handler)
        sys.unraisablehook = hook
