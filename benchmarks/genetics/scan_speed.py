"""`pyqrsel scan` at nine levels beside plink2's scan of the mean, from file to file on two threads.

The genotypes are plink2's random ones, and there are 12 covariates. It needs
plink2 on the PATH, and 2 GB of disk.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.timing import print_table

COVARIATES = [f"c{j}" for j in range(12)]
_PLINK = "plink2", "--threads", "2", "--silent"


def _run(*command: str) -> tuple[float, float]:
    """Seconds, and the peak memory in GB."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command[0]} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1e6


def _simulate(people: int, variants: int, files: int, missing: float) -> None:
    """All files are links to one bed, under other names for the variants."""
    _run(
        *_PLINK,
        "--dummy",
        str(people),
        str(variants),
        str(missing),
        "acgt",
        "--make-bed",
        "--out",
        "g",
    )
    rng, bim = np.random.default_rng(0), pd.read_csv("g.bim", sep="\t", header=None)
    table = pd.DataFrame(rng.normal(size=(people, 12)).round(4), columns=COVARIATES)
    table["y"] = (table.sum(axis=1) + rng.standard_t(5, people)).round(4)
    table.insert(0, "#IID", pd.read_csv("g.fam", sep=r"\s+", header=None)[1])
    table.to_csv("people.tsv", sep="\t", index=False)
    for k in range(1, files + 1):
        os.link("g.bed", f"chr{k}.bed")
        os.link("g.fam", f"chr{k}.fam")
        bim[0], bim[1] = k, [f"v{k}_{j}" for j in range(variants)]
        bim.to_csv(f"chr{k}.bim", sep="\t", header=False, index=False)


def _rows(
    people: int, variants: int, files: int, peer: bool, missing: float
) -> Iterator[list[str]]:
    with TemporaryDirectory() as folder, chdir(folder):
        _simulate(people, variants, files, missing)
        scan = sys.executable, "-m", "pyqrsel", "scan", "people.tsv", "y ~ .", "--output", "o.tsv"
        glm = "--pheno", "people.tsv", "--pheno-name", "y", "--covar", "people.tsv", "--covar-name"
        glm_ = *_PLINK, "--bfile", "chr1", *glm, *COVARIATES, "--glm", "hide-covar"
        ours, theirs = _run(*scan, "--genotypes", "chr1.bed"), _run(*glm_) if peer else None
        versus = (
            ["", ""] if theirs is None else [f"{theirs[0]:.1f} s", f"{ours[0] / theirs[0]:.2f}"]
        )
        yield [f"{people:,} × {variants:,}", f"{ours[0]:.1f} s", f"{ours[1]:.2f} GB", *versus]
        if files > 1:
            seconds, memory = _run(*scan, "--genotypes", "chr*.bed")
            yield [
                f"{people:,} × {files * variants:,}",
                f"{seconds:.1f} s",
                f"{memory:.2f} GB",
                "",
                "",
            ]
        assert len(Path("o.tsv").read_text().splitlines()) == 1 + files * variants


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only the race")
    parser.add_argument("--missing", type=float, default=0.0, help="the share of genotypes")
    cases = [(50_000, 100_000, 10, True), (400_000, 2_000, 10, False)]
    if (given := parser.parse_args()).quick:
        cases = [(50_000, 100_000, 1, True)]
    header = ["People × variants", "pyqrsel", "Its peak memory", "plink2", "Ratio"]
    print_table(header, (row for case in cases for row in _rows(*case, given.missing)))


if __name__ == "__main__":
    main()
