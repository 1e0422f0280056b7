"""The checked options of `read_table`, and the optional libraries behind its formats."""

from collections.abc import Iterable
from dataclasses import dataclass
from importlib import import_module
from numbers import Integral
from types import ModuleType

from pyqrsel.core.errors import InputError
from pyqrsel.design.language.table import suggestion
from pyqrsel.design.text import make_name
from pyqrsel.files.limit import Limit

_SEPARATOR_NAMES = {"\\t": "\t", "tab": "\t", "space": " "}


@dataclass(frozen=True)
class Options:
    sheet: str | None
    name: str | None
    encoding: str | None
    sep: str | None
    decimal: str | None
    thousands: str | None
    skip: int | None
    text: frozenset[str]
    na: frozenset[str]
    limit: Limit

    def __post_init__(self) -> None:
        sep, skip = self.sep, self.skip
        if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n'):
            raise InputError(f"sep must be one character, such as ';' or '\\t', not {sep!r}")
        if not isinstance(self.encoding, str | None):
            raise InputError(f"encoding must be a name, such as 'cp1252', not {self.encoding!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if self.thousands not in (None, ".", ",", " ", "'"):
            raise InputError(
                f"thousands must be '.', ',', a space or an apostrophe, not {self.thousands!r}"
            )
        if self.decimal is not None and self.decimal == self.thousands:
            raise InputError(f"decimal and thousands are both {self.decimal!r}")
        if skip is not None and (not isinstance(skip, Integral) or skip < 0):
            raise InputError(f"skip must be a number of lines, 0 or more, not {skip!r}")

    def allow_only(self, kind: str, *allowed: str) -> None:
        """Refuse the options that would have no effect on a file of this kind."""
        for option in ("sheet", "name", "encoding", "sep", "decimal", "thousands", "skip"):
            if getattr(self, option) is not None and option not in allowed:
                raise InputError(f"{option}={getattr(self, option)!r} does not apply to {kind}")

    def text_columns(self, names: list[str]) -> set[str]:
        """The columns that `text` names, as they are spelled in the file or by R."""
        found = set()
        for wanted in sorted(self.text):
            matches = [wanted] if wanted in names else [n for n in names if make_name(n) == wanted]
            if len(matches) != 1:
                raise InputError(
                    f"text names {wanted!r}, which is not one column{suggestion(wanted, names)}"
                )
            found.add(matches[0])
        return found


def separator(sep: str | None) -> str | None:
    """A tab is hard to type in a shell, so it has names."""
    return _SEPARATOR_NAMES.get(sep, sep) if isinstance(sep, str) else sep


def spellings(given: object) -> frozenset[str]:
    """One word or number, or several, as a set of words."""
    if given is None:
        return frozenset()
    several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return frozenset(str(word).strip() for word in several)


def require(library: str, kind: str, extra: str = "io") -> ModuleType:
    try:
        return import_module(library)
    except ImportError as error:
        library = library.replace("_", "-")
        raise InputError(
            f"reading {kind} needs {library}, which is in pyqrsel's {extra} extra: "
            f"pip install {library}"
        ) from error
