"""The pass over the genotypes, for one trait or several."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate

import numpy as np

from pyqrsel.core.interrupts import check_stop
from pyqrsel.core.parallel import parallel_map
from pyqrsel.core.progress import Bar
from pyqrsel.core.types import Floats, Ints
from pyqrsel.genetics.checkpoint import Checkpoint
from pyqrsel.genetics.genome import Centred, Genome, Part
from pyqrsel.genetics.kinship import Kinship, Related
from pyqrsel.genetics.null_model import MEASURES, Scores, Tests
from pyqrsel.genetics.offsets import Offsets
from pyqrsel.genetics.people import People
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.selection.tuning.statistic import ALIASED, less_projection, unit_columns

#: Parts go out in waves of this many for each trait, so that few results are held twice.
_WAVE = 256


@dataclass(frozen=True, eq=False, kw_only=True)
class Trait:
    """`people` are its places among the people of the analysis, and `rows` those in the data."""

    name: str
    formula: str
    problem: LinearProblem
    people: Ints
    rows: Ints
    offsets: Offsets | None

    def given(self, columns: Floats) -> "Trait":
        """With more covariates, but for those that add nothing."""
        x, names = self.problem.x, self.problem.columns
        for column in unit_columns(columns - columns.mean(axis=0), 1e-12).T:
            if np.linalg.norm(less_projection(column[:, None], x)) > 10.0 * ALIASED:
                x, names = np.column_stack([x, column]), (*names, "")
        return replace(self, problem=replace(self.problem, x=x, names=names))

    def on(self, chromosome: str | None) -> "Trait":
        """regenie's predictions have units of their own, so each level fits their coefficient."""
        if self.offsets is None or chromosome is None:
            return self
        return self.given(self.offsets.of(chromosome)[self.rows, None])


@dataclass(frozen=True, eq=False)
class _Job:
    part: Part
    first: int

    def __len__(self) -> int:
        return len(self.part.variants)


@dataclass(frozen=True, eq=False, kw_only=True)
class Scanner:
    genome: Genome
    people: People
    taus: Floats
    kinship: Kinship | None
    corrections: bool
    min_count: float
    n_jobs: int | None
    progress: bool | None

    def __call__(
        self, traits: Sequence[Trait], variants: Ints, checkpoint: Checkpoint | None = None
    ) -> Floats:
        """(traits, measures and levels, all variants), NaN outside the increasing `variants`."""
        shape = len(traits), len(MEASURES) + len(self.taus), len(self.genome.variants)
        found, people = np.full(shape, np.nan), [trait.people for trait in traits]
        with Bar(len(variants), "variants", self.progress) as bar:
            for own, tests in self._stages(traits, variants):
                parts = self.genome.parts(own)
                ends = list(accumulate((len(part.variants) for part in parts), initial=0))
                jobs = [_Job(part, int(own[k])) for part, k in zip(parts, ends, strict=False)]
                work = partial(_recall, tests, people, checkpoint)
                for k in range(0, len(jobs), wave := max(_WAVE // len(traits), 64)):
                    results = parallel_map(work, jobs[k : k + wave], self.n_jobs, bar=bar)
                    for start, result in zip(ends[k:], results, strict=False):
                        found[:, :, own[start : start + result.shape[2]]] = result
        return found

    def scores(self, trait: Trait) -> Scores:
        return Scores.fit(trait.problem, self.taus, self.corrections)

    def _stages(
        self, traits: Sequence[Trait], variants: Ints
    ) -> Iterator[tuple[Ints, list[Tests]]]:
        """The variants that share their null models: all, or those of a chromosome."""
        has_offsets, kinship = traits[0].offsets is not None, self.kinship
        stages: dict[str, Ints] | dict[None, Ints] = {None: variants}
        if has_offsets or (kinship is not None and kinship.leaves_out):
            stages = self.genome.by_chromosome(variants)
        scores: list[Scores] = []
        for chromosome, own in stages.items():
            if has_offsets or not scores:
                scores = [self.scores(trait.on(chromosome)) for trait in traits]
            models: list[Related | None] = [None] * len(traits)
            if kinship is not None:
                spectra = kinship.spectra(chromosome, [trait.people for trait in traits])
                models = list(map(Related, scores, spectra))
            pairs = zip(scores, models, strict=True)
            yield own, [Tests(*pair, self.corrections, self.min_count) for pair in pairs]


def _recall(
    tests: list[Tests], people: list[Ints], checkpoint: Checkpoint | None, job: _Job
) -> Floats:
    compute = partial(_test, tests, people, job.part)
    return compute() if checkpoint is None else checkpoint.recall(job.first, compute)


def _test(tests: list[Tests], people: list[Ints], part: Part) -> Floats:
    """Traits of the same people share the centring, and all share the reading."""
    keys = [rows.tobytes() for rows in people]
    firsts = [keys.index(key) for key in keys]
    measured: list[list[Floats]] = [[] for _ in tests]
    found: list[list[Floats]] = [[] for _ in tests]
    done = 0
    for block in part.blocks():
        check_stop()
        for first in sorted(set(firsts)):
            rows = people[first]
            own = block if len(rows) == block.shape[1] else block.take(rows, axis=1)
            centred = Centred.of(own, tests[first].dtype)
            for k in (k for k, same in enumerate(firsts) if same == first):
                measured[k].append(tests[k].measure(centred))
        done += len(block)
        if done == len(part.variants) or len(measured[0]) * len(block) >= 8192:
            for test, waiting, concluded in zip(tests, measured, found, strict=True):
                concluded.append(test.conclude(np.concatenate(waiting)))
                waiting.clear()
    return np.array([np.concatenate(own).T for own in found])
