"""Reading the values of flags, and refusing flags that would have no effect."""

from collections.abc import Iterable, Mapping
from typing import Any

from pyqrsel.cli.console import UsageError
from pyqrsel.cli.flags import flag


def given(options: Mapping[str, Any], names: Iterable[str] | None = None) -> dict[str, Any]:
    """The options that the user set, so that the library's defaults hold for the others."""
    chosen = options if names is None else {name: options.get(name) for name in names}
    return {name: value for name, value in chosen.items() if value is not None and value != []}


def refuse(options: Mapping[str, Any], names: Iterable[str], reason: str) -> None:
    for name in given(options, names):
        raise UsageError(f"{flag(name)} {reason}")


def coverage(options: Mapping[str, Any]) -> float:
    """`--conf-level`, checked."""
    if not 0.0 < (level := options.get("conf_level", 0.95)) < 1.0:
        raise UsageError("--conf-level must lie between 0 and 1, such as 0.95")
    return float(level)


def numbers(text: str, name: str) -> Any:
    """One number, or a list of several."""
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        raise UsageError(
            f"{flag(name)} takes numbers with commas between them, such as 0.1,0.9, not {text!r}"
        ) from None
    return values if len(values) > 1 else values[0]


def named_lists(items: Iterable[str], name: str) -> dict[str, list[str]]:
    """Commas inside brackets or backticks belong to a term, as in bs(x, df = 4)."""
    lists: dict[str, list[str]] = {}
    for item in items:
        label, equals, rest = item.partition("=")
        if not (label.strip() and equals):
            raise UsageError(f"{flag(name)} takes NAME=COLUMN,COLUMN, not {item!r}")
        members, depth, quoted = [""], 0, False
        for sign in rest:
            quoted ^= sign == "`"
            depth += (not quoted) * ((sign == "(") - (sign == ")"))
            if sign == "," and not (depth or quoted):
                members.append("")
            else:
                members[-1] += sign
        lists.setdefault(label.strip(), []).extend(filter(None, map(str.strip, members)))
    return lists


def named_numbers(items: Iterable[str], name: str) -> dict[str, float]:
    pairs = {}
    for item in items:
        column, _, value = item.rpartition("=")
        try:
            pairs[column] = float(value)
        except ValueError:
            column = ""
        if not column:
            raise UsageError(f"{flag(name)} takes COLUMN=NUMBER, not {item!r}")
    return pairs
