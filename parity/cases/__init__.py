"""Each module here declares one family, as `FAMILY`."""

import importlib
import pkgutil

from parity.case import Family


def families() -> dict[str, Family]:
    """Every family, by name."""
    names = (f"{__name__}.{module.name}" for module in pkgutil.iter_modules(__path__))
    found = (importlib.import_module(name).FAMILY for name in names)
    return {family.name: family for family in found}
