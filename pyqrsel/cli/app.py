"""The commands and their flags. The work is imported only when a command runs."""

from enum import StrEnum
from typing import Annotated, Any

import typer

import pyqrsel
from pyqrsel.cli import console, migrating, scanning
from pyqrsel.cli.declaring import (
    File,
    Jobs,
    Number,
    Output,
    Text,
    Texts,
    Whole,
    analysis,
    app,
    option,
    reader,
    start,
)
from pyqrsel.cli.models import commands

__all__ = ["app"]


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


@analysis
def fit(
    tau: Annotated[str, typer.Option(metavar="LEVELS", help="Such as 0.1,0.5,0.9.")] = "0.5",
    method: Annotated[
        str, typer.Option(metavar="NAME", help="br, fn, pfn, sfn, conquer, lasso or scad.")
    ] = "br",
    lambda_: Annotated[
        Text, option("--lambda", "X", "For lasso and scad, on quantreg's scale.")
    ] = None,
    se: Annotated[
        Text,
        option(
            "--se", "NAME", "Inference: rank, iid, nid, ker, cluster, boot, BLB, extreme, conquer."
        ),
    ] = None,
    conf_level: Annotated[
        Number, option("--conf-level", "X", "Coverage of the intervals, such as 0.95.")
    ] = None,
    R: Annotated[Whole, option("--R", "N", "Bootstrap draws.")] = None,
    bsmethod: Annotated[
        Text, option("--bsmethod", "NAME", "For --se boot: xy, wxy, pwy, wild, mcmb and others.")
    ] = None,
    cluster: Annotated[
        Text, option("--cluster", "COLUMN", "Groups of dependent rows, for --se cluster or boot.")
    ] = None,
    seed: Annotated[Whole, option("--seed", "N", "Draw what R draws after set.seed(N).")] = None,
    h: Annotated[Text, option("--h", "X", "conquer: the bandwidth, or auto.")] = None,
    n_jobs: Jobs = None,
    plot_kind: Annotated[
        Text,
        option("--plot-kind", "NAME", "coefficients (default), or fit: curves over the data."),
    ] = None,
    plot_x: Annotated[
        Text, option("--plot-x", "COLUMN", "For --plot-kind fit, if there are several.")
    ] = None,
    **shared: Any,
) -> None:
    """Fit one quantile or several, as quantreg's rq.

    Example: pyqrsel fit engel.csv 'foodexp ~ income' --tau 0.1,0.5,0.9 --se nid
    """
    start("fit", **locals())


@analysis
def path(
    tau_range: Annotated[str, typer.Option(metavar="LOW,HIGH", help="The levels covered.")] = "0,1",
    lambda_: Annotated[
        Text, option("--lambda", "X", "A lasso penalty, as in fit --method lasso.")
    ] = None,
    **shared: Any,
) -> None:
    """Compute the exact coefficients at every quantile.

    Example: pyqrsel path engel.csv 'foodexp ~ income' --plot path.png
    """
    start("path", **locals())


Method = StrEnum("Method", "global lasso alasso scad mcp enet ridge het dantzig fal fas screen")


