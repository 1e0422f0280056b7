"""`pyqrsel migrate`."""

from pathlib import Path
from typing import Annotated

import typer

import pyqrsel
from pyqrsel.cli import console
from pyqrsel.cli.declaring import Number, Text, option
from pyqrsel.core.atomic import write_whole


def migrate(
    script: Annotated[
        Path, typer.Argument(metavar="SCRIPT.R", help="The R script to execute, or .Rmd or .qmd.")
    ],
    arguments: Annotated[
        list[str] | None,
        typer.Argument(metavar="[-- ARGUMENTS]", help="For its commandArgs.", show_default=False),
    ] = None,
    output: Annotated[
        Text, option("--output", "FOLDER", "Write analysis.py there, with its data.")
    ] = None,
    report: Annotated[Text, option("--report", "FILE", "Write the report as .json.")] = None,
    force: Annotated[bool, option("--force", None, "Replace those files if they exist.")] = False,
    strict: Annotated[
        bool, option("--strict", None, "Also fail unless every call is carried over and checked.")
    ] = False,
    timeout: Annotated[
        Number, option("--timeout", "SECONDS", "For the script; 600 by default.")
    ] = None,
) -> None:
    """EXECUTE an R script, and carry its analysis over to Python.

    The script runs in R with your permissions, and does all that it normally does, such as writing
    files. Each call to quantreg, rqPen or flare is then repeated here, and compared with R. The
    status is 1 if a result disagrees or the script fails. Needs R, quantreg and rpy2.

    Example: pyqrsel migrate analysis.R --output analysis
    """
    from pyqrsel.cli import files
    from pyqrsel.r.migration.writing.folder import FILES, check_folder

    if force and output is None and report is None:
        raise console.UsageError("--force needs --output or --report")
    folder = None if output is None else check_folder(output, force, "--force")
    if report is not None and not force and Path(report).expanduser().exists():
        raise console.UsageError(f"--report {report} exists; replace it with --force")
    in_folder = report is not None and folder is not None and Path(report).parent == folder
    if in_folder and Path(str(report)).name in FILES:
        raise console.UsageError(f"--report {report} is a file of --output; choose another name")
    if not in_folder:  # That folder may not exist yet.
        files.checked_target(report, "--report", (".json",), str(script))
    limit = {} if timeout is None else {"timeout": timeout}
    found = pyqrsel.r.migrate(script, arguments=arguments or (), **limit)
    text = str(found)
    try:
        if folder is not None:
            text = f"Wrote {found.write(folder, force=force)}.\n\n{text}"
        if report is not None:
            write_whole(Path(report).expanduser(), found.to_json().encode())
    finally:
        console.show(text)
    raise typer.Exit(0 if (found.complete if strict else found.ok) else console.FAILED)
