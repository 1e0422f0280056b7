"""How a line of a loop refers to what changes from turn to turn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pyqrsel.r.migration.code import Result, Slot
from pyqrsel.r.migration.literals import literal
from pyqrsel.r.migration.writing.lines import Label, Line
from pyqrsel.r.migration.writing.names import Names
from pyqrsel.r.migration.writing.store import ByLabel, as_one_table, fingerprint, is_random
from pyqrsel.r.migration.writing.text import Piece, wrapped

#: The lines that one line of a loop stands for, a turn after another.
Column = Sequence[Line]
#: Names of arguments that say nothing of what they hold.
_PLAIN = ("object", "x", "values")


@dataclass
class _Variable:
    """`text` is what it runs over. `keys_of` is a dict whose keys are just those `values`."""

    name: str
    text: str
    values: Sequence[object] = ()
    keys_of: str | None = None


@dataclass
class Draft:
    """A loop while it is written. It spans the places from `start` to `end`."""

    start: int
    end: int
    turns: int
    outer: "Draft | None" = None
    has_code: bool = False
    openings: list[str] = field(default_factory=list)  # the empty lists and dicts that it fills
    variables: dict[bytes, _Variable] = field(default_factory=dict)
    afterwards: dict[str, str] = field(default_factory=dict)  # how to refer to its results

    @property
    def indent(self) -> str:
        return (self.outer.indent if self.outer else "") + "    " * (self.turns > 1)

    def around(self, body: list[Piece]) -> list[Piece]:
        if self.turns == 1 or not self.has_code:
            return [*self.openings, *body]
        own = list(self.variables.values()) or [_Variable("_", f"range({self.turns})")]
        values = f"zip({', '.join(v.text for v in own)})" if own[1:] else own[0].keys_of
        top = f"for {', '.join(v.name for v in own)} in {values or own[0].text}:"
        return [*self.openings, *wrapped(top, self.indent[4:]), *body]


class Turns:
    """`lists` has the length of each list of results, and `keyed` the steps that are in a dict."""

    def __init__(self, names: Names, turn_of: Mapping[Line, Sequence[Line]]) -> None:
        self._names, self._turn = names, turn_of
        self._lines = {line.step.id: line for line in turn_of if not line.is_showing}
        self.lists, self.keyed = dict[str, int](), set[str]()

    def slot(self, slots: Sequence[Slot], column: Column, draft: Draft) -> str:
        """The text for a slot that has these values, one for each line of the column."""
        if len(slots) > 1 and (table := as_one_table(slots)):
            return self._text(table, column[-1])
        for labels in zip(*(line.key for line in column), strict=True):
            if all(_is_label(*pair) for pair in zip(slots, labels, strict=True)):
                return self._label(labels, column[-1], draft)
        found = self._keyed_result(slots, column, draft) or self._by_label(slots, column, draft)
        return found or self._plain(slots, column[-1], draft)

    def key(self, lines: Column, user: Line, draft: Draft) -> list[str]:
        """The parts of the key that these lines have, for use in the line `user`."""
        parts = zip(*(line.key for line in lines), strict=True)
        return [self._label(labels, user, draft) for labels in parts]

    def _label(self, labels: Sequence[Label], line: Line, draft: Draft) -> str:
        return self._plain([Slot(label.value, label.name) for label in labels], line, draft)

    def _keyed_result(self, slots: Sequence[Slot], column: Column, draft: Draft) -> str | None:
        """Results that one dict holds are found there by their keys."""
        results = [slot.value for slot in slots]
        if not all(isinstance(own, Result) and own.step in self.keyed for own in results):
            return None
        lines = [self._lines[own.step] for own in results]
        kinds = {(o.grouped, len(o.key), r.item) for o, r in zip(lines, results, strict=True)}
        if len(kinds) > 1 or (grouped := lines[0].grouped) is None:
            return None
        name = self._names.texts[results[0].step].split("[")[0]
        key, item = self.key(lines, column[-1], draft), results[0].item
        is_filled = all(line.step.id in self.keyed for line in grouped.lines)
        if len(key) == 1 and is_filled and lines[-1] not in self._turn[column[-1]]:
            _offer(draft, key[0], [line.key[0].value for line in grouped.lines], name)
        return f"{name}[{', '.join(key)}]" + f"[{item}]" * (item is not None)

    def _by_label(self, slots: Sequence[Slot], column: Column, draft: Draft) -> str | None:
        """Data that depend on the group alone are stored as a dict by its label."""
        last, values = slots[-1], [slot.value for slot in slots]
        if not column[-1].key or isinstance(last.value, Result) or all(map(literal, values)):
            return None
        parts = [
            labels
            for labels in zip(*(line.key for line in column), strict=True)
            if labels[0].is_group and len(set(labels)) > 1
        ]
        if len(set(prints := _prints(slots))) == 1:
            return None
        for chosen in [[labels] for labels in parts] + [parts] * (len(parts) > 1):
            keys = [[label.value for label in own] for own in zip(*chosen, strict=True)]
            if len({*zip(map(tuple, keys), prints, strict=True)}) > len({*map(tuple, keys)}):
                continue
            stored = ByLabel()
            for key, value in zip(keys, values, strict=True):
                inner = stored
                for label in key[:-1]:
                    inner = inner.setdefault(label, ByLabel())
                inner[key[-1]] = value
            name = f"{last.name}_by_{'_'.join(labels[0].name for labels in chosen)}"
            text = self._text(Slot(stored, name, last.origin), column[-1])
            texts = [self._label(labels, column[-1], draft) for labels in chosen]
            _offer(draft, texts[0], list(stored), text)
            return text + "".join(f"[{own}]" for own in texts)
        return None

    def _text(self, slot: Slot, line: Line) -> str:
        if isinstance(slot.value, Result):
            return self._names.of(slot.value)
        return self._names.store.text(slot, line.step.record["line"])

    def _plain(self, slots: Sequence[Slot], line: Line, draft: Draft) -> str:
        """Its text is the same in every turn, or else it is a variable of a loop."""
        slot, own = slots[-1], {other.step.id for other in self._turn[line]}
        if len(slots) == 1 or (isinstance(slot.value, Result) and slot.value.step in own):
            return self._text(slot, line)
        if len(set(prints := _prints(slots))) == 1:
            return self._text(slot, line)
        size, starts = draft.turns, range(0, len(slots), draft.turns)
        if draft.outer and all(len(set(prints[k : k + size])) == 1 for k in starts):
            return self._plain(slots[::size], line, draft.outer)
        is_plain = isinstance(slot.value, Result) and slot.name in _PLAIN
        name = self._lines[slot.value.step].step.noun if is_plain else slot.name
        if (key := b"".join(prints)) not in draft.variables:
            rows = [[other.value for other in slots[k : k + size]] for k in starts]
            if prints == prints[:size] * len(starts) or draft.outer is None:
                self._variable(draft, key, name, self._values(rows[0], slot, line)).values = rows[0]
            else:
                lists = self._values(rows, slot, line)
                outer = self._variable(draft.outer, key, f"{name}_list", lists)
                self._variable(draft, key, name, outer.name)
        return draft.variables[key].name

    def _variable(self, draft: Draft, key: bytes, name: str, values: str) -> _Variable:
        if key not in draft.variables:
            free = self._names.claim(name, draft.start, draft.end + 1, made_up=True)
            draft.variables[key] = _Variable(free, values)
        return draft.variables[key]

    def _values(self, values: list[Any], slot: Slot, line: Line) -> str:
        """What a variable of a loop runs over."""
        if not isinstance(slot.value, Result):
            return self._text(Slot(values, f"{slot.name}_values", slot.origin), line)
        texts = [
            self._values(own, slot, line) if isinstance(own, list) else self._names.of(own)
            for own in values
        ]
        whole = texts[0].split("[")[0]
        is_whole = texts == [f"{whole}[{k}]" for k in range(self.lists.get(whole, 0))]
        return whole if is_whole else f"[{', '.join(texts)}]"


def _is_label(slot: Slot, label: Label) -> bool:
    return type(slot.value) is type(label.value) and slot.value == label.value


def _prints(slots: Sequence[Slot]) -> list[bytes]:
    """Drawing changes a stream, so no two turns share one."""
    draws = is_random([slot.value for slot in slots])
    return [fingerprint(id(slot) if draws else slot.value) for slot in slots]


def _offer(draft: Draft, name: str, keys: Sequence[object], text: str) -> None:
    """A loop over labels runs over the dict itself if it can, and so follows new groups."""
    for own in filter(None, (draft, draft.outer)):
        for variable in own.variables.values():
            if variable.name == name and variable.values == keys:
                variable.keys_of = variable.keys_of or text
