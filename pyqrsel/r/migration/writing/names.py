"""The variables of the script: which name is free, and how to refer to each result."""

from collections.abc import Collection, Iterator
from itertools import count

from pyqrsel.r.migration.code import Result
from pyqrsel.r.migration.writing.store import Store
from pyqrsel.r.migration.writing.text import identifier


class Names:
    """Places count the lines of the outline. `wanted` are the user's own names."""

    def __init__(self, wanted: Collection[str]) -> None:
        self._wanted = set(map(identifier, wanted))
        self.store = Store(self._wanted)
        self.texts: dict[str, str] = {}  # by step
        self._held: dict[str, int] = {}  # until which place each name is needed

    def of(self, result: Result) -> str:
        return self.texts[result.step] + ("" if result.item is None else f"[{result.item}]")

    def claim(self, wanted: str, start: int, until: int, made_up: bool) -> str:
        """A name that nothing needs after `start`. One that we make up avoids the user's."""
        base = identifier(wanted)
        name = next(
            name
            for name in (base if k == 1 else f"{base}_{k}" for k in count(1))
            if self._held.get(name, -1) <= start
            and name not in self.store.names()
            and (name not in self._wanted or (name == base and not made_up))
        )
        self._held[name] = until
        self.store.reserve(name)
        return name

    def vacate(self, wanted: str, start: int) -> Iterator[str]:
        """The user assigns to a name again, while its old value is still needed: that moves."""
        if (until := self._held.get(name := identifier(wanted), -1)) > start:
            new = self.claim(f"{name}_earlier", start - 1, until, made_up=True)
            for step, text in self.texts.items():
                if text.split("[")[0] == name:
                    self.texts[step] = new + text[len(name) :]
            del self._held[name]
            yield f"{new} = {name}"
