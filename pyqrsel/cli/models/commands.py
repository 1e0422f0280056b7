"""The flags of the other models. The work is imported only when a command runs."""

from typing import Annotated, Any

import typer

from pyqrsel.cli.declaring import Jobs, Number, Text, Texts, Whole, option, start

Levels = Annotated[str, typer.Option(metavar="LEVELS", help="Such as 0.1,0.5,0.9.")]
Coverage = Annotated[Number, option("--conf-level", "X", "Of the intervals; 0.95 by default.")]
Bootstrap = Annotated[
    bool | None, option("--se", None, "Add bootstrap errors and intervals. It takes no value.")
]
Draws = Annotated[Whole, option("--R", "N", "Bootstrap draws.")]
Seed = Annotated[Whole, option("--seed", "N", "Draw what R draws after set.seed(N).")]
BandSeed = Annotated[Whole, option("--seed", "N", "For all that is random; 0 by default.")]


def rqss(
    tau: Levels = "0.5",
    select: Annotated[
        Text, option("--select", "NAME", "Choose each term's lambda by sic or cv.")
    ] = None,
    folds: Annotated[Whole, option("--folds", "N", "For --select cv; 5 by default.")] = None,
    seed: Annotated[Whole, option("--seed", "N", "For the folds and ndum; 0 by default.")] = None,
    method: Annotated[
        Text, option("--method", "NAME", "sfn (default), or lasso to penalize the linear terms.")
    ] = None,
    lambda_: Annotated[Text, option("--lambda", "X", "For --method lasso.")] = None,
    se: Annotated[
        bool | None, option("--se", None, "Add errors, tests and intervals. It takes no value.")
    ] = None,
    conf_level: Coverage = None,
    bands: Annotated[
        Text, option("--bands", "NAME", "In the plot: pointwise, uniform or both.")
    ] = None,
    n_jobs: Annotated[Whole, option("--n-jobs", "N", "Threads, over the levels.")] = None,
    **shared: Any,
) -> None:
    """Fit smooth curves and linear terms, as quantreg's rqss.

    A smooth term is qss(x), or qss(x, lambda = 2, constraint = 'I'). Its lambda is 1 unless it is
    given there or chosen by --select.

    Example: pyqrsel rqss engel.csv 'foodexp ~ qss(income)' --select sic --plot curve.png
    """
    start("rqss", **locals(), formula=shared["formula"])


def crq(
    tau: Annotated[
        Text, option("--tau", "LEVELS", "The levels to report, such as 0.25,0.5.")
    ] = None,
    method: Annotated[
        Text,
        option("--method", "NAME", "Portnoy (default) or PengHuang for Surv; Powell for Curv."),
    ] = None,
    se: Bootstrap = None,
    conf_level: Coverage = None,
    R: Draws = None,
    bmethod: Annotated[
        Text, option("--bmethod", "NAME", "For Surv: jack (default), xy-pair or Bose.")
    ] = None,
    seed: Seed = None,
    n_jobs: Jobs = None,
    **shared: Any,
) -> None:
    """Fit a censored response, as quantreg's crq.

    The response is Surv(time, event), or Curv(y, limit) if every row's limit is known. The event is
    0/1, 1/2 or a condition such as status == 'dead'.

    Example: pyqrsel crq trial.csv 'Surv(log(days), died) ~ age' --tau 0.25,0.5 --se
    """
    start("crq", **locals(), formula=shared["formula"])


def nlrq(
    starts: Annotated[
        Texts, option("--start", "NAME=X", "A parameter and its first value. Repeatable.")
    ] = None,
    tau: Levels = "0.5",
    max_iter: Annotated[Whole, option("--max-iter", "N", "The most steps; 500 by default.")] = None,
    se: Bootstrap = None,
    conf_level: Coverage = None,
    R: Draws = None,
    seed: Seed = None,
    n_jobs: Jobs = None,
    plot_x: Annotated[
        Text, option("--plot-x", "COLUMN", "The one to plot against, if there are several.")
    ] = None,
    **shared: Any,
) -> None:
    """Fit a nonlinear model, as quantreg's nlrq.

    The right side of the formula is arithmetic in columns and parameters. SSlogis, SSasymp,
    SSmicmen, SSgompertz and SSfpl need no --start.

    Example: pyqrsel nlrq engel.csv 'foodexp ~ a * income^b' --start a=1 --start b=1
    """
    start("nlrq", **locals(), formula=shared["formula"])


def panel(
    tau: Levels = "0.5",
    method: Annotated[
        Text, option("--method", "NAME", "moments (default), dummies, penalized or canay.")
    ] = None,
    cluster: Annotated[Texts, option("--cluster", "COLUMN", "By default the persons.")] = None,
    jackknife: Annotated[
        bool | None, option("--jackknife/--no-jackknife", None, "For moments; on by default.")
    ] = None,
    time: Annotated[Text, option("--time", "COLUMN", "Orders the rows, for the jackknife.")] = None,
    lambda_: Annotated[Number, option("--lambda", "X", "For penalized; 1 by default.")] = None,
    tau_weights: Annotated[
        Text, option("--tau-weights", "X,X", "For penalized: one for each level.")
    ] = None,
    conf_level: Coverage = None,
    R: Draws = None,
    seed: BandSeed = None,
    n_jobs: Jobs = None,
    **shared: Any,
) -> None:
    """Fit a panel with fixed effects, which come after a bar, the persons first.

    Example: pyqrsel panel wages.csv 'lwage ~ union + married | nr + year' --tau 0.25,0.5,0.75
    """
    start("panel", **locals())


def iv(
    tau: Levels = "0.5",
    cluster: Annotated[Texts, option("--cluster", "COLUMN", "Groups of dependent rows.")] = None,
    conf_level: Coverage = None,
    seed: BandSeed = None,
    **shared: Any,
) -> None:
    """Fit with instruments: the controls, a bar, the endogenous variables, ~ and the instruments.

    Example: pyqrsel iv savings.csv 'nettfa ~ inc + age | p401k ~ e401k' --tau 0.25,0.5,0.75
    """
    start("iv", **locals())
