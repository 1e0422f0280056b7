"""The checks and tables that these commands have in common."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from pyqrsel.cli.console import UsageError
from pyqrsel.cli.flags import flag
from pyqrsel.cli.options import numbers, refuse
from pyqrsel.core.errors import InputError


def read_levels(text: str, tail: float = 0.0) -> list[float]:
    levels = np.unique(numbers(text, "tau"))
    if not ((levels > 0.0) & (levels < 1.0)).all():
        raise UsageError("--tau must lie strictly between 0 and 1")
    if min(levels[0], 1.0 - levels[-1]) < tail:
        raise UsageError(f"--tau must be at least {tail:g} from 0 and from 1")
    return list(levels.tolist())


def check_choice(options: dict[str, Any], name: str, choices: Sequence[str]) -> None:
    if options.get(name, choices[0]) not in choices:
        raise UsageError(f"{flag(name)} must be one of {', '.join(choices)}, not {options[name]!r}")


def check_counts(options: dict[str, Any], **least: int) -> None:
    for name, bound in least.items():
        if options.get(name, bound) < bound:
            raise UsageError(f"{flag(name)} must be at least {bound}")


def check_bootstrap(options: dict[str, Any]) -> None:
    if "se" not in options:
        refuse(options, ["conf_level", "R", "bmethod", "seed", "n_jobs"], "needs --se")
    check_counts(options, R=2)


def bootstrap_fields(options: dict[str, Any]) -> dict[str, Any]:
    return {"se": "boot" if "se" in options else None, "seed": options.get("seed")}


@contextmanager
def restating(patterns: Mapping[str, str]) -> Iterator[None]:
    """Put flags in an error for arguments that are common words, which `as_flags` must leave."""
    try:
        yield
    except InputError as error:
        message = str(error)
        for pattern, flags in patterns.items():
            message = re.sub(pattern, flags, message)
        raise InputError(message) from error
