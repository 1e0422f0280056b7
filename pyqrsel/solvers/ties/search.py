"""The line search of `barrodale_roberts`, with R's order among equal steps.

The candidates stand in a list, in the order of their lines. Of equal steps the first in the list is
taken, and the last of the list fills its place. The list is never built: a place is named after the
line that held it first. Most searches pass few lines, so only the steps up to a limit are looked
at. Those are spread over buckets, and one bucket at a time goes into a heap.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyqrsel.core.types import Floats, Ints
from pyqrsel.solvers.jit import strict_inner
from pyqrsel.solvers.ties.table import Table, read

TOLERANCE = float(np.finfo(np.float64).eps) ** (2 / 3)
_LARGEST = float(np.finfo(np.float64).max)
#: The limit is read from every so many steps.
_STRIDE = 16


class Search(NamedTuple):
    """Scratch space. Between searches, each line is in its own place."""

    steps: Floats  # by line; infinite unless it is a candidate
    places: Ints  # by line
    listed: Ints  # the line in each place
    passed: Ints
    flags: NDArray[np.uint8]  # by line: whether its step is within the limits
    words: Ints  # the same memory
    found: Ints  # those lines
    heads: Ints  # a line of each bucket, or -1
    chain: Ints  # by line: the next of its bucket, or -1
    heap_steps: Floats
    heap_places: Ints


def search_of(n: int) -> Search:
    words = np.zeros(n // 8 + 1, np.int64)
    passed, found, heads, chain = np.empty((4, n + 8), np.int64)
    return Search(
        np.empty(n), np.arange(n), np.arange(n), passed, words.view(np.uint8), words, found, heads,
        chain, np.empty(2 * n), np.empty(2 * n, np.int64),
    )  # fmt: skip


@strict_inner
def line_search(table: Table, search: Search, slot: int, entered: int) -> int:
    """The line on which the gain runs out, or -1. The residuals passed before it change sign."""
    signs, column, values, steps = table.signs, table.columns[slot], table.columns[-1], search.steps
    for i in range(len(signs)):
        step = values[i] / column[i]
        steps[i] = step if signs[i] * column[i] > TOLERANCE else np.inf
    for i in range(entered):
        steps[i] = np.inf
    stop, count, last = _walk(table, search, slot)
    gains, entries = table.gains, table.entries[0]
    for m in range(count):
        line = search.passed[m]
        read(table, line, entries)
        for j in range(len(gains)):
            # Two subtractions round as R does. With one, a twentieth of tied fits end elsewhere.
            gains[j] = gains[j] - entries[j] - entries[j]
        signs[line], table.lines[line] = -signs[line], -table.lines[line]
        search.places[line] = search.listed[line] = line
    moved = search.places[last:]
    for i in range(len(moved)):
        moved[i] = last + i
    return stop


@strict_inner
def _walk(table: Table, search: Search, slot: int) -> tuple[int, int, int]:
    """(the line that stops it or -1, how many were passed, the first place that the list lost)."""
    steps, places, listed, column = search.steps, search.places, search.listed, table.columns[slot]
    gain, count, last = table.gains[slot], 0, len(steps)
    limit, reached, wanted, bucket, buckets, size = -np.inf, -np.inf, 2, 0, 0, 0
    while size or bucket < buckets or limit < _LARGEST:
        if not size and bucket == buckets:
            low, limit = limit, max(limit, _rough_quantile(steps, wanted))
            bucket, buckets, wanted = 0, _spread(search, low, limit), 4 * wanted
            continue
        if not size:
            line, bucket = search.heads[bucket], bucket + 1
            while line >= 0:
                _push(search, size, steps[line], places[line])
                size, reached, line = size + 1, max(reached, steps[line]), search.chain[line]
            continue
        step, place, size = search.heap_steps[0], search.heap_places[0], size - 1
        _pop(search, size)
        line = listed[place]
        if place >= last or steps[line] != step:  # it has moved
            continue
        entry = table.signs[line] * column[line]
        if gain - 2.0 * entry <= TOLERANCE:
            return line, count, last
        gain, search.passed[count], count, last = gain - entry - entry, line, count + 1, last - 1
        while not steps[np.uint64(last)] <= _LARGEST:
            last -= 1
        if place != last:
            line = listed[last]
            listed[place], places[line] = line, place
            if steps[line] <= reached:
                _push(search, size, steps[line], place)
                size += 1
    return -1, count, last


@strict_inner
def _rough_quantile(steps: Floats, wanted: int) -> float:
    """A value with `wanted` steps at or below it, and as a rule `_STRIDE` times as many."""
    if len(steps) < 2 * _STRIDE * wanted:
        return _LARGEST
    largest = -np.inf
    for part in range(wanted):
        least = _LARGEST
        for m in range(part * _STRIDE, len(steps), _STRIDE * wanted):
            least = min(least, steps[np.uint64(m)])
        largest = max(largest, least)
    return largest


@strict_inner
def _spread(search: Search, low: float, high: float) -> int:
    """Put the steps in (low, high] into as many buckets, which rise. Returns that number."""
    steps, flags, found, count = search.steps, search.flags, search.found, 0
    for i in range(len(steps)):
        flags[i] = (steps[i] > low) & (steps[i] <= high)
    for word in range(len(search.words)):
        if search.words[word]:
            for i in range(8):
                found[np.uint64(count)] = 8 * word + i
                count += int(flags[8 * word + i])
    low, total = max(low, 0.0), 0.0
    for m in range(count):
        search.heads[m] = -1
        total += steps[np.uint64(found[m])] - low
    scale = 0.5 * count * count / total if total > 1e-200 else 0.0
    for m in range(count):
        line = np.uint64(found[m])
        bucket = np.uint64(min(max(0.0, (steps[line] - low) * scale), count - 1.0))
        search.chain[line], search.heads[bucket] = search.heads[bucket], found[m]
    return count


@strict_inner
def _push(search: Search, size: int, step: float, place: int) -> None:
    """Into a heap of `size` entries, or in place of the entry at that position if it is a leaf."""
    steps, places = search.heap_steps, search.heap_places
    while size:
        parent = (size - 1) >> 1
        if steps[parent] < step or (steps[parent] == step and places[parent] <= place):
            break
        steps[size], places[size], size = steps[parent], places[parent], parent
    steps[size], places[size] = step, place


@strict_inner
def _pop(search: Search, size: int) -> None:
    """Remove the first entry, which leaves `size`."""
    steps, places, hole = search.heap_steps, search.heap_places, 0
    while 2 * hole + 1 < size:
        left = 2 * hole + 1
        right = min(left + 1, size - 1)
        tie = (steps[right] == steps[left]) & (places[right] < places[left])
        child = right if (steps[right] < steps[left]) | tie else left
        steps[hole], places[hole], hole = steps[child], places[child], child
    if size:
        _push(search, hole, steps[size], places[size])
