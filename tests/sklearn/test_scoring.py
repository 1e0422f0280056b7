"""`pinball_scorer` inside scikit-learn's wrappers, against the loss written out."""

import pickle

import numpy as np
import pytest

import pyqrsel as qr

pytest.importorskip("sklearn", reason="needs scikit-learn")

import sklearn
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import VotingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import QuantileRegressor
from sklearn.model_selection import GridSearchCV, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from pyqrsel.sklearn import RqRegressor, pinball_scorer

_RNG = np.random.default_rng(0)
X = _RNG.normal(size=(82, 2))
Y = 2 * X[:, 0] + _RNG.normal(size=82)
W = _RNG.uniform(1, 9, 82)
TRAIN, TEST = np.arange(41), np.arange(41, 82)
SPLIT = [(TRAIN, TEST)]
FITTED = [0.1, 0.5, 0.9]


def expected(levels, fit_weights=None, weights=None, there=np.asarray, back=np.asarray):
    """The score on TEST of scikit-learn's own fits to TRAIN."""
    losses = []
    for tau in np.atleast_1d(levels):
        peer = QuantileRegressor(quantile=tau, alpha=0).fit(X[TRAIN], there(Y[TRAIN]), fit_weights)
        residuals = Y[TEST] - back(peer.predict(X[TEST]))
        losses.append(np.average(residuals * (tau - (residuals < 0)), weights=weights))
    return pytest.approx(-np.mean(losses))


def held_out(model, levels):
    # Under routing, scikit-learn 1.6 fails without `params`.
    return cross_val_score(model, X, Y, scoring=pinball_scorer(levels), cv=SPLIT, params={})[0]


@pytest.fixture(params=[False, True], ids=["plain", "routing"])
def routing(request):
    with sklearn.config_context(enable_metadata_routing=request.param):
        yield request.param


def _piped(model):
    return make_pipeline(StandardScaler(), "passthrough", model)


def _searched(model):
    return GridSearchCV(model, {}, scoring=pinball_scorer(0.9), cv=2, error_score="raise")


def _transformed(model):
    return TransformedTargetRegressor(model, func=np.arcsinh, inverse_func=np.sinh)


@pytest.mark.parametrize("levels", [0.9, [0.1, 0.9]], ids=["one", "two"])
@pytest.mark.parametrize(
    "wrappers",
    [[], [_piped], [_searched], [_transformed], [_piped, _transformed, _searched, _piped]],
    ids=["bare", "pipeline", "search", "target", "all"],
)
def test_the_levels_reach_the_regressor_through_wrappers(routing, wrappers, levels):
    model = RqRegressor(tau=FITTED)
    for wrap in wrappers:
        model = wrap(model)
    scale = {"there": np.arcsinh, "back": np.sinh} if _transformed in wrappers else {}
    score = held_out(model, levels)
    assert score == expected(levels, **scale)
    frozen = FrozenEstimator(model.fit(X[TRAIN], Y[TRAIN]))
    assert pinball_scorer(levels)(frozen, X[TEST], Y[TEST]) == pytest.approx(score)


def test_weights_count_in_a_direct_call(routing):
    model = RqRegressor(tau=FITTED).fit(X[TRAIN], Y[TRAIN])
    score = pinball_scorer(FITTED)(model, X[TEST], Y[TEST], sample_weight=W[TEST])
    assert score == expected(FITTED, weights=W[TEST])


@pytest.mark.parametrize("several", [False, True], ids=["one scorer", "two scorers"])
def test_a_weighted_search_scores_with_the_weights(routing, several):
    if not routing and sklearn.__version__.startswith("1.6."):
        pytest.skip("scikit-learn 1.6 gives a scorer weights only under routing")
    model, scorer = RqRegressor(tau=FITTED), pinball_scorer(0.9)
    if routing:
        model.set_fit_request(sample_weight=True)
    scoring = {"high": scorer, "low": pinball_scorer(0.1)} if several else scorer
    search = GridSearchCV(model, {}, scoring=scoring, refit="high" if several else True, cv=SPLIT)
    search = pickle.loads(pickle.dumps(search.fit(X, Y, sample_weight=W)))
    assert search.best_score_ == expected(0.9, W[TRAIN], W[TEST])
    assert search.score(X, Y) == scorer(search.best_estimator_, X, Y)


def test_routed_weights_can_be_declined_or_renamed():
    scoring = {
        "declined": pinball_scorer(0.9).set_score_request(sample_weight=False),
        "renamed": pinball_scorer(0.9).set_score_request(sample_weight="costs"),
    }
    with sklearn.config_context(enable_metadata_routing=True):
        model = RqRegressor(tau=0.9).set_fit_request(sample_weight=True)
        params = {"sample_weight": W, "costs": 1 / W}
        scores = cross_validate(model, X, Y, scoring=scoring, cv=SPLIT, params=params)
    assert scores["test_declined"][0] == expected(0.9, W[TRAIN])
    assert scores["test_renamed"][0] == expected(0.9, W[TRAIN], 1 / W[TEST])


def _vote(tau):
    return VotingRegressor([("only", RqRegressor(tau=tau))])


@pytest.mark.parametrize("model", [_vote(0.9), QuantileRegressor(quantile=0.9, alpha=0)], ids=str)
def test_any_estimator_of_one_level_is_scored(routing, model):
    assert held_out(model, 0.9) == expected(0.9)


@pytest.mark.parametrize(
    ("model", "levels", "message"),
    [
        (_vote(FITTED), 0.9, "VotingRegressor cannot be asked"),
        (_vote(0.5), 0.9, "VotingRegressor cannot be asked"),
        (QuantileRegressor(), FITTED, "QuantileRegressor cannot be asked"),
        (_transformed(RqRegressor()), 0.9, "0.9 was not fitted"),
    ],
)
def test_a_prediction_at_another_level_is_never_scored(model, levels, message):
    with pytest.raises(qr.InputError, match=message):
        pinball_scorer(levels)(model.fit(X, Y), X, Y)


def test_a_users_own_wrapper_is_given_the_levels():
    class Wrapper:
        def predict(self, X, **options):
            return model.predict(X, **options)

    model = RqRegressor(tau=FITTED).fit(X[TRAIN], Y[TRAIN])
    assert pinball_scorer(0.9)(Wrapper(), X[TEST], Y[TEST]) == expected(0.9)
