"""Results by group: the key of each, from the loops that R was in, and the dict that holds it."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from pyqrsel.r.migration.carry import Record
from pyqrsel.r.migration.writing.lines import Grouped, Label, Line

_UNNAMED = "group"


def label_groups(lines: Mapping[str, Line], statements: Sequence[Record]) -> None:
    """Set `key` and `grouped` of the lines that belong to a group."""
    sites, lists = defaultdict[object, list[Line]](list), defaultdict[object, list[Line]](list)
    for line in lines.values():
        record = line.step.record
        site = record["statement"], record["line"], record["code"], record.get("column")
        sites[*site, record["name"]].append(line)
    listed = _named_items(lines, statements)
    for alike in sites.values():
        _set_keys(alike, lines)
        for line in alike:
            home = line.collection, line.step.record["statement"]
            if line.step.id in listed:
                label, home = listed[line.step.id]
                line.key = (
                    Label(line.key[0].name if len(line.key) == 1 else _UNNAMED, label, True),
                )
            if line.key and line.collection:
                lists[home].append(line)
    for own in lists.values():
        keys = {tuple(label.value for label in line.key) for line in own}
        if len(keys) == len(own) and len(set(map(len, keys))) == 1:
            _gather(own, str(own[0].collection), is_made_up=False)
    for alike in sites.values():
        rest = [line for line in alike if line.key and line.grouped is None]
        if rest := [line for line in rest if line.users or not line.step.draws]:
            first, names = rest[0], dict.fromkeys(label.name for label in rest[0].key)
            what = first.step.record.get("column") or first.name or first.step.noun
            _tell_apart(rest)
            _gather(rest, f"{what}_by_{'_'.join(names)}", is_made_up=True)


def _named_items(
    lines: Mapping[str, Line], statements: Sequence[Record]
) -> dict[str, tuple[str, tuple[str, str]]]:
    """For each result in a list with names, its name there and an identity of that list."""
    found = {}
    for variable in (variable for record in statements for variable in record["variables"]):
        if variable.get("labels") is not None:
            for step, label in zip(variable["items"], variable["labels"], strict=True):
                line = lines.get(step)
                if line is None or line.collection != variable["name"]:
                    continue
                if line.step.record.get("turns") or not line.name:  # `res$a <- ...` stays `res_a`.
                    found[step] = str(label), (variable["name"], variable["items"][0])
    return found


def _set_keys(alike: Sequence[Line], lines: Mapping[str, Line]) -> None:
    """A loop over results by group takes their keys, even where R's list had no names."""
    inherited = [
        next((key for used in line.step.uses if (key := lines[used.step].key)), ())
        for line in alike
    ]
    is_over_groups = all(inherited) and len(set(inherited)) == len(alike) > 1
    for line, source in zip(alike, inherited, strict=True):
        turns = line.step.record.get("turns") or []
        if any(turn["is_group"] for turn in turns):
            names = {label.value: label.name for label in source}
            line.key = tuple(_label(turn, names) for turn in turns)
        elif is_over_groups:
            line.key = source


def _label(turn: Record, names: Mapping[str | float, str]) -> Label:
    if not isinstance(value := turn["label"], str):
        value = int(value) if value.is_integer() else float(f"{value:.15g}")
    name = names.get(value, _UNNAMED) if turn["name"] == _UNNAMED else turn["name"]
    return Label(name, value, turn["is_group"])


def _tell_apart(lines: Sequence[Line]) -> None:
    """If a group has several results from one place in the R script, they are numbered from 1."""
    keys, counts = [tuple(label.value for label in line.key) for line in lines], Counter[object]()
    if len(set(keys)) < len(keys):
        for line, key in zip(lines, keys, strict=True):
            counts[key] += 1
            line.key = (*line.key, Label("repeat", counts[key]))


def _gather(lines: list[Line], name: str, is_made_up: bool) -> None:
    grouped = Grouped(name, is_made_up, lines)
    for line in lines:
        line.grouped = grouped
