"""The spellings of a missing value. Fewer are safe among words than among numbers."""

ANYWHERE = frozenset(
    {"", "NA", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "NULL", "null", "\\N", "."}
)
DASHES = frozenset({"-", "--", "–", "—"})

QUOTED_NA = "\x02NA"
"""Stands for "NA" in quotes, in a file that quotes only text. Decoded text has no \\x02."""

# Each of these is a fair name for a level. "none" is left out, because it may be a count of zero.
AMONG_NUMBERS = (
    DASHES
    | {"None", "NaT", "?", "..", "...", "n.a.", "N.A.", "na", "Na", "NAN", "N/a", "Null", "#NV"}
    | {"missing", "Missing", "MISSING", QUOTED_NA}
)
