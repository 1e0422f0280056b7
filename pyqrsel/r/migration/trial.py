"""Run the written script on the written data, and keep what each of its steps gives."""

import ast
import tempfile
import traceback
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pyqrsel.r.migration.writing.folder import FILES
from pyqrsel.r.migration.writing.script import Script
from pyqrsel.r.migration.writing.text import Mark

#: No variable of the script can have this name, since it is not an identifier.
_KEEP = "keep the value"
_SET_BY_SCRIPT = ("display.max_columns", "display.width")


@dataclass(frozen=True)
class Trial:
    """`values` has the result of each step that was reached, and `error` why the script stopped."""

    values: Mapping[str, object]
    error: str | None = None


def run_written(script: Script, data: str) -> Trial:
    """In a new folder and a fresh namespace, so that it has nothing but its own two files."""
    tree, values, turns = ast.parse(script.text), dict[str, object](), list[Iterator[str]]()
    for statement in [node for node in ast.walk(tree) if isinstance(node, ast.stmt)]:
        if marks := script.marks.get(statement.lineno):
            _Keeping(marks, turns).visit(statement)

    def keep(place: int, value: object) -> object:
        values[next(turns[place])] = value
        return value

    def unseen(*items: object, sep: str = " ") -> None:
        sep.join(map(str, items))

    options = [part for name in _SET_BY_SCRIPT for part in (name, pd.get_option(name))]
    with tempfile.TemporaryDirectory(prefix="pyqrsel-trial-") as folder:
        file = str(Path(folder, FILES[0]))
        Path(folder, FILES[1]).write_text(data, encoding="utf-8")
        program = compile(ast.fix_missing_locations(tree), file, "exec")
        try:
            with pd.option_context(*options), warnings.catch_warnings(action="ignore"):
                exec(program, {"__file__": file, "print": unseen, _KEEP: keep})
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            number = next(frame.lineno for frame in frames if frame.filename == file) or 1
            code = script.text.split("\n")[number - 1].strip()
            reason = f"{type(error).__name__}: {error}"
            return Trial(values, f"The written script stops at `{code}`, with {reason}")
    return Trial(values)


class _Keeping(ast.NodeTransformer):
    """It passes each marked expression of a statement through `keep`, and changes nothing else."""

    def __init__(self, marks: Sequence[Mark], turns: list[Iterator[str]]) -> None:
        self._turns = turns
        self._left = [(ast.dump(ast.parse(m.text, mode="eval").body), m.steps) for m in marks]

    def visit(self, node: ast.AST) -> ast.AST:
        shape = ast.dump(node)
        found = next((mark for mark in self._left if mark[0] == shape), None)
        if found is None or not isinstance(node, ast.expr):
            return self.generic_visit(node)
        self._left.remove(found)
        self._turns.append(iter(found[1]))
        place = ast.Constant(len(self._turns) - 1)
        self.generic_visit(node)
        return ast.copy_location(ast.Call(ast.Name(_KEEP, ast.Load()), [place, node], []), node)