@analysis
def select(
    method: Annotated[
        Method,
        typer.Option(
            metavar="NAME", help=f"{', '.join(Method)}.  [default: global]", show_default=False
        ),
    ] = Method["global"],
    tau: Annotated[Text, option("--tau", "LEVELS", "Such as 0.25,0.5,0.75. Not global.")] = None,
    tau_range: Annotated[
        Texts, option("--tau-range", "LOW,HIGH", "global: 0.1,0.9 by default. Repeatable.")
    ] = None,
    select: Annotated[
        Text,
        option("--select", "NAME", "The criterion: score, cv, bic, qbic, aic, gic_refit or gic."),
    ] = None,
    alpha: Annotated[
        Number, option("--alpha", "X", "score: the chance of any noise variable; 0.05 by default.")
    ] = None,
    fdr: Annotated[
        Number, option("--fdr", "X", "score: a false-discovery rate, in place of --alpha.")
    ] = None,
    cluster: Annotated[
        Text, option("--cluster", "COLUMN", "global to ridge: groups of dependent rows.")
    ] = None,
    block: Annotated[
        Whole, option("--block", "N", "global to ridge: rows to a block, for a time series.")
    ] = None,
    effects: Annotated[
        bool | None,
        option("--effects/--no-effects", None, "Intervals and bands; by default under score."),
    ] = None,
    inclusion: Annotated[
        Whole, option("--inclusion", "N", "Add how often N half-samples select each column.")
    ] = None,
    na_action: Annotated[
        Text, option("--na-action", "NAME", "omit incomplete rows (default), or fail.")
    ] = None,
    lambda_: Annotated[
        Text, option("--lambda", "X[,X...]", "One penalty or the candidates, per unit mean loss.")
    ] = None,
    nlambda: Annotated[Whole, option("--nlambda", "N", "The length of the built grid.")] = None,
    initial_lambda: Annotated[
        Number, option("--initial-lambda", "X", "global, het, dantzig: for the first stage.")
    ] = None,
    weight: Annotated[Text, option("--weight", "NAME", "global: w1, w2 or w3.")] = None,
    exact: Annotated[
        bool | None, option("--exact/--no-exact", None, "global: exact paths (default) or a grid.")
    ] = None,
    a: Annotated[
        Number, option("--a", "X", "scad, mcp: the shape. enet: the lasso's share.")
    ] = None,
    gamma: Annotated[Number, option("--gamma", "X", "alasso: the weights' exponent.")] = None,
    joint: Annotated[
        bool | None, option("--joint", None, "lasso to ridge: penalize across the levels.")
    ] = None,
    groups: Annotated[
        Text,
        option("--groups", "terms", "global to ridge: select each term of the formula whole."),
    ] = None,
    group: Annotated[
        Texts, option("--group", "NAME=A,B", "global to ridge: select these together. Repeatable.")
    ] = None,
    norm: Annotated[Whole, option("--norm", "N", "1 or 2, in a group or for --joint.")] = None,
    one_se: Annotated[
        bool | None, option("--one-se", None, "lasso to ridge: the one-standard-error rule.")
    ] = None,
    smooth: Annotated[
        Texts, option("--smooth", "COLUMN", "lasso to ridge: an unpenalized spline. Repeatable.")
    ] = None,
    degree: Annotated[Whole, option("--degree", "N", "--smooth, screen: of the splines.")] = None,
    knots: Annotated[Whole, option("--knots", "N", "--smooth, screen: interior knots.")] = None,
    h: Annotated[Text, option("--h", "X[,X...]", "dantzig: the loss to give up.")] = None,
    noncrossing: Annotated[
        bool | None, option("--noncrossing", None, "dantzig, fal, fas: keep quantiles in order.")
    ] = None,
    keep: Annotated[Whole, option("--keep", "N", "screen: how many columns to keep.")] = None,
    covariates: Annotated[
        Texts, option("--covariates", "TERM", "screen: adjust for this. Repeatable.")
    ] = None,
    standardize: Annotated[
        bool | None,
        option("--standardize/--no-standardize", None, "Penalize standardized columns (default)."),
    ] = None,
    penalty_factor: Annotated[
        Texts, option("--penalty-factor", "COLUMN=X", "0 keeps the column. Repeatable.")
    ] = None,
    max_size: Annotated[Whole, option("--max-size", "N", "The largest model.")] = None,
    max_iter: Annotated[Whole, option("--max-iter", "N", "The most reweighting steps.")] = None,
    folds: Annotated[Whole, option("--folds", "N", "For cross-validation; 5 by default.")] = None,
    seed: Annotated[Whole, option("--seed", "N", "For all that is random; 0 by default.")] = None,
    n_jobs: Jobs = None,
    plot_kind: Annotated[
        Text,
        option(
            "--plot-kind", "NAME", "coefficients (default), tuning, inclusion, lambda, heatmap."
        ),
    ] = None,
    **shared: Any,
) -> None:
    """Select variables, also with more columns than rows.

    A flag that does not apply to the method is an error.

    Example: pyqrsel select genes.csv 'y ~ .' --method scad --tau 0.25,0.5,0.75
    """
    start("select", **locals())


@analysis
def effect(
    target: Annotated[list[str], option("--target", "TERM", "Whose effect is wanted. Repeatable.")],
    tau: Annotated[str, typer.Option(metavar="LEVELS", help="Such as 0.1,0.5,0.9.")] = "0.5",
    keep: Annotated[Texts, option("--keep", "TERM", "Always a control. Repeatable.")] = None,
    cluster: Annotated[Text, option("--cluster", "COLUMN", "Groups of dependent rows.")] = None,
    block: Annotated[Whole, option("--block", "N", "Rows to a block, for a time series.")] = None,
    conf_level: Annotated[
        Number, option("--conf-level", "X", "Coverage of the intervals; 0.95 by default.")
    ] = None,
    R: Annotated[Whole, option("--R", "N", "Bootstrap draws; 200 by default.")] = None,
    seed: Annotated[Whole, option("--seed", "N", "For all that is random; 0 by default.")] = None,
    n_jobs: Jobs = None,
    **shared: Any,
) -> None:
    """Estimate the effects of chosen terms among many controls, with valid intervals.

    Example: pyqrsel effect people.csv 'wage ~ .' --target union --tau 0.1,0.5,0.9
    """
    start("effect", **locals())


analysis(commands.rqss)
analysis(commands.crq)
analysis(commands.nlrq)
analysis(commands.panel)
analysis(commands.iv)
reader(scanning.scan)


@reader
def predict(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A file that --save wrote.")],
    file: File,
    tau: Annotated[
        Text, option("--tau", "LEVELS", "By default those fitted; for a path, multiples of 0.1.")
    ] = None,
    rearrange: Annotated[
        bool, option("--rearrange", None, "Sort each row, so that the quantiles do not cross.")
    ] = False,
    extrapolate: Annotated[
        bool, option("--extrapolate", None, "rqss: extend a curve beyond its data.")
    ] = False,
    calibrate: Annotated[
        Text, option("--calibrate", "FILE", "Held-out rows, with the response, for intervals.")
    ] = None,
    level: Annotated[
        Number, option("--level", "X", "The intervals' coverage; 0.9 by default.")
    ] = None,
    output: Output = None,
    **reading: Any,
) -> None:
    """Predict quantiles for new rows, from a saved model.

    A calibrated model also gives an interval for each row's response.

    Example: pyqrsel predict model.json new.csv --output predicted.csv
    """
    arguments = locals()
    from pyqrsel.cli import predicting

    predicting.run(**arguments)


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


app.command()(migrating.migrate)
