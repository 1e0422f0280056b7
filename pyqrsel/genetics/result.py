"""The result of `rq_scan`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from scipy.special import chdtri

from pyqrsel.core.checks import as_fraction, listing, one_of, whole_number
from pyqrsel.core.errors import InputError, warn
from pyqrsel.core.progress import Watched
from pyqrsel.core.types import Floats, Ints, Levels
from pyqrsel.files.genotypes.arrays import COUNTED
from pyqrsel.files.summary_statistics import write_statistics
from pyqrsel.genetics.null_model import MEASURES
from pyqrsel.genetics.scanner import Scanner, Trait

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pyqrsel.genetics.models import Hits, ScanSelection
    from pyqrsel.selection.effects.result import Effects

#: The inflation is high above this, by more than chance would make it among independent variants.
_HIGH = 1.2
#: It comes from the variants with so many copies of the minor allele, if enough have them.
_COMMON, _ENOUGH = 100, 200
#: A lead is the best hit within so many bases.
_REACH = 5_000_000
_SHOWN = 10


@dataclass(frozen=True)
class Matching:
    in_data: int
    genotyped: int
    matched: int


class Scan(Watched):
    """The tests of all variants for one trait.

    Attributes
    ----------
    table : DataFrame
        A row for each variant, with NaN in the tests of one that was not tested. See
        docs/reference/scans.md for the columns.
    inflation : float
        The median χ² of `p_value`, over that without effects. It should be near 1.
    threshold : float
        The genome-wide level for `p_value`: 0.05 over the number of tested variants, but no lower
        than the usual 5e-8. A variant below it is a hit.
    trait : str
    tau : array
    n_matched, nobs : int
        The people who are in both the data and the genotypes, and those of them who were used.
    """

    def __init__(self, scanner: Scanner, trait: Trait, found: Floats, matching: Matching) -> None:
        self._scanner, self._trait, self._matching = scanner, trait, matching
        self.trait, self.tau, self.nobs = trait.name, scanner.taus.copy(), len(trait.rows)
        self.n_matched = matching.matched
        variants, own = scanner.genome.variants, dict(zip(MEASURES, found, strict=False))
        counted, other = variants["counted"], variants["other"]
        flipped = (own["mean"] > 1.0 + 1e-7) | ((own["mean"] > 1.0 - 1e-7) & (counted > other))
        self._flipped = flipped.to_numpy() & (counted != COUNTED).to_numpy()
        signs, self._log_p = 1.0 - 2.0 * self._flipped, own["log_p"].copy()
        p_values, tested = np.exp(self._log_p), ~np.isnan(self._log_p)
        levels = np.exp(found[len(MEASURES) :], out=found[len(MEASURES) :])
        columns = {
            "chrom": variants["chrom"],
            "pos": variants["pos"],
            "effect_allele": counted.mask(self._flipped, other),
            "other_allele": other.mask(self._flipped, counted),
            "freq": np.where(own["n"] > 0, self._flipped + signs * own["mean"] / 2, np.nan),
            "n": np.nan_to_num(own["n"]).astype(np.int64),
            "p_value": p_values,
            "q_value": _q_values(p_values),
            **{f"p_{tau:.12g}": row for tau, row in zip(self.tau, levels, strict=True)},
            "log10_p": self._log_p / -np.log(10.0) + 0.0,
            "beta": signs * own["beta"],
            "se": own["se"],
            "z_shift": signs * own["z_shift"],
            "z_spread": signs * own["z_spread"],
        }
        self.table = pd.DataFrame(columns, variants.index, copy=False)
        self._tested = int(tested.sum())
        self.threshold: float = max(0.05 / max(self._tested, 1), 5e-8)
        common = tested & (np.minimum(own["mean"], 2.0 - own["mean"]) * own["n"] >= _COMMON)
        used = p_values[common if common.sum() >= _ENOUGH else tested]
        self.inflation = float(chdtri(1, np.median(used)) / chdtri(1, 0.5)) if len(used) else np.nan
        if not self._tested:
            warn(f"no variant was tested for {self.trait!r}: {self._untested()}", RuntimeWarning)
        elif len(used) >= _ENOUGH and self.inflation > max(_HIGH, 1.0 + 7.0 / len(used) ** 0.5):
            remedy = "kinship or offsets for relatives, and " * (not self._adjustment)
            warn(
                f"the p-values of {self.trait!r} have an inflation of {self.inflation:.2f}. Unless "
                "the trait has very many real effects, or the variants are closely linked, they "
                f"are too small: use {remedy}principal components for ancestry",
                RuntimeWarning,
            )

    def leads(self) -> pd.DataFrame:
        """The rows of the hits that have no better one within 5 million bases, best first."""
        return self.table.iloc[self._leads()]

    def _leads(self) -> Ints:
        hits = np.flatnonzero(self._log_p < np.log(self.threshold))
        hits = hits[np.argsort(self._log_p[hits], kind="stable")]
        chrom, pos = self.table["chrom"].to_numpy()[hits], self._positions()[hits]
        is_lead = np.ones(len(hits), np.bool_)
        for name in set(chrom) - {"0"}:
            own = np.flatnonzero(chrom == name)
            own = own[np.argsort(pos[own], kind="stable")]
            starts, ends = (pos[own].searchsorted(pos[own] + d) for d in (-_REACH, _REACH + 1))
            is_lead[own] = [own[a:b].min() == k for k, a, b in zip(own, starts, ends, strict=True)]
        return hits[is_lead]

    def _positions(self) -> Ints:
        """An unknown one, which is 0 or below, is that of the variant before it."""
        known = self.table["pos"].where(self.table["pos"] > 0)
        filled = known.groupby(self.table["chrom"], observed=True).ffill().fillna(0)
        return np.asarray(filled, np.int64)

    def plot(
        self, kind: Literal["manhattan", "qq"] = "manhattan", tau: float | None = None
    ) -> Figure:
        """The p-values along the genome, or against their quantiles without effects.

        They are those over all levels, or those at the level `tau`.
        """
        from pyqrsel.plots.genome import plot_manhattan, plot_qq

        heights, title = self.table["log10_p"].to_numpy(), self.trait
        if tau is not None:
            if (name := f"p_{as_fraction(tau, 'tau'):.12g}") not in self.table:
                raise InputError(f"tau must be one of the scan's levels, {self.tau.tolist()}")
            heights = -np.log10(np.maximum(self.table[name].to_numpy(), 1e-320))
            title = f"{self.trait} at τ = {tau:g}"
        if one_of(kind, "kind", ("manhattan", "qq")) == "qq":
            return plot_qq(heights, title + f", inflation {self.inflation:.2f}" * (tau is None))
        chrom, pos = pd.Categorical(self.table["chrom"]), self._positions()
        return plot_manhattan(chrom, pos, heights, self.threshold, title)

    def effects(
        self, variants: str | Sequence[str] | None = None, tau: float | Levels | None = None
    ) -> Effects:
        """Exact fits with intervals and bands: the effect of one more copy of the effect allele.

        Each variant is fitted alone with the covariates. By default these are the ten best
        `leads()`, at the levels of the scan. The effect of a hit that only just passes tends to be
        overstated, and the intervals take people to be unrelated.
        """
        if variants is None:
            if not len(places := self._leads()[:_SHOWN]):
                raise InputError(
                    "no variant passes the threshold: name those whose effects you want"
                )
        else:
            names = list(dict.fromkeys([variants] if isinstance(variants, str) else variants))
            places = self.table.index.get_indexer(pd.Index(names))
            if unknown := [name for name, j in zip(names, places, strict=True) if j < 0]:
                raise InputError(f"the scan has no variant {listing(unknown)}")
            if not names:
                raise InputError("variants is empty")
            if len(lacking := places[np.isnan(self._log_p[places])]):
                raise InputError(f"{listing(list(self.table.index[lacking]))} was not tested")
        return self._hits().effects(places, tau)

    def select(self, alpha: float | None = None, max_size: int = 50) -> ScanSelection:
        """The variants that act jointly, each with those that could stand in its place.

        A variant enters if it is a hit given those that are in. `alpha` sets another level for
        that: the chance of any false variant, by Bonferroni's bound.
        """
        if not self._tested:
            raise InputError("no variant was tested, so none can be selected")
        level = self.threshold if alpha is None else as_fraction(alpha, "alpha") / self._tested
        return self._hits().select(self._log_p, level, whole_number(max_size, "max_size", 1))

    def _hits(self) -> Hits:
        from pyqrsel.genetics.models import Hits

        return Hits(self._scanner, self._trait, self._flipped, self.table["effect_allele"])

    def write(self, path: str | os.PathLike[str]) -> None:
        """Store `table` as .tsv, .tsv.gz or .parquet, whole or not at all."""
        write_statistics(self.table.reset_index(), path)

    @property
    def _adjustment(self) -> str:
        if (kinship := self._scanner.kinship) is not None:
            return "a mixed model" + ", without the tested chromosome" * kinship.leaves_out
        return "" if self._trait.offsets is None else "polygenic offsets"

    def _untested(self) -> str:
        table = self.table[np.isnan(self._log_p)]
        several = len(self.table) - len(self._scanner.genome.biallelic)
        counts = 2.0 * table["n"] * np.minimum(table["freq"], 1.0 - table["freq"]).fillna(0.0)
        rare = int((counts < self._scanner.min_count - 1e-6).sum()) - several
        causes = {
            f"with fewer than {self._scanner.min_count} copies of an allele": max(rare, 0),
            "with more than two alleles": several,
            "constant given the covariates": len(table) - several - max(rare, 0),
        }
        return ", ".join(f"{count:,} {cause}" for cause, count in causes.items() if count)

    def __repr__(self) -> str:
        people, leads = self._matching, self.leads()
        hits = np.count_nonzero(self._log_p < np.log(self.threshold))
        lines = [
            f"Scan of {self._trait.formula} at tau = {', '.join(f'{tau:g}' for tau in self.tau)}",
            f"People: {people.in_data:,} in the data, {people.genotyped:,} genotyped, "
            f"{people.matched:,} matched, {self.nobs:,} used",
            f"Variants: {self._tested:,} tested"
            + f"; not tested: {self._untested()}" * (self._tested < len(self.table)),
            f"Relatives: {self._adjustment or 'not allowed for'}. Inflation: {self.inflation:.2f}",
            f"Hits with p < {self.threshold:.2g}: {hits:,}",
        ]
        if len(leads):
            shown = ["chrom", "pos", "effect_allele", "freq", "p_value", "z_shift", "z_spread"]
            text = leads[shown][:_SHOWN].to_string(float_format="{:.3g}".format, index_names=False)
            more = f"; leads() has all {len(leads)}" * (len(leads) > _SHOWN)
            lines += ["", f"The best hit of each region{more}", text]
        return "\n".join(lines)


def _q_values(p_values: Floats) -> Floats:
    """Benjamini and Hochberg's, among the tested variants."""
    from scipy.stats import false_discovery_control

    found, tested = p_values.copy(), ~np.isnan(p_values)
    if tested.any():
        found[tested] = false_discovery_control(p_values[tested])
    return found
