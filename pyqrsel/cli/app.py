"""The commands and their flags. The work is imported only when a command runs."""

import inspect
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import pyqrsel
from pyqrsel.cli import console

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _option(name: str, value: str | None, text: str) -> Any:
    return typer.Option(name, metavar=value, help=text, show_default=False)


Text = str | None
Texts = list[str] | None
Whole = int | None
Number = float | None
Jobs = Annotated[Whole, _option("--n-jobs", "N", "Threads for resampling; -1 is all cores.")]


def _shared(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="CSV, Excel, Parquet, Stata, SPSS, SAS, .rds, .RData or zip; - is standard input.",
        ),
    ],
    formula: Annotated[
        str, typer.Argument(metavar="FORMULA", help="An R formula in quotes: 'log(y) ~ x + group'.")
    ],
    weights: Annotated[Text, _option("--weights", "EXPR", "A column, or an R expression.")] = None,
    subset: Annotated[Text, _option("--subset", "EXPR", "The rows to use: 'age > 30'.")] = None,
    output: Annotated[Text, _option("--output", "FILE", "Write a .csv or .json.")] = None,
    plot: Annotated[Text, _option("--plot", "FILE", "Draw a .png, .pdf or .svg.")] = None,
    sheet: Annotated[Text, _option("--sheet", "NAME", "The sheet of a workbook.")] = None,
    name: Annotated[Text, _option("--name", "NAME", "The table in a zip, .RData or .xpt.")] = None,
    encoding: Annotated[Text, _option("--encoding", "NAME", "Such as cp1250.")] = None,
    sep: Annotated[Text, _option("--sep", "CHAR", r"Between fields; '\t' is a tab.")] = None,
    decimal: Annotated[Text, _option("--decimal", "CHAR", "The decimal mark.")] = None,
    thousands: Annotated[Text, _option("--thousands", "CHAR", "The thousands mark.")] = None,
    skip: Annotated[Whole, _option("--skip", "N", "Lines above the header.")] = None,
    text: Annotated[Texts, _option("--text", "COLUMN", "Read as a factor. Repeatable.")] = None,
    na: Annotated[Texts, _option("--na", "WORD", "Marks a missing value. Repeatable.")] = None,
) -> None:
    """The parameters of every command that analyses a file."""


def _analysis(command: Callable[..., None]) -> Callable[..., None]:
    """Register a command, with the shared parameters around its own in place of `**shared`."""
    file, formula, *shared = inspect.signature(_shared).parameters.values()
    *own, _ = inspect.signature(command).parameters.values()
    parameters = [file, formula, *own, *shared]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return app.command()(command)


def _run(command: str, shared: dict[str, Any], **options: Any) -> None:
    from pyqrsel.cli.analysis import run

    run(command, options, **shared)


