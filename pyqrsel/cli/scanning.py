"""`pyqrsel scan`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from pyqrsel.cli import console
from pyqrsel.cli.declaring import File, Text, Whole, option


def scan(
    file: File,
    formulas: Annotated[
        list[str],
        typer.Argument(metavar="FORMULA...", help="One for each trait: 'bmi ~ sex + age'."),
    ],
    genotypes: Annotated[
        list[str],
        option("--genotypes", "FILE", "bed, pgen, BGEN or VCF, or 'chr*.bed'. Repeatable."),
    ],
    id: Annotated[Text, option("--id", "COLUMN", "The people's IDs; IID by default.")] = None,
    tau: Annotated[Text, option("--tau", "LEVELS", "0.1,0.2,...,0.9 by default.")] = None,
    kinship: Annotated[
        bool, option("--kinship", None, "Allow for relatives, among up to 10,000 people.")
    ] = False,
    offsets: Annotated[
        Text, option("--offsets", "FILE", "For more people: regenie's .loco or .list file.")
    ] = None,
    subset: Annotated[Text, option("--subset", "EXPR", "The rows to use: 'age > 30'.")] = None,
    min_count: Annotated[
        Whole, option("--min-count", "N", "The fewest copies of an allele; 10 by default.")
    ] = None,
    corrections: Annotated[
        bool,
        option("--corrections/--no-corrections", None, "For rare variants and ties (default)."),
    ] = True,
    n_jobs: Annotated[Whole, option("--n-jobs", "N", "Threads; 2 by default, -1 for all.")] = None,
    output: Annotated[
        Text, option("--output", "FILE", "Write a .tsv, .tsv.gz or .parquet.")
    ] = None,
    plot: Annotated[Text, option("--plot", "FILE", "A Manhattan plot: .png, .pdf or .svg.")] = None,
    qq: Annotated[Text, option("--qq", "FILE", "A QQ plot.")] = None,
    **reading: Any,
) -> None:
    """Test every variant of a genome for an effect on any quantile of a trait.

    With --output, the same command goes on where an interrupted one stopped.

    Example: pyqrsel scan people.csv 'bmi ~ sex + age' --genotypes study.bed --output scan.tsv
    """
    import pandas as pd

    from pyqrsel.cli import files
    from pyqrsel.cli.analysis import counted_from_one
    from pyqrsel.cli.options import given, numbers
    from pyqrsel.core.atomic import write_whole
    from pyqrsel.files.summary_statistics import SUFFIXES, write_statistics
    from pyqrsel.genetics.checkpoint import KeptFolder
    from pyqrsel.genetics.method import rq_scan
    from pyqrsel.genetics.people import read_people

    inputs = [file, *genotypes, *([offsets] if offsets else [])]
    table = files.checked_target(output, "--output", SUFFIXES, *inputs)
    images: dict[Any, Path] = {
        kind: path
        for kind, flag, name in (("manhattan", "--plot", plot), ("qq", "--qq", qq))
        if (path := files.checked_target(name, flag, (".png", ".pdf", ".svg"), *inputs))
    }
    if images and len(formulas) > 1:
        raise console.UsageError("--plot and --qq are for one trait")
    if plot and qq and Path(plot).resolve() == Path(qq).resolve():
        raise console.UsageError("--plot and --qq name the same file")
    options: dict[str, Any] = {
        "id": id,
        "offsets": offsets,
        "subset": subset,
        "min_count": min_count,
    }
    options = given(options | {"tau": tau and numbers(tau, "tau"), "n_jobs": n_jobs})
    people = counted_from_one(read_people(file, id, **given(reading)))
    parts = None if table is None else KeptFolder(f"{table}.parts")
    scans = rq_scan(
        formulas,
        people,
        genotypes,
        kinship=kinship,
        corrections=corrections,
        checkpoint=parts,
        **options,
    )
    try:
        if table is not None:
            tables = pd.concat({name: own.table for name, own in scans.items()}, names=["trait"])
            write_statistics(tables.reset_index(level=0, drop=len(scans) == 1).reset_index(), table)
        if parts and parts.used:
            parts.used.clear()
        for kind, path in images.items():
            (only,) = scans.values()
            write_whole(path, files.as_image(partial(only.plot, kind), path.suffix))
    finally:
        console.show("\n\n".join(map(repr, scans.values())))
