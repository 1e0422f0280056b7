"""`Result`: the tables, tests and plots of every fitted model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Unpack, cast, get_args

import numpy as np
import pandas as pd

from pyqrsel.core.checks import as_fraction, listing, one_of
from pyqrsel.core.errors import InputError, warn
from pyqrsel.core.types import ArrayLike, Floats, Ints, Levels, Rows, TableLike
from pyqrsel.design.model import INTERCEPT
from pyqrsel.quantreg.common.levels import as_levels
from pyqrsel.quantreg.common.options import Terms
from pyqrsel.quantreg.common.tables import Values, format_html, format_table
from pyqrsel.quantreg.prediction.coefficients import Discrete
from pyqrsel.quantreg.reporting.anova_result import Anova
from pyqrsel.quantreg.reporting.figures import term_positions
from pyqrsel.quantreg.reporting.hypotheses import read_hypotheses
from pyqrsel.quantreg.reporting.inference import Inference
from pyqrsel.quantreg.reporting.summaries import LevelSummary, Summaries, wald_table
from pyqrsel.quantreg.reporting.wald_tests import linear_test
from pyqrsel.quantreg.results.bootstrap import BootstrapOptions, Draws, bootstrap, check_options
from pyqrsel.quantreg.results.plotting import plot_coefficients
from pyqrsel.quantreg.results.predicting import Predicting
from pyqrsel.quantreg.results.process import Null, ProcessTest, band_table, process_test
from pyqrsel.quantreg.results.specification import Specification
from pyqrsel.quantreg.uncertainty.clusters import one_way, read_ways

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pyqrsel.plots.over_tau import Band

Bands = Literal["pointwise", "uniform", "both"]
#: The steps in τ of a path's tables, and of its bands.
_TABLE_STEP, _BAND_STEP = 0.1, 0.05


class Result(Predicting[Values]):
    """What every fitted model answers to.

    A method that makes no sense for a model raises `InputError`, and names the call that does.
    """

    _heading: str
    #: The options of `tidy`. `compare_table` passes on only these.
    _OPTIONS: ClassVar[frozenset[str]] = frozenset(BootstrapOptions.__annotations__)
    _last_draws: tuple[object, Draws] | None = None

    def _specification(self, taus: Floats) -> Specification:
        raise InputError(f"{self._heading} has no bootstrap, so no bands and no joint tests")

    def _refusal(self) -> str | None:
        """Why the estimates have no standard errors, and what to call for those."""
        return None

    def _given_data(self) -> TableLike | None:
        """The table in which `cluster` may name a column."""
        return None

    def tidy(
        self,
        alpha: float = 0.05,
        *,
        tau: float | Levels | None = None,
        **options: Unpack[BootstrapOptions],
    ) -> pd.DataFrame:
        """A row for each term and level: the estimate, its standard error, test and interval.

        A path is shown at the multiples of 0.1, unless `tau` is given. A penalized fit has only
        its estimates. `options` are those of `bands`.
        """
        return self._tables(tau, alpha, options).tidy(alpha)

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        tau: float | Levels | None = None,
        **options: Unpack[BootstrapOptions],
    ) -> pd.DataFrame:
        """The intervals of `tidy`, as the columns lower and upper under each level."""
        return self._intervals(tau, alpha, options)

    def glance(self) -> pd.DataFrame:
        """A row for each level, with the number of rows and the model's measures of fit."""
        taus = self._chosen_levels(None, _TABLE_STEP)
        found = {name: np.resize(values, len(taus)) for name, values in self._measures().items()}
        return pd.DataFrame({"tau": taus, **found})

    def test(
        self,
        hypothesis: str | Sequence[str] | ArrayLike,
        value: ArrayLike | None = None,
        *,
        tau: float | Levels | None = None,
        **options: Unpack[BootstrapOptions],
    ) -> Anova:
        """A Wald test of linear hypotheses, as `RqFit.test` reads them, at the levels of `tidy`."""
        return self._wald_test(hypothesis, value, tau, options)

    def bands(
        self,
        alpha: float = 0.05,
        *,
        tau: Levels | None = None,
        **options: Unpack[BootstrapOptions],
    ) -> pd.DataFrame:
        """Confidence bands over τ, by a bootstrap that gives the rows random weights.

        Parameters
        ----------
        alpha
            One less the coverage.
        tau
            The levels: by default those fitted, or for a path the multiples of 0.05.
        **options
            `cluster` is a column's name or labels by row, for groups of dependent rows. `R=200`
            is the number of draws, and `seed=0` fixes them. `n_jobs` does not change the result,
            and `progress` shows or hides the bar.

        Returns
        -------
        DataFrame
            The columns term, tau, estimate, conf_low, conf_high, uniform_low and uniform_high. The
            first pair holds the truth at any one level. The second holds a term's whole curve.
        """
        alpha, taus = as_fraction(alpha, "alpha"), self._several_levels(tau, "bands")
        return band_table(self._draws(taus, options), taus, alpha)

    def test_process(
        self,
        terms: Terms | None = None,
        null: Null = "constant",
        *,
        tau: Levels | None = None,
        **options: Unpack[BootstrapOptions],
    ) -> ProcessTest:
        """Test a claim about the whole curve of an effect. `tau` and `options` are as in `bands`.

        Parameters
        ----------
        terms
            Coefficients, or terms of the formula such as a factor, to test together. By default
            all but the intercept.
        null
            That the effect is "constant", "zero", "nonnegative" or "nonpositive" at every level.
        """
        null, taus = one_of(null, "null", get_args(Null)), self._several_levels(tau, "test_process")
        columns = self._columns_of(terms)
        return process_test(self._draws(taus, options), taus, columns, null)

    def plot(
        self,
        parm: Terms | None = None,
        *,
        bands: Bands | bool | None = None,
        alpha: float = 0.05,
        **options: Unpack[BootstrapOptions],
    ) -> Figure:
        """Each coefficient against τ, as a matplotlib figure.

        `parm` has names, or positions from 0. `bands` is "pointwise", "uniform", or "both" (or
        True). `alpha` and `options` are those of the method `bands`.
        """
        return self._plot_over_tau(parm, bands, alpha, options)

    def _measures(self) -> dict[str, ArrayLike]:
        """The columns of `glance` after tau: one value, or one for each level."""
        return {"nobs": self._nobs}

    @property
    def _nobs(self) -> int:
        return len(self._design.used_rows)

    def _chosen_levels(self, tau: float | Levels | None, step: float) -> Floats:
        coefficients = self._predictor._coefficients
        return coefficients.grid(step) if tau is None else np.unique(as_levels(tau))

    def _positions(self, taus: Floats) -> Ints:
        """Among the levels of a model that fits only some."""
        coefficients = self._predictor._coefficients
        assert isinstance(coefficients, Discrete)
        return coefficients.positions(taus)

    def _several_levels(self, tau: Levels | None, caller: str) -> Floats:
        self._require_errors()
        if len(taus := self._chosen_levels(tau, _BAND_STEP)) < 2:
            raise InputError(f"{caller} needs several levels of tau: for one, use conf_int or test")
        return taus

    def _require_errors(self) -> None:
        if (refusal := self._refusal()) is not None:
            raise InputError(refusal)

    def _columns_of(self, terms: Terms | None) -> Ints:
        names, design = list(self._predictor._names), self._design
        owners = dict(zip(design.columns, design.terms, strict=True))
        if terms is None:
            terms = [name for name in names if name != INTERCEPT] or names
        wanted: list[object] = []
        for item in np.atleast_1d(np.array(terms, dtype=object)):
            own = [] if item in names else [name for name in names if owners.get(name) == item]
            wanted += own or [item]
        return np.unique(term_positions(wanted, names, "terms"))

    def _tables(
        self, tau: float | Levels | None, alpha: float | None, options: Mapping[str, Any]
    ) -> Summaries:
        """`alpha` is for methods that give intervals of their own. None is the method's default."""
        taus = self._chosen_levels(tau, _TABLE_STEP)
        alpha = None if alpha is None else as_fraction(alpha, "alpha")
        if (refusal := self._refusal()) is None:
            return self._summaries(taus, alpha, dict(options))
        if options.keys() - {"seed"}:
            raise InputError(refusal)
        named, names = self._predictor._named, self._predictor._names
        values = self._predictor._table(taus)[named]
        return Summaries(
            LevelSummary(
                coefficients=pd.DataFrame({"Value": own}, [names[j] for j in named]),
                tau=level,
                _heading=self._heading,
                _nobs=self._nobs,
            )
            for level, own in zip(taus.tolist(), values.T, strict=True)
        )

    def _intervals(
        self, tau: float | Levels | None, alpha: float, options: Mapping[str, Any]
    ) -> pd.DataFrame:
        self._require_errors()
        found = self._tables(tau, alpha, options)
        single = self._predictor._single if tau is None else np.ndim(tau) == 0
        return (found[0] if single else found).conf_int(alpha)

    def _summaries(self, taus: Floats, alpha: float | None, options: dict[str, Any]) -> Summaries:
        """From the bootstrap, unless the model has errors of its own."""
        draws = self._draws(taus, options)
        return Summaries(
            LevelSummary(
                coefficients=wald_table(beta, errors, draws.rdf, draws.names),
                tau=level,
                rdf=draws.rdf,
                clusters=draws.clusters,
                _heading=self._heading,
                _by="weighted bootstrap",
                _nobs=self._nobs,
            )
            for level, beta, errors in zip(taus.tolist(), draws.beta, draws.errors, strict=True)
        )

    def _wald_test(
        self,
        hypothesis: str | Sequence[str] | ArrayLike,
        value: ArrayLike | None,
        tau: float | Levels | None,
        options: Mapping[str, Any],
    ) -> Anova:
        self._require_errors()
        taus = self._chosen_levels(tau, _TABLE_STEP)
        stated = read_hypotheses(hypothesis, value, self._predictor._names, taus)
        return linear_test(stated, lambda: self._inference(taus, dict(options)), self._heading)

    def _inference(self, taus: Floats, options: dict[str, Any]) -> Inference:
        return self._draws(taus, options)

    def _draws(self, taus: Floats, options: Mapping[str, Any]) -> Draws:
        """The last draws are kept, so that bands, tests and a plot share one bootstrap."""
        check_options(options)
        if np.isnan(beta := self._predictor._table(taus).T).any():
            raise InputError("tau has a level at which there is no estimate")
        specification, clusters = self._specification(taus), self._clusters(options.get("cluster"))
        specification.caution(clusters)
        units, seed = (
            np.arange(self._nobs) if clusters is None else clusters,
            options.get("seed", 0),
        )
        key = taus.tobytes(), clusters is None or clusters.tobytes(), options.get("R"), seed
        if (last := self._last_draws) is None or last[0] != key or not isinstance(seed, int):
            names, given = self._predictor._names, cast(BootstrapOptions, options)
            last = key, bootstrap(specification, beta, names, units, clusters is not None, given)
            self._last_draws = last
        if (flat := last[1].errors == 0.0).any():
            equal = listing([last[1].names[j] for j in np.flatnonzero(flat.any(axis=0)).tolist()])
            warn(
                f"at some levels every draw of {equal} is the same, because of ties in the "
                "response. The standard error there is 0, which means nothing",
                RuntimeWarning,
            )
        return last[1]

    def _clusters(self, cluster: Rows | None) -> Ints | None:
        """Codes for the rows of positive weight."""
        if cluster is None:
            return None
        return one_way(read_ways(cluster, self._design, self._given_data()))

    def _plotted_terms(self) -> Terms | None:
        """Those that a plot shows by default; None for all."""
        named = self._predictor._named
        values = self._predictor._coefficients.values[: len(named)]
        if self._refusal() is None or not values.any():
            return None
        return list(named[values.any(axis=1)].tolist())

    def _plot_over_tau(
        self,
        parm: Terms | None,
        bands: Bands | bool | None,
        alpha: float,
        options: Mapping[str, Any],
        lines: Floats | None = None,
        note: str = "",
    ) -> Figure:
        predictor = self._predictor
        parm = self._plotted_terms() if parm is None else parm
        shown = term_positions(parm, list(predictor._names))
        drawn = self._bands_to_draw(shown, bands, alpha, options)
        return plot_coefficients(predictor, shown, drawn, lines=lines, note=note)

    def _bands_to_draw(
        self, shown: list[int], bands: Bands | bool | None, alpha: float, options: Mapping[str, Any]
    ) -> list[Band]:
        from pyqrsel.plots.over_tau import Band

        if bands is None or bands is False:
            if options:
                raise InputError(f"{next(iter(options))} has no effect on a plot without bands")
            return []
        kind = one_of("both" if bands is True else bands, "bands", get_args(Bands))
        if len(taus := self._chosen_levels(None, _BAND_STEP)) == 1:  # the two kinds are the same
            self._require_errors()
            draws = self._draws(taus, options)
            kind, table = "pointwise", band_table(draws, taus, as_fraction(alpha, "alpha"))
        else:
            table = Result.bands(self, alpha, **options)
        drawn = []
        for name, prefix in (("uniform", "uniform"), ("pointwise", "conf")):
            ends = table[[f"{prefix}_low", f"{prefix}_high"]].to_numpy().reshape(-1, len(taus), 2)
            if kind in (name, "both"):
                drawn.append(Band(taus, ends[shown], 1.0 - alpha, name == "uniform"))
        return drawn

    def _printed(self) -> tuple[pd.DataFrame, list[str]]:
        """The table of coefficients, and the lines below it."""
        table, notes = self._predictor._printed()
        return table, [*notes, f"{self._nobs} rows"]

    def __repr__(self) -> str:
        table, notes = self._printed()
        lines = ["Call:", self._heading, "", "Coefficients:", format_table(table), "", *notes]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return format_html(self._heading, *self._printed())