def _version(wanted: bool) -> None:
    if wanted:
        console.show(f"pyqrsel {pyqrsel.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Quantile regression and variable selection, with the numbers of R's quantreg."""


@_analysis
def fit(
    tau: Annotated[str, typer.Option(metavar="LEVELS", help="Such as 0.1,0.5,0.9.")] = "0.5",
    method: Annotated[
        str, typer.Option(metavar="NAME", help="br, fn, pfn, sfn, conquer, lasso or scad.")
    ] = "br",
    lambda_: Annotated[
        Text, _option("--lambda", "X", "For lasso and scad, on quantreg's scale.")
    ] = None,
    se: Annotated[
        Text,
        _option(
            "--se", "NAME", "Inference: rank, iid, nid, ker, cluster, boot, BLB, extreme, conquer."
        ),
    ] = None,
    conf_level: Annotated[
        Number, _option("--conf-level", "X", "Coverage of the intervals, such as 0.95.")
    ] = None,
    R: Annotated[Whole, _option("--R", "N", "Bootstrap draws.")] = None,
    bsmethod: Annotated[
        Text, _option("--bsmethod", "NAME", "For --se boot: xy, wxy, pwy, wild, mcmb and others.")
    ] = None,
    cluster: Annotated[
        Text, _option("--cluster", "COLUMN", "Groups of dependent rows, for --se cluster or boot.")
    ] = None,
    seed: Annotated[Whole, _option("--seed", "N", "Draw what R draws after set.seed(N).")] = None,
    h: Annotated[Text, _option("--h", "X", "conquer: the bandwidth, or auto.")] = None,
    n_jobs: Jobs = None,
    plot_kind: Annotated[
        Text,
        _option("--plot-kind", "NAME", "coefficients (default), or fit: curves over the data."),
    ] = None,
    plot_x: Annotated[
        Text, _option("--plot-x", "COLUMN", "For --plot-kind fit, if there are several.")
    ] = None,
    **shared: Any,
) -> None:
    """Fit one quantile or several, as quantreg's rq.

    Example: pyqrsel fit engel.csv 'foodexp ~ income' --tau 0.1,0.5,0.9 --se nid
    """
    _run("fit", **locals())


@_analysis
def path(
    tau_range: Annotated[str, typer.Option(metavar="LOW,HIGH", help="The levels covered.")] = "0,1",
    lambda_: Annotated[
        Text, _option("--lambda", "X", "A lasso penalty, as in fit --method lasso.")
    ] = None,
    **shared: Any,
) -> None:
    """Compute the exact coefficients at every quantile.

    Example: pyqrsel path engel.csv 'foodexp ~ income' --plot path.png
    """
    _run("path", **locals())


Method = StrEnum("Method", "global lasso alasso scad mcp enet ridge het dantzig fal fas screen")


@_analysis
def select(
    method: Annotated[
        Method,
        typer.Option(
            metavar="NAME", help=f"{', '.join(Method)}.  [default: global]", show_default=False
        ),
    ] = Method["global"],
    tau: Annotated[Text, _option("--tau", "LEVELS", "Such as 0.25,0.5,0.75. Not global.")] = None,
    tau_range: Annotated[
        Texts, _option("--tau-range", "LOW,HIGH", "global: 0.1,0.9 by default. Repeatable.")
    ] = None,
    select: Annotated[
        Text,
        _option("--select", "NAME", "The criterion: score, cv, bic, qbic, aic, gic_refit or gic."),
    ] = None,
    alpha: Annotated[
        Number, _option("--alpha", "X", "score: the chance of any noise variable; 0.05 by default.")
    ] = None,
    inclusion: Annotated[
        Whole, _option("--inclusion", "N", "Add how often N half-samples select each column.")
    ] = None,
    na_action: Annotated[
        Text, _option("--na-action", "NAME", "omit incomplete rows (default), or fail.")
    ] = None,
    lambda_: Annotated[
        Text, _option("--lambda", "X[,X...]", "One penalty or the candidates, per unit mean loss.")
    ] = None,
    nlambda: Annotated[Whole, _option("--nlambda", "N", "The length of the built grid.")] = None,
    initial_lambda: Annotated[
        Number, _option("--initial-lambda", "X", "global, het, dantzig: for the first stage.")
    ] = None,
    weight: Annotated[Text, _option("--weight", "NAME", "global: w1, w2 or w3.")] = None,
    exact: Annotated[
        bool | None, _option("--exact/--no-exact", None, "global: exact paths (default) or a grid.")
    ] = None,
    a: Annotated[
        Number, _option("--a", "X", "scad, mcp: the shape. enet: the lasso's share.")
    ] = None,
    gamma: Annotated[Number, _option("--gamma", "X", "alasso: the weights' exponent.")] = None,
    joint: Annotated[
        bool | None, _option("--joint", None, "lasso to ridge: penalize across the levels.")
    ] = None,
    groups: Annotated[
        Text,
        _option("--groups", "terms", "global to ridge: select each term of the formula whole."),
    ] = None,
    group: Annotated[
        Texts, _option("--group", "NAME=A,B", "global to ridge: select these together. Repeatable.")
    ] = None,
    norm: Annotated[Whole, _option("--norm", "N", "1 or 2, in a group or for --joint.")] = None,
    one_se: Annotated[
        bool | None, _option("--one-se", None, "lasso to ridge: the one-standard-error rule.")
    ] = None,
    smooth: Annotated[
        Texts, _option("--smooth", "COLUMN", "lasso to ridge: an unpenalized spline. Repeatable.")
    ] = None,
    degree: Annotated[Whole, _option("--degree", "N", "--smooth, screen: of the splines.")] = None,
    knots: Annotated[Whole, _option("--knots", "N", "--smooth, screen: interior knots.")] = None,
    h: Annotated[Text, _option("--h", "X[,X...]", "dantzig: the loss to give up.")] = None,
    noncrossing: Annotated[
        bool | None, _option("--noncrossing", None, "dantzig, fal, fas: keep quantiles in order.")
    ] = None,
    keep: Annotated[Whole, _option("--keep", "N", "screen: how many columns to keep.")] = None,
    standardize: Annotated[
        bool | None,
        _option("--standardize/--no-standardize", None, "Penalize standardized columns (default)."),
    ] = None,
    penalty_factor: Annotated[
        Texts, _option("--penalty-factor", "COLUMN=X", "0 keeps the column. Repeatable.")
    ] = None,
    max_size: Annotated[Whole, _option("--max-size", "N", "The largest model.")] = None,
    max_iter: Annotated[Whole, _option("--max-iter", "N", "The most reweighting steps.")] = None,
    folds: Annotated[Whole, _option("--folds", "N", "For cross-validation; 5 by default.")] = None,
    seed: Annotated[Whole, _option("--seed", "N", "For all that is random; 0 by default.")] = None,
    n_jobs: Jobs = None,
    plot_kind: Annotated[
        Text,
        _option(
            "--plot-kind", "NAME", "coefficients (default), tuning, inclusion, lambda, heatmap."
        ),
    ] = None,
    **shared: Any,
) -> None:
    """Select variables, also with more columns than rows.

    A flag that does not apply to the method is an error.

    Example: pyqrsel select genes.csv 'y ~ .' --method scad --tau 0.25,0.5,0.75
    """
    _run("select", **locals())


@app.command()
def demo() -> None:
    """Show the main jobs, on built-in data."""
    from pyqrsel.cli import tour

    tour.run()


@app.command("compile")
def compile_kernels() -> None:
    """Compile the solvers now, for an image or a worker.

    Otherwise the first large problem on a machine waits for that. NUMBA_CACHE_DIR chooses where
    the compiled code is kept.
    """
    from pyqrsel.cli import compiling

    compiling.run()


@app.command()
def migrate(
    script: Annotated[Path, typer.Argument(metavar="SCRIPT.R", help="The R script to execute.")],
    timeout: Annotated[
        Number, _option("--timeout", "SECONDS", "For the script; 600 by default.")
    ] = None,
) -> None:
    """EXECUTE an R script, and translate its rq calls.

    The script runs in R with your permissions, and does all that it normally does, such as writing
    files. Each rq() call is then fitted again here, and printed as Python with its agreement with
    R. The status is 1 if a fit disagrees or the script fails. Needs R, quantreg and rpy2.
    """
    report = pyqrsel.r.migrate(script, **({} if timeout is None else {"timeout": timeout}))
    console.show(report)
    raise typer.Exit(0 if report.ok else console.FAILED)
