"""The rows of the table that `benchmarks.peers` prints."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.contenders import NoRun, Run

HEADER = ["Work", "pyqrsel", "Peer", "Ratio", "Target", "Outcome", "Our memory", "Peer's memory"]


@dataclass(frozen=True)
class Row:
    """`met` is None when the peer is missing. `wrong` says why our answer is not to be trusted."""

    work: str
    ours: Run
    target: str
    met: bool | None
    peer: Run | None = None
    ratio: str = ""
    note: str = ""
    wrong: str = ""

    def cells(self) -> list[str]:
        outcome = {True: "met", False: "**missed**", None: "no peer"}[self.met]
        return [
            self.work,
            timing(self.ours),
            f"{self.peer.name} {timing(self.peer)}" if self.peer else "",
            self.ratio,
            self.target,
            f"**wrong**: {self.wrong}" if self.wrong else outcome,
            size(self.ours.peak),
            size(self.peer.peak) if self.peer else "",
        ]


def timing(run: Run) -> str:
    return f"{run.seconds:.3g} s ({run.repeats})"


def size(count: float) -> str:
    return "" if np.isnan(count) else f"{count / 1e6:,.{0 if count >= 1e7 else 2}f} MB"


def times(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 100 else f"{ratio:.3g}×"


def race(
    work: str,
    ours: Run,
    peers: Sequence[Run | NoRun],
    objective: Callable[[Any], Any],
    factor: float,
    also: Sequence[Run | NoRun] = (),
) -> Row:
    """Ours must be `factor` times as fast as the fastest of `peers`; `also` are only checked.

    `objective` maps an answer to a value for each problem solved. None of ours may be larger.
    """
    least, notes, wrong = objective(ours.answer), [], ""
    for run in (*peers, *also):
        if isinstance(run, NoRun):
            notes.append(f"{run.name} {run.reason}")
            continue
        excess = objective(run.answer) / least - 1.0
        notes.append(f"{run.name} {timing(run)}, objective {np.max(excess):+.0e}")
        if np.min(excess) < -1e-9 or not np.isfinite(least).all():
            wrong = f"{run.name} has a lower objective"
    fastest = min((p for p in peers if isinstance(p, Run)), key=lambda p: p.seconds, default=None)
    target, note = "no slower" if factor == 1 else f"{factor:g}×", "; ".join(notes)
    if fastest is None:
        return Row(work, ours, target, None, note=note, wrong=wrong)
    ratio = fastest.seconds / ours.seconds
    return Row(work, ours, target, ratio >= factor, fastest, times(ratio), note, wrong)
