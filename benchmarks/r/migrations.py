"""Migrate every demo and help example of quantreg, and run each written script without R.

With paths, it takes those scripts instead. Each runs in a copy of its folder. The whole takes about
ten minutes, and the status is 1 if a result disagrees or a written script fails.
"""

import argparse
import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.timing import print_table
from pyqrsel import r

_EXPORT = """function(folder) {
    start <- "library(quantreg); set.seed(1)"
    put <- function(kind, name, lines) {
        dir.create(own <- file.path(folder, paste0(kind, "-", sub("[.]Rd?$", "", basename(name)))))
        writeLines(c(start, lines), file.path(own, "script.R"))
    }
    pages <- tools::Rd_db("quantreg")
    for (name in names(pages)) {
        tools::Rd2ex(pages[[name]], file <- tempfile(), commentDonttest = FALSE)
        if (file.exists(file)) put("example", name, readLines(file))
    }
    demos <- list.files(system.file("demo", package = "quantreg"), full.names = TRUE)
    for (file in demos) put("demo", file, readLines(file))
}"""


@dataclass(frozen=True)
class Outcome:
    """`report` is None for a script that Rscript cannot run either."""

    name: str
    report: r.Migration | None
    trouble: str = ""

    @property
    def is_whole(self) -> bool:
        steps = () if self.report is None else self.report.steps
        return not self.trouble and all(step.comparison for step in steps)


def quantregs_scripts(folder: Path, session: r.Session) -> list[Path]:
    session.call(_EXPORT, str(folder))
    return sorted(folder.glob("*/script.R"))


def run_without_r(script: Path) -> subprocess.CompletedProcess[str]:
    settings = {name: value for name, value in os.environ.items() if not name.startswith("R_")}
    settings |= {"PATH": str(script.parent), "MPLBACKEND": "agg"}
    return subprocess.run([sys.executable, script], env=settings, capture_output=True, text=True)


def carry_over(script: Path, work: Path, number: int = 1) -> Outcome:
    name = script.parent.name if script.name == "script.R" else script.name
    with contextlib.chdir(shutil.copytree(script.parent, work / f"{number}-{name}")):
        report = r.migrate(script.name)
        if report.error is not None and script.suffix == ".R":  # noqa: SIM102
            if subprocess.run(["Rscript", script.name], capture_output=True).returncode:
                return Outcome(name, None)
        Path("report.txt").write_text(str(report))
        ran = run_without_r(report.write("python").resolve())
    if not report.ok:
        return Outcome(name, report, report.error or "a result disagrees")
    return Outcome(name, report, ran.stderr.strip().splitlines()[-1] if ran.returncode else "")


def _rows(scripts: Sequence[Path], work: Path, outcomes: list[Outcome]) -> Iterator[list[object]]:
    for script in scripts:
        outcomes.append(found := carry_over(script.resolve(), work, len(outcomes) + 1))
        if found.report is None:
            yield [found.name, *[""] * 6, "does not run under Rscript"]
            continue
        left = {step.function for step in found.report.steps if step.comparison is None}
        remark = f"**{found.trouble}**" if found.trouble else ", ".join(sorted(left))
        yield [found.name, *found.report.counts.values(), remark]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scripts", nargs="*", type=Path)
    parser.add_argument("--keep", type=Path, help="a new folder for the reports and scripts")
    options, outcomes = parser.parse_args(), list[Outcome]()
    with tempfile.TemporaryDirectory() as own, r.Session() as session:
        scripts = options.scripts or quantregs_scripts(Path(own), session)
        header = ["Equal", "Other optimum", "R defect", "Failed", "Not checked", "Not carried over"]
        work = (options.keep or Path(own) / "work").resolve()
        print_table(["Script", *header, "Left"], _rows(scripts, work, outcomes))
    ran = [outcome for outcome in outcomes if outcome.report is not None]
    busy = [outcome for outcome in ran if outcome.report is not None and outcome.report.steps]
    print(
        f"\n{len(ran)} of {len(outcomes)} run under Rscript, and {len(busy)} of those make calls."
    )
    print(f"{sum(outcome.is_whole for outcome in busy)} of these have every call checked.")
    return int(any(outcome.trouble for outcome in ran))


if __name__ == "__main__":
    sys.exit(main())
