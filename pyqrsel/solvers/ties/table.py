"""The tableau of `barrodale_roberts`: its storage, and Jordan exchanges that round as R's do."""

from typing import NamedTuple

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.solvers.jit import strict_inner

_PENDING, _BLOCK = 12, 256
#: Doubles in a cache line.
_LINE = 8


class Table(NamedTuple):
    """Entry j of line i is signs[i]·(columns[j, i] − Σₖ factors[k, i]·rows[k, j]), taken in order.

    The sum is over the exchanges that are still pending. Several are applied in one pass over
    memory, and each entry is rounded exactly as if they had been applied one at a time.
    """

    columns: Floats  # (p + 1, n or a few more); the last holds the values
    signs: Floats  # (n,)
    factors: Floats  # (_PENDING, as many)
    rows: Floats  # (_PENDING, p + 1)
    pending: Ints  # (1,)
    gains: Floats  # (p + 1,)
    lines: Ints
    slots: Ints

    # Scratch
    entries: Floats  # (2, p + 1)
    due: Ints  # (p + 1, _PENDING + 2): the exchanges that change a column, their count, the column


def table_of(x: Floats, y: Floats, drawn: Ints | None) -> Table:
    """At β = 0, without its gains. It has the rows `drawn`, or all."""
    y = y if drawn is None else y[drawn]
    n, p = len(y), x.shape[1]
    signs, columns = np.where(y < 0.0, -1.0, 1.0), _aligned(p + 1, n)
    if drawn is None:
        for first in range(0, n, 512):
            columns[:p, first : min(first + 512, n)] = x[first : first + 512].T
    else:
        for values, column in zip(x.T, columns, strict=False):
            values.take(drawn, out=column[:n], mode="wrap")
    columns[p, :n], columns[:, n:] = y, 0.0
    return Table(
        columns, signs, _aligned(_PENDING, n), np.zeros((_PENDING, p + 1)),
        np.zeros(1, np.int64), np.zeros(p + 1), np.arange(1, n + 1) * signs.astype(np.int64),
        np.zeros(p, np.int64), np.zeros((2, p + 1)), np.zeros((p + 1, _PENDING + 2), np.int64),
    )  # fmt: skip


def _aligned(count: int, length: int) -> Floats:
    """Each row starts a cache line, and has an odd number of them, so rows share no cache set."""
    length = _LINE * (-(-length // _LINE) | 1)
    room = np.empty(count * length + _LINE)
    first = -(room.ctypes.data // 8) % _LINE
    return room[first : first + count * length].reshape(count, length)


@strict_inner
def settle(table: Table, first: int, last: int) -> None:
    """Apply the pending exchanges to these columns, four at a time."""
    factors, rows, n, busy = table.factors, table.rows, len(table.lines), 0
    for j in range(first, last):
        due, count = table.due[busy], 0
        for k in range(table.pending[0]):
            due[count] = k
            count += int(rows[k, j] != 0.0)
        due[_PENDING], due[_PENDING + 1] = count, j
        busy += int(count > 0)
    block = _BLOCK if busy > 1 else n
    for start in range(0, n, block):
        end = min(start + block, n)
        for at in range(busy):
            due = table.due[at]
            count, j = due[_PENDING], due[_PENDING + 1]
            out, whole = table.columns[j, start:end], count - count % 4
            for m in range(0, whole, 4):
                ka, kb, kc, kd = due[m], due[m + 1], due[m + 2], due[m + 3]
                a, b = factors[ka, start:end], factors[kb, start:end]
                c, d = factors[kc, start:end], factors[kd, start:end]
                ra, rb, rc, rd = rows[ka, j], rows[kb, j], rows[kc, j], rows[kd, j]
                for i in range(end - start):
                    out[i] = out[i] - a[i] * ra - b[i] * rb - c[i] * rc - d[i] * rd
            for m in range(whole, count):
                a, ra = factors[due[m], start:end], rows[due[m], j]
                for i in range(end - start):
                    out[i] -= a[i] * ra
    for k in range(table.pending[0]):
        for j in range(first, last):
            rows[k, j] = 0.0
    if last - first == len(table.gains):
        table.pending[0] = 0


@strict_inner
def read(table: Table, line: int, out: Floats) -> None:
    sign, at = table.signs[line], np.uint64(line)
    for j in range(len(out)):
        out[j] = sign * table.columns[j, at]
    for k in range(table.pending[0]):
        factor, row = sign * table.factors[k, at], table.rows[k]
        if factor != 0.0:
            for j in range(len(out)):
                out[j] -= factor * row[j]


@strict_inner
def _write(table: Table, line: int, entries: Floats) -> None:
    table.signs[line] = 1.0
    for j in range(len(entries)):
        table.columns[j, line] = entries[j]
    for k in range(_PENDING):
        table.factors[k, line] = 0.0


@strict_inner
def exchange(table: Table, line: int, slot: int, entered: int) -> bool:
    """In the first stage the coefficient's line then moves to the top. True if no more can wait."""
    gains, lines, slots, column = table.gains, table.lines, table.slots, table.columns[slot]
    row, other, k = table.entries[0], table.entries[1], table.pending[0]
    read(table, line, row)
    pivot, gain, factors = row[slot], gains[slot], table.factors[k]
    for j in range(len(row)):
        row[j] /= pivot
        gains[j] -= gain * row[j]
        table.rows[k, j] = row[j]
    for i in range(len(lines)):
        factors[i] = column[i]
        column[i] = -column[i] / pivot
    gains[slot], row[slot], table.rows[k, slot] = -gain / pivot, 1.0 / pivot, 0.0
    table.pending[0] = k + 1
    lines[line], slots[slot] = slots[slot], lines[line]
    if entered < len(slots) and line != entered:
        lines[line], lines[entered] = lines[entered], lines[line]
        read(table, entered, other)
        _write(table, line, other)
        line = entered
    _write(table, line, row)
    return bool(k + 1 == _PENDING)
