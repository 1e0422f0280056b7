"""The steps of `analysis.py`, as lines of Python."""

from collections.abc import Iterator, Sequence

from pyqrsel.r.migration.literals import literal
from pyqrsel.r.migration.writing.lines import Grouped, Line, Loop
from pyqrsel.r.migration.writing.names import Names
from pyqrsel.r.migration.writing.text import Mark, Piece, Remarks, comment, wrapped
from pyqrsel.r.migration.writing.turns import Column, Draft, Turns

_STANDS_IN = "The R code around the results is not translated: what it computed is yours to add."
_LEFT_OUT = "The R code that made this {} is not translated: it is yours to add."


class Body:
    """`python` has the expression of each step by its id, and `store` the data.

    `own_code` lists the R lines that printed something of the script's own making, and
    `left_out` those that drew or saved such a thing.
    """

    def __init__(self, loops: Sequence[Loop]) -> None:
        self._turn = {line: turn for loop in loops for turn in loop.turns for line in turn}
        self._loop = {line: loop for loop in loops for turn in loop.turns for line in turn}
        self._place = {line: k for k, line in enumerate(self._turn)}
        self._names = Names([n for line in self._turn for n in (line.name, line.collection) if n])
        self._turns, self._dicts = Turns(self._names, self._turn), dict[Grouped, str]()
        self._heading: tuple[int, int] | None = None
        self._said = set[str]()  # the comments under that heading that hold for the whole R line
        self.steps, self.store = [line.step for line in self._turn], self._names.store
        self.own_code = sorted({line.step.record["line"] for line in self._turn if line.stands_in})
        self.left_out = sorted({line.step.record["line"] for line in self._turn if line.left_out})
        self.python: dict[str, str] = {}
        self._inlined: dict[str, list[Mark]] = {}  # by step, until a statement takes it in
        self.lines = [text for loop in loops for text in self._write(loop)]

    def _write(self, loop: Loop) -> Iterator[Piece]:
        turns, body = loop.turns, list[Piece]()
        draft = Draft(self._place[turns[0][0]], self._place[turns[-1][-1]], len(turns))
        yield from self._headings(turns[0][0], "")
        for line in turns[-1]:
            names = [line.name, line.collection if draft.indent else None]
            if line.grouped:
                is_users = not (line.grouped.is_made_up or line.grouped in self._dicts)
                names = [line.grouped.name] * is_users
            for name in filter(None, names):
                yield from self._names.vacate(name, draft.start)
        for alike in zip(*loop.inner, strict=True):
            every = [turn for own in alike for turn in own.turns]
            first = self._place[alike[-1].turns[0][0]]
            inner = Draft(first, self._place[every[-1][-1]], len(alike[0].turns), draft)
            columns = zip(*every, strict=True)
            body += inner.around([text for own in columns for text in self._column(own, inner)])
        self._names.texts |= draft.afterwards
        yield from draft.around(body)

    def _column(self, column: Column, draft: Draft) -> Iterator[Piece]:
        last, indent = column[-1], draft.indent
        yield from self._headings(last, indent)
        own = _STANDS_IN if last.stands_in else last.left_out and _LEFT_OUT.format(last.left_out)
        if own and own not in self._said:
            self._said.add(own)
            yield from comment(own, indent)
        ids = tuple(line.step.id for line in column if not line.is_showing)
        yield Remarks(ids, indent)
        if (code := last.step.code) is None:
            return
        draft.has_code = (draft.outer or draft).has_code = True
        slots = zip(*(line.step.code.slots for line in column if line.step.code), strict=True)
        before, text, after = code.filled([self._turns.slot(own, column, draft) for own in slots])
        self.python |= dict.fromkeys(ids, text)
        marks = [mark for used in last.step.uses for mark in self._inlined.pop(used.step, [])]
        marks += [Mark(text, ids)] * bool(ids)
        if self._is_inline(column):
            self._names.texts[last.step.id], self._inlined[last.step.id] = text, marks
            return
        yield from (part for own in before for part in wrapped(own, indent))
        yield from marks
        if last.step.draws and not last.users:
            yield from wrapped(text, indent)
        elif last.grouped and not last.is_showing:
            yield from self._in_dict(column, last.grouped, text, draft)
        elif last.printed and not (last.name or last.collection):
            yield from self._printed(column, text, draft)
        else:
            yield from self._assigned(column, text, draft)
        yield from (part for own in after for part in wrapped(own, indent))

    def _printed(self, column: Column, text: str, draft: Draft) -> Iterator[str]:
        """A group's result is printed under its label."""
        if key := self._turns.key(column, column[-1], draft):
            label = f"({', '.join(key)})" if key[1:] else key[0]
            text = f'{label}, {text}, sep="\\n"'
        yield from wrapped(f"print({text})", draft.indent)

    def _in_dict(self, column: Column, grouped: Grouped, text: str, draft: Draft) -> Iterator[str]:
        """A dict that we name is never replaced. One of the user's may be, as in R."""
        if grouped not in self._dicts:
            outer, is_ours = draft.outer or draft, grouped.is_made_up
            until = len(self._place) if is_ours else max(map(self._last_use, grouped.lines)) + 1
            self._dicts[grouped] = self._names.claim(grouped.name, outer.start, until, is_ours)
            outer.openings.append(f"{self._dicts[grouped]} = {{}}")
        name = self._dicts[grouped]
        for line in column:
            key = ", ".join(str(literal(label.value)) for label in line.key)
            self._names.texts[line.step.id] = f"{name}[{key}]"
            self._turns.keyed.add(line.step.id)
        item = f"{name}[{', '.join(self._turns.key(column, column[-1], draft))}]"
        yield from wrapped(f"{item} = {text}", draft.indent)
        yield from self._printed(column, item, draft) if column[-1].printed else ()

    def _assigned(self, column: Column, text: str, draft: Draft) -> Iterator[str]:
        """A result gets a variable. In a loop it also joins a list, if later lines may want it."""
        last, indent, names = column[-1], draft.indent, self._names
        is_needed = any(self._turn[u] is not self._turn[c] for c in column[:-1] for u in c.users)
        is_own = last.is_global and not indent
        is_idle = not (is_own or last.printed or all(line.users for line in column))
        is_kept = bool(indent) and (is_needed or is_idle or bool(last.collection))
        wanted = last.name or last.step.noun
        within = [self._place[user] for user in last.users if self._turn[user] is self._turn[last]]
        if not is_kept or last.name or last.printed or within:
            until = max(within, default=0) if is_kept else self._last_use(last)
            if (
                is_idle and not is_kept and not last.is_global
            ):  # R did use it, in code of its own, so no later result may replace it.
                until = len(self._place)
            if draft.turns == 1 and len(within) > 1:  # An inner loop may read it in each turn.
                until = max(until, max(within) + 1)
            name = names.claim(wanted, self._place[last], until, made_up=not last.name)
            yield from wrapped(f"{name} = {text}", indent)
            yield from [f"{indent}print({name})"] * last.printed
            names.texts[last.step.id] = text = name
        if is_kept:
            draft = draft.outer or draft
            until = max(draft.end + 1, *map(self._last_use, column))
            if is_idle and not last.collection:
                until = len(self._place)
            kept = names.claim(
                last.collection or f"all_{wanted}", draft.start, until, not last.collection
            )
            draft.openings.append(f"{kept} = []")
            draft.afterwards |= {line.step.id: f"{kept}[{k}]" for k, line in enumerate(column)}
            self._turns.lists[kept] = len(column)
            yield from wrapped(f"{kept}.append({text})", indent)

    def _last_use(self, line: Line) -> int:
        """What a loop reads from outside is needed until that loop has ended."""
        ends = [self._place[line]]
        for user in line.users:
            turns = self._loop[user].turns
            is_outside = len(turns) > 1 and self._turn[user] is not self._turn[line]
            ends.append(self._place[turns[-1][-1]] + 1 if is_outside else self._place[user])
            if not is_outside and self._is_inline([user]):  # It is evaluated where that is used.
                ends.append(self._last_use(user))
        return max(ends)

    def _is_inline(self, column: Column) -> bool:
        """A nameless result that one later part of the same R line uses once."""
        line = column[-1]
        if line.name or line.collection or line.step.record.get("column"):
            return False
        if line.printed or line.step.draws or any(len(c.users) != 1 for c in column):
            return False
        user = line.users[0]
        if user.step.code and user.step.code.main:  # That drawing is long enough as it is.
            return False
        is_plain = len(self._loop[line].turns) == len(self._loop[user].turns) == 1
        same = all(user.step.record[key] == line.step.record[key] for key in ("line", "statement"))
        return same and (is_plain or self._turn[user] is self._turn[line])

    def _headings(self, line: Line, indent: str) -> Iterator[str]:
        record = line.step.record
        if (heading := (record["statement"], record["line"])) != self._heading:
            self._heading, via = heading, f" (inside {record['via']})" if record.get("via") else ""
            self._said.clear()
            yield from [""] * (not indent)
            text = f"R line {record['line']}{via}: {record.get('text') or record['code']}"
            yield from comment(text, indent, 2)
