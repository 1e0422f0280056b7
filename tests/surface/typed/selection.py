"""A user's program with every selection method and estimator, as a type checker sees it."""

from typing import assert_type

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

import pyqrsel as qr
from pyqrsel import sklearn as estimators

Floats = NDArray[np.float64]
LEVELS = [0.25, 0.5, 0.75]


def over_a_range(x: pd.DataFrame, y: pd.Series) -> None:
    found = qr.rq_global(x, y, tau_range=(0.4, 0.6), weight="w3", select="gic_refit")
    assert_type(found.selected, list[str])
    assert_type(qr.rq_global(x, y, groups={"ab": ["a", "b"]}).selected_groups, list[str])
    assert_type(qr.rq_pen(x, y, groups=np.array([1, 1, 2]), norm=2, lambda_=0.1).tau, float)
    assert_type(qr.rq_pen(x, y, penalty="enet", a=0.5, lambda_=0.1).coefficients, pd.Series)
    assert_type(found.coefficients, pd.DataFrame)
    assert_type(found.path, qr.CoefficientPath)
    assert_type(found.predict(x, 0.5), pd.Series)
    assert_type(found.refit(), qr.CoefficientPath)
    assert_type(found.summary().table, pd.DataFrame)
    assert_type(qr.rq_global(x, y, tau_range=0.5).refit().coefficients, pd.Series)
    assert_type(found.penalized.path, qr.CoefficientPath)
    assert_type(found.alternatives(), dict[str, list[str]])
    assert_type(found.effects().bands(), pd.DataFrame)
    assert_type(qr.rq_effect(x, y, target="a").coefficients, pd.Series)
    assert_type(qr.rq_effect(x, y, ["a", "b"], LEVELS, block=2).coefficients, pd.DataFrame)


def penalized(x: pd.DataFrame, y: pd.Series) -> None:
    lasso = qr.rq_pen(x, y, select="bic", nlambda=10, penalty_factor={"a": 0})
    assert_type(lasso.tau, float)
    assert_type(lasso.coefficients, pd.Series)
    assert_type(lasso.refit().coefficients, pd.Series)
    assert_type(lasso.confint(R=10, seed=1, law="continuous", threshold="mse"), pd.DataFrame)
    assert_type(lasso.bootstrap(10, seed=1).draws, pd.DataFrame)
    assert_type(lasso.inclusion(R=2), pd.Series)
    assert_type(lasso.plot("lambda"), Figure)

    scad = qr.rq_pen("y ~ a + b", data=x.assign(y=y), tau=LEVELS, penalty="scad", smooth="c")
    assert_type(scad.tau, Floats)
    assert_type(scad.predict(x), pd.DataFrame)
    assert_type(scad.component("c"), pd.DataFrame)


def joint(x: pd.DataFrame, y: pd.Series) -> None:
    het = qr.rq_het(x, y, tau=LEVELS, nlambda=5, validation=(x, y))
    assert_type(het.supports, dict[float, list[str]])
    assert_type(het.objectives(), Floats)

    dantzig = qr.rq_dantzig(x, y, tau=LEVELS, h=0.5)
    assert_type(dantzig.h, float)
    assert_type(dantzig.refit().standard_errors, pd.DataFrame)

    fused = qr.rq_fused(x, y, penalty="fas", lambda_=0.01)
    assert_type(fused.coefficients, pd.DataFrame)
    assert_type(fused.refit().coefficients, pd.DataFrame)


def screened_and_slim(x: pd.DataFrame, y: pd.Series) -> None:
    assert_type(qr.rq_screen(x, y, keep=2).scores, pd.Series)
    path = qr.slim(x, y, nlambda=2, method="lasso")
    assert_type(path, qr.SlimFit)
    assert_type(path.predict(x), pd.DataFrame)


def in_scikit_learn(x: pd.DataFrame, y: pd.Series) -> None:
    regressor = estimators.RqRegressor(tau=LEVELS, method="fn").fit(x, y)
    assert_type(regressor.predict(x, tau=0.25), Floats)
    assert_type(estimators.pinball_scorer(LEVELS)(regressor, x, y), float)
    assert_type(estimators.RqPen(alpha=0.05, penalty="mcp").fit(x, y).coef_, Floats)
    assert_type(estimators.RqGlobal(alpha=0.01).fit(x, y).result_.path, qr.CoefficientPath)
    assert_type(estimators.RqHet(alpha=0.01).fit(x, y).score(x, y), float)
    assert_type(estimators.RqDantzig(h=0.5).fit(x, y).h_, float)
    assert_type(estimators.RqFused(alpha=0.01).fit(x, y).alpha_, float)
    assert_type(estimators.RqScreen(keep=1).fit(x, y).support_, NDArray[np.bool_])
    assert_type(estimators.Slim(alpha=0.1).fit(x, y).result_, qr.SlimFit)


def main() -> None:
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(50, 3)), columns=["a", "b", "c"])
    y = 2 * x["a"] - x["b"] + rng.normal(size=50)
    for part in (over_a_range, penalized, joint, screened_and_slim, in_scikit_learn):
        part(x, y)


if __name__ == "__main__":
    main()
