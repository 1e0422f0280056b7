"""The typer app, and what the commands' declarations share."""

import inspect
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def option(name: str, value: str | None, text: str) -> Any:
    return typer.Option(name, metavar=value, help=text, show_default=False)


Text = str | None
Texts = list[str] | None
Whole = int | None
Number = float | None
Jobs = Annotated[Whole, option("--n-jobs", "N", "Threads for resampling; -1 is all cores.")]


File = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="CSV, Excel, Parquet, Stata, SPSS, SAS, .rds, .RData or zip; - is standard input.",
    ),
]
Output = Annotated[Text, option("--output", "FILE", "Write a .csv or .json.")]


def _shared(
    file: File,
    formula: Annotated[
        str, typer.Argument(metavar="FORMULA", help="An R formula in quotes: 'log(y) ~ x + group'.")
    ],
    weights: Annotated[Text, option("--weights", "EXPR", "A column, or an R expression.")] = None,
    subset: Annotated[Text, option("--subset", "EXPR", "The rows to use: 'age > 30'.")] = None,
    output: Output = None,
    plot: Annotated[Text, option("--plot", "FILE", "Draw a .png, .pdf or .svg.")] = None,
    save: Annotated[Text, option("--save", "FILE", "Keep the model as .json, for predict.")] = None,
) -> None:
    """The parameters of every command that analyses a file."""


def _reading(
    sheet: Annotated[Text, option("--sheet", "NAME", "The sheet of a workbook.")] = None,
    name: Annotated[Text, option("--name", "NAME", "The table in a zip, .RData or .xpt.")] = None,
    encoding: Annotated[Text, option("--encoding", "NAME", "Such as cp1250.")] = None,
    sep: Annotated[Text, option("--sep", "CHAR", r"Between fields; '\t' is a tab.")] = None,
    decimal: Annotated[Text, option("--decimal", "CHAR", "The decimal mark.")] = None,
    thousands: Annotated[Text, option("--thousands", "CHAR", "The thousands mark.")] = None,
    skip: Annotated[Whole, option("--skip", "N", "Lines above the header.")] = None,
    text: Annotated[Texts, option("--text", "COLUMN", "Read as a factor. Repeatable.")] = None,
    na: Annotated[Texts, option("--na", "WORD", "Marks a missing value. Repeatable.")] = None,
) -> None:
    """The parameters of every command that reads a table."""


def analysis(command: Callable[..., None]) -> Callable[..., None]:
    """Register a command, with the shared parameters around its own in place of `**shared`."""
    file, formula, *shared = inspect.signature(_shared).parameters.values()
    return reader(command, [file, formula], shared)


def reader(
    command: Callable[..., None],
    before: Sequence[inspect.Parameter] = (),
    after: Sequence[inspect.Parameter] = (),
) -> Callable[..., None]:
    """Register a command whose last parameter, `**reading`, stands for the flags of reading."""
    *own, _ = inspect.signature(command).parameters.values()
    parameters = [*before, *own, *after, *inspect.signature(_reading).parameters.values()]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return app.command()(command)


def start(command: str, shared: dict[str, Any], **options: Any) -> None:
    from pyqrsel.cli.analysis import run

    run(command, options, **shared)
