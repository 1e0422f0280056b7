"""Run an R script, and carry its calls over to pyqrsel."""

import os
import tempfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from pyqrsel.core.errors import InputError
from pyqrsel.core.progress import watched
from pyqrsel.files.migrated import as_json
from pyqrsel.r.bridge.errors import RCrashError, RTimeoutError
from pyqrsel.r.bridge.session import Session
from pyqrsel.r.migration.carry import Record
from pyqrsel.r.migration.replay import Step, own_figures, replay
from pyqrsel.r.migration.result import MigratedCall, Migration
from pyqrsel.r.migration.trial import run_written
from pyqrsel.r.migration.verdicts import Verdict, judged
from pyqrsel.r.migration.writing.body import Body
from pyqrsel.r.migration.writing.outline import outline
from pyqrsel.r.migration.writing.points import with_columns
from pyqrsel.r.migration.writing.repeats import without_repeats
from pyqrsel.r.migration.writing.script import script_of

#: Records of what the script printed and named, which are not calls.
_ASIDES = ("print", "statement")


@watched
def migrate(
    script: str | os.PathLike[str], *, timeout: float | None = 600, arguments: Sequence[str] = ()
) -> Migration:
    """Run an R script, write its calls to quantreg, rqPen and flare in Python, and compare.

    **The script is executed**, as by Rscript in the current directory, and writes any files that
    it is written to write. Plots that it does not save are discarded. The Python script is then
    run on its own stored data, and it is those results that are compared with R's.

    Parameters
    ----------
    script
        The path of the R file. The code of an `.Rmd` or `.qmd` file runs in that file's folder.
    timeout
        Seconds that the script may take, or None for no limit.
    arguments
        What the script gets from `commandArgs(trailingOnly = TRUE)`.

    Returns
    -------
    Migration
        Printing it gives the report, and `write` gives the Python script. If the R script fails,
        it has R's error and the calls so far.
    """
    path = Path(script).resolve()
    if not path.is_file():
        raise InputError(f"There is no file {script}.")
    if isinstance(arguments, str) or not all(isinstance(item, str) for item in arguments):
        raise InputError(f"arguments must be a list of strings, not {arguments!r}")
    with tempfile.TemporaryDirectory(prefix="pyqrsel-migrate-") as directory:
        error = _run(path, Path(directory), timeout, list(arguments))
        # The script may have changed anything in its R, so another one does the checking.
        with Session(timeout=None if timeout is None else max(timeout, 600)) as session:
            return _carried_over(os.fspath(script), _read(Path(directory), session), session, error)


def _carried_over(
    script: str, records: Sequence[Record], session: Session, error: str | None
) -> Migration:
    steps = replay([own for own in records if own["name"] not in _ASIDES], session)
    once, asides, first = without_repeats(steps, [own for own in records if own["name"] in _ASIDES])
    body, name = Body(outline(with_columns(once), asides)), Path(script).name
    data, place = as_json(body.store.values), {s.id: first.get(s.id, s.id) for s in steps}
    with own_figures():
        trial = run_written(script_of(body, name, error), data)
        reached = {step: trial.values[own] for step, own in place.items() if own in trial.values}
        verdicts = judged(steps, reached)
    fits = [step for step in steps if step.record["name"] == "rq" and "stored" not in step.record]
    others = [step.record for step in steps if step.record["package"] == "quantreg"]
    return Migration(
        script,
        tuple(_standing_alone(step, verdicts[step.id]) for step in fits),
        dict(Counter(record["name"] for record in others if record["name"] != "rq")),
        " ".join(filter(None, (error, trial.error))) or None,
        tuple(_public(s.record, body.python.get(place[s.id]), verdicts[s.id]) for s in steps),
        script_of(body, name, error, verdicts).text,
        data,
        tuple(body.own_code),
        tuple(body.left_out),
    )


def _run(path: Path, journal: Path, timeout: float | None, arguments: list[str]) -> str | None:
    """Why the script did not finish, if it did not."""
    with Session(timeout=timeout) as session:
        try:
            return session._helper("run_script", path=path, journal=journal, arguments=arguments)
        except RTimeoutError:
            return f"R was stopped after {timeout:g} seconds. To allow more, raise the timeout."
        except RCrashError as error:
            return str(error)


def _read(journal: Path, session: Session) -> list[Record]:
    """Fits to the same data share one copy of it."""
    records, rows = [], dict[str, Record]()
    for file in sorted(journal.glob("*.call")):
        records.append(record := session._helper("readRDS", file=file))
        if (name := record.get("rows")) is not None:
            record["rows"] = rows[name] = rows.get(name) or session._helper("readRDS", file=name)
    return records


def _public(record: Record, python: str | None, verdict: Verdict) -> MigratedCall:
    notes = (f"It was called inside {record['via']}.",) if record.get("via") else ()
    code = record["text"] if notes or record["package"] == "graphics" else record["code"]
    return MigratedCall(
        record["line"], code, python, {}, verdict.comparison, notes + verdict.notes, record["name"],
        verdict.is_drawn,
    )  # fmt: skip


def _standing_alone(step: Step, verdict: Verdict) -> MigratedCall:
    """An `rq` call as a line that needs nothing but its own inputs."""
    where = step.record["line"], step.record.get("call", step.record["code"])
    if step.plan is None or (alone := step.plan.alone) is None:
        return MigratedCall(*where, comparison=verdict.comparison, notes=verdict.notes)
    notes = (*alone.notes, *(note for note in verdict.notes if note not in step.plan.notes))
    return MigratedCall(*where, alone.line, alone.inputs, verdict.comparison, notes)
