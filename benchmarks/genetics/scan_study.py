"""How often a scan's p-values are small without an effect: in the far tail, and among relatives.

"tail" tests 20,000 variants against 5,000 traits of 1,000 people, and "ties" against 1,000 counts.
The mice are those of Debian's gemma-doc.
"""

import gzip
import warnings
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.special import chdtri

import pyqrsel as qr
from benchmarks.study import options, replicate
from benchmarks.timing import print_table
from pyqrsel.genetics.genome import Centred
from pyqrsel.genetics.null_model import MEASURES, Scores, Tests
from pyqrsel.quantreg.common.problem import LinearProblem

MICE = Path("/usr/share/doc/gemma/example/mouse_hs1940")
PEOPLE, EACH, CARRIERS = 1000, 4000, (10, 15, 30, 100, 300)
TAUS = np.arange(1, 10) / 10


@cache
def _variants(carriers: int) -> Centred:
    rng = np.random.default_rng(carriers)
    one = np.tile(np.arange(PEOPLE) < carriers, (EACH, 1)).astype(np.int8)
    return Centred.of(rng.permuted(one, axis=1), np.float64)


def _tail(tied: bool, seed: int) -> dict[int, dict[str, int]]:
    """Counts of p < 1e-6. Only a variant with some |z| above 3.5 is worth a saddlepoint."""
    rng = np.random.default_rng([seed, tied])
    x = np.column_stack([np.ones(PEOPLE), rng.integers(2, size=PEOPLE), rng.normal(size=PEOPLE)])
    y = x.sum(axis=1) + (1.0 + x[:, 1]) * rng.standard_t(3, PEOPLE)
    y = rng.poisson(1.0 + x[:, 1]).astype(np.float64) if tied else y
    tests = Tests(Scores.fit(LinearProblem(x, y), TAUS, True), None, True, 10)
    measured = np.concatenate([tests.measure(_variants(count)) for count in CARRIERS])
    z = np.abs(measured[:, 3:17])
    far = np.flatnonzero((z > 3.5).any(axis=1))
    small = tests.conclude(measured[far]) < np.log(1e-6)
    first, found = len(MEASURES), {}
    counted = np.c_[small[:, [first, first + 4, MEASURES.index("log_p")]], z[far, 0] > 4.8916]
    for k, count in enumerate(CARRIERS):
        found[count] = dict(zip("abcd", counted[far // EACH == k].sum(axis=0), strict=True))
    return found


def _tail_rows(tied: bool, traits: int) -> Iterator[list[str]]:
    shares = replicate(partial(_tail, tied), traits).mean() / EACH / 1e-6
    for name, row in [*shares.iterrows(), ("All", shares.mean())]:
        yield [str(name), *(f"{share:.2f}" for share in row)]


def unpack_mice(folder: Path) -> Path:
    for suffix in ("bed", "bim", "fam"):
        packed = Path(f"{MICE}.{suffix}.gz").read_bytes()
        (folder / f"mice.{suffix}").write_bytes(gzip.decompress(packed))
    return folder / "mice.bed"


def _relative_rows(traits: int) -> Iterator[list[str]]:
    """Each trait has the heritability 0.5, from all variants of the odd chromosomes."""
    from bed_reader import open_bed

    rng = np.random.default_rng(0)
    with TemporaryDirectory() as folder:
        path = unpack_mice(Path(folder))
        fam = pd.read_csv(path.with_suffix(".fam"), sep=r"\s+", header=None)
        odd = pd.read_csv(path.with_suffix(".bim"), sep="\t", header=None)[0].to_numpy() % 2 == 1
        g = open_bed(path, iid_count=len(fam)).read()[:, odd]
        polygenic = np.nan_to_num(g - np.nanmean(g, axis=0)) @ rng.normal(size=(odd.sum(), traits))
        y = polygenic / polygenic.std(axis=0) + rng.normal(size=polygenic.shape)
        data = pd.DataFrame(y).add_prefix("y").assign(IID=fam[1], sex=fam[4])
        for kinship in (False, True):
            scans = qr.rq_scan([f"y{k} ~ sex" for k in range(traits)], data, path, kinship=kinship)
            tables = [own.table.loc[~odd, ["p_0.1", "p_0.5", "p_value"]] for own in scans.values()]
            found = chdtri(1, [own.median() for own in tables]) / chdtri(1, 0.5)
            cells = (f"{own.mean():.2f} ({own.min():.2f} to {own.max():.2f})" for own in found.T)
            yield [f"`kinship={kinship}`", *cells]


def main() -> None:
    chosen = options(__doc__, 5000, ["tail", "ties", "relatives"])
    warnings.simplefilter("ignore", RuntimeWarning)
    header = ["τ = 0.1", "τ = 0.5", "Overall"]
    for part, share in (("tail", 1), ("ties", 5)):
        if part in chosen.parts:
            rows = _tail_rows(part == "ties", chosen.replications // share)
            print_table(["Carriers", *header, "τ = 0.1 by χ²"], rows)
    if "relatives" in chosen.parts:
        print_table(["Scan", *header], _relative_rows(20))


if __name__ == "__main__":
    main()
