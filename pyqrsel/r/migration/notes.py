"""Kinds of note. The kind, and never the wording, decides how a note is treated."""


class Tie(str):
    """A reason for a difference that is no defect: R and we chose among equal optima."""


class Caveat(str):
    """It says that a call is not written as R's was. The script repeats it as a comment."""


class Finding(str):
    """A note on a comparison that the report shows even if the outcome is equal."""
