"""From the hits of a scan to exact fits: each variant alone, or those that act jointly."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NoReturn

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError, SelectionWarning, unheard, warn
from pyqrsel.core.types import Bools, Floats, Ints, Levels
from pyqrsel.design import Design, from_formula
from pyqrsel.design.text import format_name, quote
from pyqrsel.files.genotypes.arrays import COUNTED
from pyqrsel.genetics.null_model import MEASURES, Tests
from pyqrsel.genetics.scanner import Scanner, Trait
from pyqrsel.quantreg.results.bootstrap import BootstrapOptions
from pyqrsel.selection.common.arguments import ErrorRate, read_levels
from pyqrsel.selection.common.holdout import Holdout
from pyqrsel.selection.common.level_ranges import read_ranges
from pyqrsel.selection.common.options import Columns, Grid, Options, Work
from pyqrsel.selection.common.preparation import prepare
from pyqrsel.selection.common.setting import run
from pyqrsel.selection.effects.result import Effects, Regression
from pyqrsel.selection.globally_adaptive.method import GloballyAdaptive
from pyqrsel.selection.globally_adaptive.paths import Delta
from pyqrsel.selection.globally_adaptive.result import GlobalSelection
from pyqrsel.selection.tuning.alternatives import alternatives
from pyqrsel.selection.tuning.statistic import unit_columns

#: Between two passes over the genome, only the variants within this factor of the level are tested.
_WATCHED = 1000.0
#: Alternatives are sought so many variants to each side, above this r², among the best so many.
_AROUND, _LINKED, _MOST_LINKED = 1000, 0.3, 40
#: The most genotypes in memory while they are sought.
_HELD = 2**24


class ScanSelection(GlobalSelection):
    """A `Selection` among all variants of a scan. The covariates are kept."""

    _hits: Hits
    _found: str

    @cached_property
    def _alternatives(self) -> dict[str, list[str]]:
        return self._hits.alternatives(self.selected, np.array(self._tau, ndmin=1))

    def inclusion(self, *arguments: object, **options: object) -> NoReturn:
        """This raises `InputError`: each half-sample would need its own scans."""
        raise InputError("inclusion would need a scan for each half-sample: see alternatives()")

    def __repr__(self) -> str:
        return self._found


@dataclass(frozen=True, eq=False)
class Hits:
    """`flipped` marks the variants whose effect allele, in `alleles`, is not the counted one."""

    scanner: Scanner
    trait: Trait
    flipped: Bools
    alleles: pd.Series

    def effects(self, variants: Ints, tau: float | Levels | None) -> Effects:
        taus = self.scanner.taus if tau is None else read_levels(tau)
        design, columns = self._design(variants)
        covariates = np.setdiff1d(np.arange(len(design.columns)), columns)
        regressions = [
            Regression.fit(design, np.union1d(covariates, [j]), np.array([j]), taus)
            for j in columns
        ]
        self._question_errors()
        options = BootstrapOptions(
            seed=0, n_jobs=self.scanner.n_jobs, progress=self.scanner.progress
        )
        levels = float(taus[0]) if tau is not None and np.ndim(tau) == 0 else taus
        heading = f"Effects on {self.trait.name}, each fitted alone, {self._named(variants)}"
        return Effects(
            design, regressions, levels, options=options, data=self._rows, heading=heading
        )

    def select(self, log_p: Floats, level: float, most: int) -> ScanSelection:
        """Scans add the variants, since they allow for rare alleles and for relatives.

        The score rule then drops any that later ones have made needless.
        """
        scanner, taus = self.scanner, self.scanner.taus
        added = self._forward(log_p, np.log(level), most)
        design, columns = self._design(np.sort(added or [int(np.nanargmin(log_p))]))
        law = Tests(scanner.scores(self.trait), None, True, 0).law
        tested = np.count_nonzero(~np.isnan(log_p))
        method = GloballyAdaptive(
            delta=Delta(read_ranges(taus[[0, -1]] if len(taus) > 1 else taus[0]), True),
            weight="w2",
            initial_lambda=None,
            select="score",
            rate=ErrorRate(0.05, threshold=law.statistic_for(level)),
            result=ScanSelection,
        )
        options = Options(
            grid=Grid.read(None, len(added)),
            columns=_offering(design, columns),
            holdout=Holdout.read(design, "", folds=5, validation=None, data=self._rows),
            work=Work.read(seed=0, n_jobs=scanner.n_jobs, progress=scanner.progress),
        )
        with unheard():  # of the order of the rows, and of a model that holds every candidate
            found = run(method, design, options)
        assert isinstance(found, ScanSelection)
        self._question_errors()
        chosen = self.alleles.index.get_indexer(pd.Index(found.selected))
        alleles = f", with effects {self._named(chosen)}" if len(chosen) else ""
        found._hits = self
        found._found = (
            f"Selection among {tested:,} variants for {self.trait.formula}\n"
            f"{len(design.y):,} people; a variant needs p < {level:.2g} given the others\n"
            f"Selected {len(chosen)}{alleles}"
        )
        return found

    def _forward(self, log_p: Floats, cut: float, most: int) -> list[int]:
        """Add the best hit of each chromosome, until a pass over all variants finds none."""
        genome, added, is_whole = self.scanner.genome, list[int](), True
        while True:
            hits = np.setdiff1d(np.flatnonzero(log_p < cut), added)
            best = [int(own[log_p[own].argmin()]) for own in genome.by_chromosome(hits).values()]
            if best and len(added) == most:
                warn(f"more than max_size={most} variants act jointly", SelectionWarning)
            if (not best and is_whole) or len(added) == most:
                return added
            added += sorted(best, key=log_p.__getitem__)[: most - len(added)]
            is_whole, watched = not best, np.flatnonzero(log_p < cut + np.log(_WATCHED))
            trait = self.trait.given(genome.dosages(np.array(added), self.trait.people))
            results = self.scanner([trait], genome.biallelic if is_whole else watched)
            log_p = results[0, MEASURES.index("log_p")]

    def alternatives(self, selected: list[str], taus: Floats) -> dict[str, list[str]]:
        names = self.alleles.index
        chosen, found = names.get_indexer(pd.Index(selected)), {}
        for j in chosen.tolist():
            rest = np.setdiff1d(chosen, j)
            design, columns = self._design(np.r_[j, rest, self._linked(j, chosen)])
            offered = _offering(design, np.delete(columns, range(1, len(chosen))))
            with unheard():
                sample = prepare(design, offered)[0]
            others = alternatives(sample, taus, columns[:1])[columns[0]]
            found[str(names[j])] = [design.columns[k] for k in others]
        return found

    def _linked(self, j: int, chosen: Ints) -> Ints:
        """The neighbours of a variant that correlate most with it."""
        genome, people = self.scanner.genome, self.trait.people
        near = np.setdiff1d(genome.biallelic[np.abs(genome.biallelic - j) <= _AROUND], chosen)

        def standardized(variants: Ints) -> Floats:
            values = genome.dosages(variants, people)
            return unit_columns(values - values.mean(axis=0), 1e-9)

        own = standardized(np.array([j]))[:, 0]
        runs = np.array_split(near, 1 + len(near) * len(people) // _HELD)
        squares = np.concatenate([own @ standardized(some) for some in runs]) ** 2
        best = np.argsort(-squares, kind="stable")[:_MOST_LINKED]
        return np.asarray(near[best[squares[best] > _LINKED]])

    @property
    def _rows(self) -> pd.DataFrame:
        """The trait's people, in which `cluster` may name a column."""
        table, families = self.scanner.people.table, self.scanner.people.families
        return (table if families is None else table.assign(FID=families)).iloc[self.trait.rows]

    def _design(self, variants: Ints) -> tuple[Design, Ints]:
        """The trait's design with these variants, and their columns in it."""
        names = list(self.alleles.index[variants])
        rows = self.scanner.people.table.iloc[self.trait.rows]
        values = self.scanner.genome.dosages(variants, self.trait.people)
        values = np.where(self.flipped[variants], 2.0 - values, values)
        table = pd.concat(
            [rows.drop(columns=names, errors="ignore"), pd.DataFrame(values, rows.index, names)],
            axis=1,
        )
        terms = [quote(name, "`") for name in names]
        design = from_formula(" + ".join([self.trait.formula, *terms]), table)
        plain = {format_name(name): name for name in names}
        columns, labels = (
            tuple(plain.get(v, v) for v in own) for own in (design.columns, design.terms)
        )
        places = np.array([columns.index(name) for name in names])
        return replace(design, columns=columns, terms=labels), places

    def _named(self, variants: Ints) -> str:
        if self.alleles.iloc[0] == COUNTED:
            return "for a copy of the counted allele"
        return "for a copy of " + ", ".join(
            f"{allele} at {name}" for name, allele in self.alleles.iloc[variants].items()
        )

    def _question_errors(self) -> None:
        if self.scanner.kinship is not None or self.trait.offsets is not None:
            warn(
                "the scan allows for relatives, but these exact fits do not. So differences "
                "between families can bias them, and their intervals can be too short. Compare "
                "beta and se in the scan's table, and give the families as cluster",
                RuntimeWarning,
            )


def _offering(design: Design, columns: Ints) -> Columns:
    """These may be selected, and the others are kept."""
    factor = np.isin(range(len(design.columns)), columns).astype(np.float64)
    return Columns(standardize=True, factor=factor)
