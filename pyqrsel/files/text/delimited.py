"""Delimited text: find the separator, and split the lines into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.files.options import Options
from pyqrsel.files.text.columns import to_frame
from pyqrsel.files.text.decoding import decode
from pyqrsel.files.text.layout import arrange
from pyqrsel.files.text.missing import QUOTED_NA
from pyqrsel.files.text.numerals import is_number
from pyqrsel.files.text.rows import Row
from pyqrsel.files.text.scanning import scan
from pyqrsel.files.text.tall import digest, read_tall

# In order of preference: commas and spaces also occur inside numbers and names.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLE_ROWS = 200
_LONG_LINE = 10_000
_QUOTED_NA = re.compile(r'"NA"(?<!["\\]"NA")(?!")')


def read_delimited(content: bytes, options: Options) -> pd.DataFrame:
    options.allow_only("a text file", "encoding", "sep", "decimal", "thousands", "skip")
    text, sep, skip = decode(content, options.encoding), options.sep, options.skip or 0
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', next(_lines(text))):  # Excel's convention.
        sep, skip = sep or declared[1], max(skip, 1)
    if skip:  # Lines are blanked, not removed, so that the others keep their numbers.
        *skipped, rest = text.split("\n", min(skip, len(text)))
        text = "\n" * len(skipped) + (rest if len(skipped) == skip else "")
    sep = sep or _find_separator(text)
    if (table := _read_if_tall(text, sep, options)) is not None:
        return table
    rows = _split(text, sep)
    quotes_text = '"' in text and _quotes_only_text(text, rows[:_SAMPLE_ROWS])
    if quotes_text and _QUOTED_NA.search(text):
        del rows
        rows = _split(_QUOTED_NA.sub(f'"{QUOTED_NA}"', text), sep)
    del text
    return to_frame(arrange(rows, "line", options), options, sep, quotes_text)


def _read_if_tall(text: str, sep: str, options: Options) -> pd.DataFrame | None:
    if (rows := digest(text, sep)) is None:
        return None
    quotes_text = '"' in text and _quotes_only_text(text, rows[:_SAMPLE_ROWS])
    if quotes_text and _QUOTED_NA.search(text):
        return None
    return read_tall(text, rows, sep, options, quotes_text)


def _lines(text: str) -> Iterator[str]:
    """One by one, since only the first are wanted."""
    start = 0
    while (end := text.find("\n", start)) >= 0:
        yield text[start:end]
        start = end + 1
    yield text[start:]


def _quotes_only_text(text: str, rows: Sequence[Row]) -> bool:
    """Whether quotes mark what is text, as in R's files, and are not put on all cells or few."""
    lines = list(islice(_lines(text), rows[-1].number if rows else 0))
    sample = [(lines[row.number - 1].count('"'), len(row.cells)) for row in rows]
    if not sample or sample[0][0] < 2 * sample[0][1]:
        return False
    filled = sum(row.filled for row in rows[1:])
    return 0 < sum(quotes for quotes, _ in sample[1:]) < 2 * filled


def _find_separator(text: str) -> str:
    """The separator that gives the most rows of one width, above one cell."""
    sample = list(islice(filter(str.strip, _lines(text)), _SAMPLE_ROWS))
    if len(sample) > 1 and not re.search(r"[\t;|,]", sample[0]):
        is_one_name = " " not in sample[0].strip() or sample[0].count('"') == 2
        if is_one_name and all(is_number(line.strip()) or line == "NA" for line in sample[1:]):
            return ";"  # One column, in which a comma belongs to the number.
    counts = {}
    for sep in _SEPARATORS:
        counts[sep] = _regular_rows(sample, sep)
        if counts[sep] == len(sample):
            break
    return max(counts, key=counts.__getitem__)


def _regular_rows(sample: list[str], sep: str) -> int:
    if not any(sep in line or (sep == " " and "\t" in line) for line in sample):
        return 0
    widths = []
    for line in sample:
        try:
            widths.append(_width(line, sep))
        except csv.Error:
            continue  # A wrong separator, or a cell of several lines.
    counts = Counter(width for width in widths if width > 1)
    if not counts:
        return 0
    width, count = counts.most_common(1)[0]
    if sep == " ":
        # Prose has spaces too, so they separate only if the rows are regular or hold numbers.
        numeric = sum(any(is_number(w[0]) for w in re.finditer(r"\S+", line)) for line in sample)
        if 2 * max(count, numeric) <= len(sample) or _has_other_separator(sample):
            return 0
    # R's header has no cell above the row names.
    return count + (width > 2 and widths[0] == width - 1)


def _width(line: str, sep: str) -> int:
    escaped = '\\"' in line
    if len(line) > _LONG_LINE:
        half = csv.field_size_limit() // 2
        are_short = all(sep in line[end - half : end] for end in range(half, len(line), half))
        if are_short and sep != " " and '"' not in line:
            return line.count(sep) + 1
        if rows := scan(line, sep, escaped):
            return len(rows[0].cells)
    return len(next(_reader([line], sep, escaped)))


def _has_other_separator(sample: list[str]) -> bool:
    bare = [re.sub(r'"[^"]*"', "", line) for line in sample if any(c in line for c in ";|,")]
    return 2 * sum(bool(re.search(r"[;|]|,(?!\d)", line)) for line in bare) > len(sample)


def _split(text: str, sep: str) -> Sequence[Row]:
    """All at once if possible, and else line by line, which also finds where a fault is."""
    if (rows := scan(text, sep)) is not None:
        return rows
    lines = text.split("\n")
    try:
        return list(_rows(lines, sep, escaped=False))
    except InputError:
        if '\\"' not in text:
            raise
        return list(_rows(lines, sep, escaped=True))


def _rows(lines: list[str], sep: str, escaped: bool) -> Iterator[Row]:
    """The rows that are not blank, each with the number of its first line."""
    reader = _reader(lines, sep, escaped)
    number = 1
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            if any(cells):
                yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error as error:
        if "field limit" in str(error) and '"' not in lines[number - 1]:
            raise InputError(
                f"line {number} has a cell of more than {csv.field_size_limit()} characters"
            ) from None
        raise InputError(
            f"line {number} has a quote that is not closed at the end of its cell ({error}); "
            'a quote inside a cell is written twice, as "", and skip= passes over a title'
        ) from None


def _reader(lines: list[str], sep: str, escaped: bool) -> Any:
    """With `escaped`, a quote inside a cell follows a backslash, as in R's write.table."""
    padding = re.compile(rf'" +(?={re.escape(sep)}|$)')

    def prepared(line: str) -> str:
        if escaped:
            line = line.replace('\\"', '""')
        if sep == " ":
            return line.replace("\t", " ").strip() + "\n"
        return (padding.sub('"', line) if '" ' in line else line) + "\n"

    return csv.reader(map(prepared, lines), delimiter=sep, skipinitialspace=True, strict=True)
