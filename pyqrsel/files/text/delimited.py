"""Delimited text: find the separator, and split the lines into cells."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.files.options import Options
from pyqrsel.files.text.columns import to_frame
from pyqrsel.files.text.cutting import after_lines, count_cells, cut, unclosed_quote
from pyqrsel.files.text.decoding import decode
from pyqrsel.files.text.layout import Row, arrange
from pyqrsel.files.text.missing import QUOTED_NA
from pyqrsel.files.text.numerals import is_number
from pyqrsel.files.text.tall import read_tall

# In order of preference: commas and spaces also occur inside numbers and names.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLE_ROWS = 200
_LONGEST_HEAD = 2**18  # Characters.
_QUOTED_NA = re.compile(r'"NA"(?<!["\\]"NA")(?!")')


def read_delimited(content: bytes, options: Options) -> pd.DataFrame:
    options.allow_only("a text file", "encoding", "sep", "decimal", "thousands", "skip")
    text, sep, skip = decode(content, options.encoding), options.sep, options.skip or 0
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', text[: after_lines(text, 1)]):  # From Excel.
        sep, skip = sep or declared[1], max(skip, 1)
    if skip:  # Lines are blanked, not removed, so that the others keep their numbers.
        text = "\n" * min(skip, len(text)) + text[after_lines(text, skip) :]
    sep = sep or _find_separator(text)
    if sep == " ":
        text = text.replace("\t", " ")
    # R's write.table puts a backslash before a quote inside a cell.
    is_escaped = "\\" in text and '\\"' in text and unclosed_quote(text, sep) is not None
    text = text.replace('\\"', '""') if is_escaped else text
    head = _head(text, sep, skip)
    quotes_text = bool(head) and '"' in text and _quotes_only_text(text, head[:_SAMPLE_ROWS])
    if quotes_text and '"NA"' in text:
        text = _QUOTED_NA.sub(f'"{QUOTED_NA}"', text)
        head = _head(text, sep, skip)
    grid = read_tall(text, head, sep, options) or arrange(cut(text, sep), "line", options)
    return to_frame(grid, options, sep, quotes_text)


def _head(text: str, sep: str, skip: int) -> list[Row]:
    """The first rows: enough to find the layout."""
    end = after_lines(text, skip + 2 * _SAMPLE_ROWS)
    try:
        return cut(text[: min(end, after_lines(text, 4, skip + _LONGEST_HEAD))], sep)
    except InputError:  # It may end inside a cell.
        return cut(text, sep)[:_SAMPLE_ROWS]


def _quotes_only_text(text: str, rows: Sequence[Row]) -> bool:
    """Whether quotes mark what is text, as in R's files, and are not put on all cells or few."""
    lines = text[: after_lines(text, rows[-1].number)].split("\n")
    above, *below = (lines[row.number - 1].count('"') for row in rows)
    return above >= 2 * len(rows[0].cells) and 0 < sum(below) < 2 * sum(r.filled for r in rows[1:])


def _find_separator(text: str) -> str:
    """The separator that gives the most rows of one width, above one cell."""
    sample = list(islice(filter(str.strip, (m[0] for m in re.finditer(".+", text))), _SAMPLE_ROWS))
    if len(sample) > 1 and not re.search(r"[\t;|,]", sample[0]):
        is_one_name = " " not in sample[0].strip() or sample[0].count('"') == 2
        if is_one_name and all(is_number(line.strip()) or line == "NA" for line in sample[1:]):
            return ";"  # One column, in which a comma belongs to the number.
    return max(_SEPARATORS, key=lambda sep: _regular_rows(sample, sep))


def _regular_rows(sample: list[str], sep: str) -> int:
    if not any(sep in line or (sep == " " and "\t" in line) for line in sample):
        return 0
    widths = [width for line in sample if (width := count_cells(line, sep))]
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


def _has_other_separator(sample: list[str]) -> bool:
    bare = [re.sub(r'"[^"]*"', "", line) for line in sample if any(c in line for c in ";|,")]
    return 2 * sum(bool(re.search(r"[;|]|,(?!\d)", line)) for line in bare) > len(sample)
