"""Output files: checked before the work, and then written whole or not at all."""

import csv
import io
import json
import math
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pyqrsel.cli.console import UsageError
from pyqrsel.core.atomic import draft_of

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")


def checked_target(
    name: str | None, flag: str, suffixes: Sequence[str], *sources: str
) -> Path | None:
    if name is None:
        return None
    path = Path(os.path.expanduser(name))
    if any(_is_source(path, source) for source in sources):
        raise UsageError(f"{flag} {path} is the input file; choose another name")
    if not path.name.lower().endswith(tuple(suffixes)):
        raise UsageError(f"{flag} {path} must end in one of {', '.join(suffixes)}")
    if path.exists() and not path.is_file():
        raise UsageError(f"{flag} {path} exists, and is not an ordinary file")
    with draft_of(path) as (draft, _):
        draft.touch(exist_ok=False)
    return path


def _is_source(path: Path, source: str) -> bool:
    try:
        read = os.fstat(0) if source == "-" else os.stat(os.path.expanduser(source))
        return os.path.samestat(path.stat(), read)
    except OSError:
        return False


def as_csv(table: pd.DataFrame) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow(table.columns)
    writer.writerows(map(_csv_cell, row) for row in table.itertuples(index=False))
    return text.getvalue().encode()


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip(" ").startswith(_STARTS_A_FORMULA) else value
    return None if math.isnan(value) else value


def as_json(fields: Mapping[str, Any], table: pd.DataFrame) -> bytes:
    document = _finite({**fields, "table": table.to_dict("records")})
    return (json.dumps(document, indent=2, allow_nan=False) + "\n").encode()


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_image(draw: Callable[[], Any], suffix: str) -> bytes:
    os.environ["MPLBACKEND"] = "agg"  # matplotlib refuses to load if this names an absent one
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    figure, image = draw(), io.BytesIO()
    figure.savefig(image, format=suffix[1:].lower(), dpi=150)
    plt.close(figure)
    return image.getvalue()
