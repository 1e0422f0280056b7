"""`rq_scan`: from its arguments to the people, traits and genotypes of a scan."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias, TypedDict, Unpack, overload

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from pyqrsel.core.checks import as_flag, listing, whole_number
from pyqrsel.core.errors import InputError, warn
from pyqrsel.core.parallel import check_jobs, jobs_for_large_data
from pyqrsel.core.types import Bools, Floats, Ints, Levels, Rows, TableLike
from pyqrsel.design import Design, from_formula
from pyqrsel.files.genotypes.arrays import InMemory
from pyqrsel.files.genotypes.opening import open_genotypes
from pyqrsel.files.genotypes.source import Source
from pyqrsel.genetics.checkpoint import Checkpoint, KeptFolder
from pyqrsel.genetics.genome import Genome
from pyqrsel.genetics.kinship import Kinship, read_matrix
from pyqrsel.genetics.offsets import Offsets, read_offsets
from pyqrsel.genetics.people import People
from pyqrsel.genetics.result import Matching, Scan
from pyqrsel.genetics.scanner import Scanner, Trait
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.selection.common.arguments import Matrix, read_levels

File: TypeAlias = str | os.PathLike[str]
Genotypes: TypeAlias = "File | Sequence[File] | Matrix"
Predictions: TypeAlias = "File | TableLike | Mapping[str, File | TableLike]"

_NINE = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)


class _Keywords(TypedDict, total=False):
    id: str | None
    tau: float | Levels
    kinship: bool | Matrix | None
    offsets: Predictions | None
    subset: Rows | None
    min_count: int
    corrections: bool
    checkpoint: File | None
    n_jobs: int | None
    progress: bool | None


@overload
def rq_scan(
    formula: str, data: TableLike | File, genotypes: Genotypes, **keywords: Unpack[_Keywords]
) -> Scan: ...
@overload
def rq_scan(
    formula: list[str], data: TableLike | File, genotypes: Genotypes, **keywords: Unpack[_Keywords]
) -> dict[str, Scan]: ...
def rq_scan(
    formula: str | list[str],
    data: TableLike | File,
    genotypes: Genotypes,
    *,
    id: str | None = None,
    tau: float | Levels = _NINE,
    kinship: bool | Matrix | None = None,
    offsets: Predictions | None = None,
    subset: Rows | None = None,
    min_count: int = 10,
    corrections: bool = True,
    checkpoint: File | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Scan | dict[str, Scan]:
    """Test every variant for an effect on any quantile of a trait, given covariates.

    Parameters
    ----------
    formula
        The trait and the covariates, as in "bmi ~ sex + age". A list of formulas shares one pass
        over the genotypes, and gives a dict of scans by trait.
    data
        A table, or a file. In one with a column IID, −9 is missing, as in PLINK.
    genotypes
        A .bed, .pgen, .bgen, .vcf, .vcf.gz or .bcf file; a list of them, or a pattern such as
        "chr*.bed". Or people by variants in the order of `data`, from 0 to 2 and NaN if missing.
    id
        The column of `data` by which people are found in the files; by default IID.
    tau
        The levels.
    kinship
        For up to 10,000 people with relatives. True builds it from the chromosomes that are not
        being tested. A matrix is in the order of `data`, or has the IDs as its index.
    offsets
        For more people: regenie's .loco file, or a table of IDs by chromosomes. For several
        traits, a dict of those or regenie's .list file.
    subset
        The rows of `data` to use, as in `rq`.
    min_count
        A variant with fewer copies of its minor allele is not tested.
    corrections
        False gives the p-values of the R package QRank, which do not allow for rare variants or
        for ties, and whose overall test is a joint χ².
    checkpoint
        A folder for the finished parts. After an interruption the same call goes on from them.
    n_jobs, progress
        As elsewhere. By default there are two threads.
    """
    formulas = [formula] if isinstance(formula, str) else formula
    if not isinstance(formulas, list | tuple) or not formulas:
        raise InputError("formula must be a formula such as 'bmi ~ sex + age', or a list of them")
    taus, least = read_levels(tau).round(12), whole_number(min_count, "min_count", 0)
    check_jobs(n_jobs)
    if isinstance(kinship, bool | np.bool_):
        kinship = True if kinship else None
    if kinship is not None and (offsets is not None or not corrections):
        raise InputError("kinship cannot be used with offsets, or with corrections=False")
    sources = open_genotypes(genotypes)
    people = People.of(data, id, by_id=not isinstance(sources[0], InMemory))
    places, genotyped = zip(*(_places(source, people, id) for source in sources), strict=True)
    matrix, in_matrix = (
        (None, places[0]) if kinship is None or kinship is True else read_matrix(kinship, people)
    )
    matched: Bools = np.min([*places, in_matrix], axis=0) >= 0

    designs = [from_formula(own, people.table, subset=subset) for own in formulas]
    names = [design.response for design in designs]
    if len(set(names)) < len(names):
        raise InputError(f"each formula needs its own trait, but they have {listing(names)}")
    predictions = [None] * len(names) if offsets is None else read_offsets(offsets, names, people)
    rows = [_usable(d, matched, own) for d, own in zip(designs, predictions, strict=True)]
    everyone = np.unique(np.concatenate(rows))
    everyone = everyone[np.argsort(places[0][everyone])]  # in the order of the first file
    traits = [
        _trait(own, people, everyone, used, predicted)
        for own, used, predicted in zip(formulas, rows, predictions, strict=True)
    ]
    genome = Genome(sources, [own[everyone] for own in places], genotyped)
    if matrix is not None:
        matrix = matrix[np.ix_(in_matrix[everyone], in_matrix[everyone])]
    scanner = Scanner(
        genome=genome,
        people=people,
        taus=taus,
        kinship=None if kinship is None else Kinship(genome, len(everyone), matrix),
        corrections=as_flag(corrections, "corrections"),
        min_count=least,
        n_jobs=jobs_for_large_data() if n_jobs is None else n_jobs,
        progress=progress,
    )
    store = None
    if checkpoint is not None:
        store = Checkpoint.open(Path(checkpoint).expanduser(), _inputs(scanner, traits, matrix))
    matching = Matching(len(matched), min(genotyped), int(matched.sum()))
    found = zip(traits, scanner(traits, genome.biallelic, store), strict=True)
    scans = {trait.name: Scan(scanner, trait, own, matching) for trait, own in found}
    if isinstance(checkpoint, KeptFolder):
        checkpoint.used = store
    elif store is not None:
        store.clear()
    return scans[names[0]] if isinstance(formula, str) else scans


def _places(source: Source, people: People, id: str | None) -> tuple[Ints, int]:
    """Of each row of the data among the genotyped, or −1; and the number of those."""
    if (theirs := source.people()) is not None:
        return people.places_in(theirs, "the genotype file"), len(theirs)
    assert isinstance(source, InMemory)
    index, own = source.index, people.table.index
    if index is not None and not index.equals(own):
        has_ids = not isinstance(index, pd.RangeIndex) and (id or not is_numeric_dtype(index))
        if has_ids and people.ids is not None:
            return people.places_in(index, "the genotypes' index"), len(index)
        if set(index) == set(own):
            raise InputError("genotypes has the rows of data in another order: reindex one of them")
    if (count := len(source.values)) != len(people.table):
        raise InputError(
            f"genotypes has {count} rows and data has {len(people.table)}: without IDs, they must "
            "be the same people in the same order"
        )
    return np.arange(count), count


def _positions(design: Design) -> Ints:
    return np.arange(len(design.y)) if design.origin is None else design.origin.positions


def _usable(design: Design, matched: Bools, offsets: Offsets | None) -> Ints:
    """The rows of the data that have the trait, the covariates and all else."""
    if offsets is not None:
        matched = matched & offsets.table.notna().all(axis=1).to_numpy()
    rows = np.intersect1d(_positions(design), np.flatnonzero(matched))
    if len(rows) < 10:
        raise InputError(
            f"only {len(rows)} people have genotypes, {design.response!r} and its covariates"
        )
    return rows


def _trait(
    formula: str, people: People, everyone: Ints, rows: Ints, offsets: Offsets | None
) -> Trait:
    """The design is built again, since a level of a factor may have nobody with genotypes."""
    own = np.flatnonzero(np.isin(everyone, rows))
    design = from_formula(formula, people.table.iloc[everyone[own]], na_action="fail")
    problem, name = LinearProblem.of(design), design.response
    if not design.intercept:
        raise InputError("a scan needs an intercept in its formula")
    if (distinct := len(np.unique(problem.y))) <= 2:
        kind = "is constant" if distinct == 1 else "has two values: use a logistic model"
        raise InputError(f"the trait {name!r} {kind}")
    if design.y.min() == -9.0 and design.y[design.y > -9.0].min(initial=0.0) > -4.0:
        warn(
            f"{name!r} is -9 in {np.count_nonzero(design.y == -9.0)} rows, far below the rest. If "
            "that means missing, make it so",
            RuntimeWarning,
        )
    return Trait(
        name=name, formula=formula, problem=problem, people=own, rows=everyone[own], offsets=offsets
    )


def _inputs(scanner: Scanner, traits: list[Trait], matrix: Floats | None) -> Iterator[bytes]:
    options = scanner.taus.tolist(), scanner.corrections, scanner.min_count, not scanner.kinship
    yield repr(options).encode()
    yield from scanner.genome.fingerprints()
    yield b"" if matrix is None else matrix.tobytes()
    for trait in traits:
        yield from (own.tobytes() for own in (trait.problem.x, trait.problem.y, trait.people))
        if trait.offsets is not None:
            yield trait.offsets.table.iloc[trait.rows].to_numpy().tobytes()
            yield repr(list(trait.offsets.table)).encode()
