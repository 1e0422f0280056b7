"""`select="score"`: step from a starting model until rank-score tests agree with it.

At the end no column outside the model passes its threshold, and each column inside it does. The
threshold is for the largest statistic, so α is about the chance that any noise column is selected.
For a false-discovery rate it is the value that noise passes, on average, in that share of as many
columns as the model has.

At one level, or in a tail, the scores have little power. There the rule is first run across the
whole distribution. The few columns that act anywhere are the leads, and need only pass a threshold
for that few.

With groups, each "column" here is a group.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import compress

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.selection.common.arguments import ErrorRate
from pyqrsel.selection.common.sample import Sample
from pyqrsel.selection.tuning.group_scores import scores_of
from pyqrsel.selection.tuning.independence import question_independence
from pyqrsel.selection.tuning.null_law import NullLaw
from pyqrsel.selection.tuning.rank_scores import Model, RankScores, covers_the_bulk

WHOLE = np.linspace(0.1, 0.9, 9)
#: The shares of α. What is left of it allows for the search, which adds a little to each.
_ALONE = 0.8
_FINDING_LEADS, _FOR_LEADS, _FOR_OTHERS = 0.25, 0.25, 0.4
#: A false-discovery rate needs a larger allowance: each noise column that enters helps in others.
_OF_FDR = 0.6
#: Two columns that hide each other are tried together, if their joint statistic is this multiple of
#: the threshold, and passes Bonferroni's bound. One of such a pair is among the best few columns.
_PAIR, _BEST_FEW = 2.3, 20
#: Signals that are not yet in the model act as noise, and hide the others. So up to this many
#: columns that reach this share of their threshold are put in on trial.
_TRIALS, _TRIAL_SHARE = 3, 0.6
#: On large data, a column of the model is tested only if its forecast is within this multiple of
#: the weakest statistic so far, or of its threshold. The last check takes the second multiple.
_IN_PASSING, _AT_THE_END = 1.4, 2.0
#: One that tests below this share of its threshold is dropped without a look for a weaker one.
_HOPELESS = 0.5
#: The multiple in passing, for a forecast that is corrected by its error at the column's last test.
_CORRECTED = 1.1


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence:
    """The model that the rule ends on, and why."""

    support: Ints
    known: Floats  # the `statistics`, with NaN for a column that was too strong to need its test
    test_the_rest: Callable[[Ints], Floats]
    thresholds: Floats  # (p,)
    rate: ErrorRate
    leads: Ints  # the columns that have a threshold of their own
    capped: bool  # a column passes its threshold, but the model may not grow

    @cached_property
    def statistics(self) -> Floats:
        """(p,) for dropping a column of the model, or adding any other."""
        statistics, untested = self.known.copy(), np.flatnonzero(np.isnan(self.known))
        if len(untested):
            statistics[untested] = self.test_the_rest(untested)
        return statistics


def choose_by_score(
    sample: Sample, taus: Floats, start: Ints, rate: ErrorRate, cap: int, rng: np.random.Generator
) -> Evidence:
    """Test at the increasing levels `taus`, and keep at most `cap` columns."""
    cap = min(cap, sample.n - int(sample.free.sum()) - 2)
    rule = partial(_Rule, cap=cap, seed=int(rng.integers(2**62)), counts=rate.is_fdr)
    rule, alone = (
        partial(rule, threshold=rate.threshold),
        covers_the_bulk(taus) or bool(rate.threshold),
    )
    scores = scores_of(sample, taus if alone else WHOLE)
    share, alpha = _ALONE if alone else _FINDING_LEADS, rate.value * (_OF_FDR if rate.is_fdr else 1)
    model, search = rule(scores=scores, alpha=share * alpha).run(scores.model_of(start))
    question_independence(sample, scores, model)
    leads, density = ((), None) if alone else (model, scores.density(model))
    if not alone:
        scores = scores_of(sample, taus, density)
        model, search = rule(
            scores=scores,
            alpha=_FOR_OTHERS * alpha,
            leads=leads,
            alpha_of_leads=_FOR_LEADS * alpha,
        ).run(leads)
    statistics = scores.statistics(model).copy()
    statistics[list(model)] = np.nan
    for j in search.doubtful(model):
        statistics[j] = search.own(model, j)
    passing = np.flatnonzero(search.strengths(model) > 1.0).tolist()
    return Evidence(
        support=scores.columns_of(model),
        known=scores.by_column(statistics),
        test_the_rest=partial(_own_statistics, sample, taus, density, model),
        thresholds=scores.by_column(search.thresholds(model)),
        rate=rate,
        leads=scores.columns_of(leads),
        capped=any(scores.size(with_one(model, j)) > cap for j in passing),
    )


def _own_statistics(
    sample: Sample, taus: Floats, density: Floats | None, model: Model, columns: Ints
) -> Floats:
    scores = RankScores(sample, taus, density)
    scores.loss(model)  # the others start from its fit
    return np.array([scores.statistics(without(model, j))[j] for j in columns])


@dataclass(frozen=True, eq=False, kw_only=True)
class _Rule:
    scores: RankScores
    alpha: float
    counts: bool  # the α's are false-discovery rates
    cap: int
    seed: int
    threshold: float | None
    leads: Model = ()
    alpha_of_leads: float = 0.0

    def run(self, start: Model) -> tuple[Model, "_Search"]:
        """The null law depends on the model, above all with correlated columns.

        So it is drawn again if the model moves, and the higher threshold then holds.
        """
        model, laws = self.scores.independent(start), list[NullLaw]()
        for _ in range(2):
            if self.threshold is None:
                laws += [
                    self.scores.null_law(model, self.leads, self.alpha, self.seed, self.counts)
                ]
            search = _Search(self, laws)
            before, model = model, search.run(model)
            if model == before:
                break
        return model, search


class _Search:
    def __init__(self, rule: _Rule, laws: list[NullLaw]) -> None:
        self._rule, self._laws, self._statistics = rule, laws, rule.scores.statistics
        self._forecast = lru_cache(1)(rule.scores.forecast)
        self._errors: dict[int, float] = {}  # exact statistics over their forecasts
        self._of_all = rule.threshold or max(law.of_all(rule.alpha) for law in laws)

    def run(self, model: Model) -> Model:
        """Settle, and then look further ahead for as long as that finds a better model."""
        model = self._settle(model)
        while True:
            for look in (self._add_pair, self._add_on_trial):
                trial = look(model)
                found = model if trial == model else self._settle(trial)
                if len(found) >= len(model) and self._fits_better(found, model):
                    model = found
                    break
            else:
                return model

    def own(self, model: Model, j: int) -> float:
        """The statistic of a column of the model, given the rest."""
        return float(self._statistics(without(model, j))[j])

    def doubtful(self, model: Model) -> Model:
        """The columns of the model that might not pass."""
        if (forecast := self._forecast(model)) is None:
            return model
        weak = forecast.cautious < _AT_THE_END * self.thresholds(model)[list(model)]
        return tuple(compress(model, weak))

    def thresholds(self, model: Model) -> Floats:
        """A lead competes only with the leads that are out of the model (Hochberg 1988)."""
        rule, size = self._rule, len(model)
        thresholds = np.full(len(self._statistics(model)), self._threshold(size + 1))
        thresholds[list(model)] = self._threshold(size)
        out = [j for j in rule.leads if j not in model]
        for j in rule.leads:
            thresholds[j] = min(thresholds[j], self._laws[-1].of({*out, j}, rule.alpha_of_leads))
        return thresholds

    def _threshold(self, size: int) -> float:
        """For a column of a model of this size."""
        if not self._rule.counts:
            return self._of_all
        return max(law.of_count(self._rule.alpha * max(size, 1)) for law in self._laws)

    def strengths(self, model: Model) -> Floats:
        """Each column's statistic for entering, over its threshold."""
        return self._statistics(model) / self.thresholds(model)

    def _settle(self, model: Model) -> Model:
        """Take the first step that applies, until there is none or a model comes again."""
        seen = set()
        while model not in seen:
            seen.add(model)
            moves = (step(model) for step in (self._add, self._drop_soon, self._swap, self._drop))
            model = next((new for new in moves if new != model), model)
        # A cycle can leave a weak column, and ties one that does not move the fit at these levels.
        while (smaller := self._drop_idle(self._drop(model))) != model:
            model = smaller
        return model

    def _add(self, model: Model) -> Model:
        strengths = self.strengths(model)
        passing = np.flatnonzero(strengths > 1.0)
        larger = (
            with_one(model, int(j))
            for j in passing[np.argsort(-strengths[passing], None, "stable")]
        )
        return next(filter(self._has_room, larger), model)

    def _has_room(self, model: Model, spare: int = 0) -> bool:
        return self._rule.scores.size(model) + spare <= self._rule.cap

    def _drop(self, model: Model) -> Model:
        thresholds = self.thresholds(model)
        strengths = ((self.own(model, j) / thresholds[j], j) for j in self.doubtful(model))
        strength, j = min(strengths, default=(2, 0))
        return model if strength > 1.0 else without(model, j)

    def _drop_soon(self, model: Model) -> Model:
        """`_drop`, with tests of only the few columns that are forecast to be weakest."""
        if (forecast := self._forecast(model)) is None:
            return self._drop(model)
        thresholds, weakest, smaller = self.thresholds(model), 1.0, model
        for guess, j in sorted(
            zip(forecast.statistics / thresholds[list(model)], model, strict=True)
        ):
            if guess > _IN_PASSING * weakest or weakest < _HOPELESS:
                break
            if guess * self._errors.get(j, 0.0) > _CORRECTED * weakest and guess > weakest:
                continue
            strength = self.own(model, j) / thresholds[j]
            self._errors[j] = strength / max(guess, _HOPELESS)
            if strength <= weakest:
                weakest, smaller = strength, without(model, j)
        return smaller

    def _drop_idle(self, model: Model) -> Model:
        rests = (
            without(model, j) for j in sorted(self.doubtful(model), key=partial(self.own, model))
        )
        return next((rest for rest in rests if not self._fits_better(model, rest)), model)

    def _swap(self, model: Model) -> Model:
        """Replace a column by a correlated one that it stands in for."""
        forecast, threshold = self._forecast(model), self._threshold(len(model))
        exposed = forecast.may_be_replaced(threshold) if forecast else [True] * len(model)
        for place, j in compress(enumerate(model), exposed):
            rest = without(model, j)
            statistics = self._statistics(rest).copy()
            statistics[j] = 0.0
            other = with_one(rest, best := int(np.argmax(statistics)))
            passes = statistics.max() > threshold
            if passes and forecast:
                passes = forecast.may_fit_better(np.array([best]))[place, 0]
            if passes and self._may_replace(j, rest, other) and self._fits_better(other, model):
                return other
        return model

    def _may_replace(self, j: int, rest: Model, other: Model) -> bool:
        """A larger group fits better by chance, so it must also have the larger statistic."""
        size, statistics = self._rule.scores.size, self._statistics(rest)
        if size(other) <= size(with_one(rest, j)):
            return True
        return self._has_room(other) and bool(statistics.max() > statistics[j])

    def _add_pair(self, model: Model) -> Model:
        scores, statistics = self._rule.scores, self._statistics(model)
        firsts = np.argsort(-statistics, kind="stable")[: min(_BEST_FEW, (statistics > 0).sum())]
        if not len(firsts) or not self._has_room(model, 2):
            return model
        joint = scores.pair_statistics(model, firsts)
        first, second = np.unravel_index(np.argmax(joint), joint.shape)
        bonferroni = 2.0 * np.log(joint.size / self._rule.alpha)
        if joint[first, second] <= max(_PAIR * self._of_all, bonferroni):
            return model
        return scores.independent(with_one(with_one(model, int(firsts[first])), int(second)))

    def _add_on_trial(self, model: Model) -> Model:
        """The model with the best few columns, if they make the next one pass."""
        trial = model
        for _ in range(_TRIALS):
            strengths = self.strengths(trial)
            trial = with_one(trial, int(np.argmax(strengths)))
            if strengths.max() <= _TRIAL_SHARE or not self._has_room(trial, 1):
                break
            if self._add(trial) != trial:
                return trial
        return model

    def _fits_better(self, model: Model, other: Model) -> bool:
        loss, rival = self._rule.scores.loss(model), self._rule.scores.loss(other)
        return loss < rival - 1e-9 * abs(rival)


def with_one(model: Model, j: int) -> Model:
    return tuple(sorted({*model, j}))


def without(model: Model, j: int) -> Model:
    return tuple(other for other in model if other != j)
