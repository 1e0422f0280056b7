"""Values that are short enough to be written into the Python."""

import json

import numpy as np

_LONGEST = 20


def literal(value: object) -> str | None:
    """Python code for a short value."""
    if value is None or isinstance(value, bool):
        return repr(value)
    if isinstance(value, str):
        is_plain = value.isprintable() and '"' not in value
        return json.dumps(value, ensure_ascii=False) if is_plain else repr(str(value))
    if isinstance(value, dict):
        if any(np.ndim(item) and np.size(item) > 9 for item in value.values()):
            return None
        items = [(literal(key), literal(item)) for key, item in value.items()]
        if any(item is None for _, item in items):
            return None
        return "{" + ", ".join(f"{key}: {item}" for key, item in items) + "}"
    if isinstance(value, np.ndarray | np.generic):
        return (
            literal(value.tolist())
            if value.size <= _LONGEST and value.dtype.kind in "biufOU"
            else None
        )
    if isinstance(value, list | tuple) and len(value) <= _LONGEST:
        parts = [literal(item) for item in value]
        return None if None in parts else f"[{', '.join(map(str, parts))}]"
    return repr(value) if isinstance(value, int | float) and np.isfinite(value) else None
