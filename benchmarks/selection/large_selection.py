"""Selection on large data, beside rqPen. `scale` shrinks the sizes, for a quick trial.

rqPen takes minutes over these, so it runs once, and is stopped after about twice our time.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import pyqrsel as qr
from benchmarks.contenders import Run, stopwatch
from benchmarks.data import regression
from benchmarks.report import Row, times
from benchmarks.selection.rqpen import CALLS
from pyqrsel import r
from pyqrsel.core.types import Floats

_PATIENCE = 2.0
_TRUE = {"x1", "x2", "x5", "x8"}
_TIMED = """function(x, y, limit) {{
  set.seed(1)
  start <- proc.time()[["elapsed"]]
  on.exit(setTimeLimit())
  done <- try({{ setTimeLimit(elapsed = limit); {call}; setTimeLimit() }}, silent = TRUE)
  c(proc.time()[["elapsed"]] - start, !inherits(done, "try-error"))
}}"""


def _data(n: int, p: int, scale: float) -> tuple[Floats, Floats]:
    x, y = regression(max(round(n * scale), 300), max(round(p * scale), 20) + 1)
    return np.ascontiguousarray(x[:, 1:]), y


def _once(method: Callable[..., Any], x: Floats, y: Floats) -> Run:
    """One run, after a smaller one that loads the kernels. Memory is not traced."""
    method(x[:10_000, :20], y[:10_000])
    found: list[Any] = []
    seconds = stopwatch(lambda: found.append(method(x, y)))
    return Run("pyqrsel", seconds, 1, np.nan, found[0].selected)


def _missed(run: Run) -> str:
    return "" if set(run.answer) >= _TRUE else "a true variable is missing"


def _against_rqpen(session: r.Session, title: str, penalty: str, x: Floats, y: Floats) -> Row:
    fit = _once(partial(qr.rq_pen, penalty=penalty.lower()), x, y)
    row = Row(f"{title}, n={len(y):,}, p={x.shape[1]:,}", fit, "no slower", None)
    row, limit = replace(row, wrong=_missed(fit)), _PATIENCE * fit.seconds + 5.0
    try:
        session.call("library", "rqPen", **{"character.only": True})
    except (r.RUnavailableError, r.REvaluationError):
        return replace(row, note="rqPen absent")
    seconds, done = session.call(_TIMED.format(call=CALLS[f"rqPen {penalty}"]), x, y, limit)
    if not done and seconds < limit:
        return replace(row, note="rqPen failed")
    ratio, peer = seconds / fit.seconds, Run("rqPen", seconds, 1, np.nan, None)
    shown, note = (times(ratio), "") if done else (f"over {times(ratio)}", "rqPen was stopped")
    return replace(row, met=bool(ratio >= 1.0), peer=peer, ratio=shown, note=note)


def cross_validated_lasso(session: r.Session, scale: float) -> Iterator[Row]:
    for n, p in ((2000, 400), (20_000, 400), (100_000, 50), (2000, 4000)):
        yield _against_rqpen(session, "Cross-validated lasso", "lasso", *_data(n, p, scale))


def default_scad(session: r.Session, scale: float) -> Iterator[Row]:
    yield _against_rqpen(session, "SCAD by default", "SCAD", *_data(2000, 400, scale))


def global_growth(session: r.Session, scale: float) -> Iterator[Row]:
    for n, p in ((20_000, 400), (100_000, 50)):
        x, y = _data(n, p, scale)
        few = len(y) // 10
        whole, tenth = _once(qr.rq_global, x, y), _once(qr.rq_global, x[:few], y[:few])
        growth = whole.seconds / tenth.seconds
        yield Row(
            f"`rq_global`, n={len(y):,}, p={x.shape[1]}",
            whole,
            "at most 15× as long",
            growth <= 15,
            replace(tenth, name=f"ours at n={few:,}"),
            f"{times(growth)} as long",
            wrong=_missed(whole),
        )
