"""From the argument `genotypes` to its sources."""

import glob
import os
import re
from collections.abc import Callable
from pathlib import Path

from pyqrsel.core.errors import InputError
from pyqrsel.files.genotypes.arrays import InMemory
from pyqrsel.files.genotypes.bgen import BgenFile
from pyqrsel.files.genotypes.plink import PlinkFiles
from pyqrsel.files.genotypes.source import Source
from pyqrsel.files.genotypes.vcf import VcfFile

_FORMATS: dict[str, Callable[[Path], Source]] = {
    ".bed": PlinkFiles,
    ".pgen": PlinkFiles,
    ".bgen": BgenFile,
    ".vcf": VcfFile,
    ".vcf.gz": VcfFile,
    ".vcf.bgz": VcfFile,
    ".bcf": VcfFile,
}


def open_genotypes(given: object) -> list[Source]:
    items = given if isinstance(given, list | tuple) else [given]
    names = [os.fspath(name) for name in items if isinstance(name, str | os.PathLike)]
    if not names or len(names) < len(items):
        return [InMemory.of(given)]
    paths = [path for name in names for path in _files(os.path.expanduser(name))]
    if repeated := [path for k, path in enumerate(paths) if path in paths[:k]]:
        raise InputError(f"{repeated[0]} is given twice")
    return [_source(path) for path in paths]


def _files(name: str) -> list[Path]:
    """A name, PLINK's prefix of one, or a pattern, whose files go in the order of their numbers."""
    whole = [own for own in (name, f"{name}.pgen", f"{name}.bed") if os.path.isfile(own)]
    if not (found := whole[:1] or glob.glob(name)):
        raise InputError(f"{name}: cannot be read: there is no such file")
    found.sort(key=lambda own: re.sub(r"\d+", lambda digits: digits[0].zfill(12), own))
    return [Path(own).absolute() for own in found]


def _source(path: Path) -> Source:
    for suffix, source in _FORMATS.items():
        if path.name.endswith(suffix):
            return source(path)
    raise InputError(f"{path}: the name of a genotype file must end in {', '.join(_FORMATS)}")
