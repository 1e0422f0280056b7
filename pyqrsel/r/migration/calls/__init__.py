"""A translator for each function of R. Every module here lists its own in `TRANSLATORS`.

A key is the name of a function or S3 method, or a generic followed by `.*`.
"""

import importlib
import pkgutil
from functools import cache

from pyqrsel.core.errors import InputError
from pyqrsel.r.migration.carry import Record
from pyqrsel.r.migration.plans import Translator
from pyqrsel.r.migration.twins import python_twin


@cache
def translators() -> dict[str, Translator]:
    found: dict[str, Translator] = {}
    for module in pkgutil.iter_modules(__path__):
        found |= importlib.import_module(f"{__name__}.{module.name}").TRANSLATORS
    return found


def translator_for(record: Record) -> Translator:
    name, known = record["name"], translators()
    if found := known.get(name) or known.get(f"{name.split('.')[0]}.*"):
        return found
    if twin := python_twin(name):
        raise InputError(f"Write it by hand, with {twin}.")
    raise InputError(f"{name} is not available in pyqrsel.")
