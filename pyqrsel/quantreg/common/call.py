"""The arguments of a call of `rq` or its like, kept for printing and for running it again in R."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyqrsel.design.arrays import is_sparse


@dataclass(frozen=True, eq=False)
class Call:
    formula: str
    data: Any
    subset: Any
    weights: Any
    na_action: str
    contrasts: Any
    method: str
    method_args: Mapping[str, Any]

    def describe(self, tau: Any, function: str = "rq") -> str:
        given = {"tau": tau, "subset": self.subset, "weights": self.weights}
        if self.method != "br":
            given["method"] = self.method
        arguments = [
            f"{name}={_brief(value)}"
            for name, value in {**given, **self.method_args}.items()
            if value is not None
        ]
        return f"{function}({', '.join([repr(self.formula), *arguments])})"


def _brief(value: Any) -> str:
    if isinstance(value, str | Mapping):
        return repr(value)
    if is_sparse(value):
        return f"<{value.shape[0]} by {value.shape[1]} sparse matrix>"
    if hasattr(value, "npartitions"):
        return "<Dask series>"
    if np.size(value) > 9:
        return f"<{np.size(value)} values>"
    return repr(np.asarray(value).tolist())
