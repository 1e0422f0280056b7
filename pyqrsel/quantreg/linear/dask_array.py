"""`rq_fit` where x, y or the weights are Dask collections."""

from collections.abc import Callable, Mapping

from pyqrsel.core.types import Floats
from pyqrsel.quantreg.common.array_fit import ArrayFit
from pyqrsel.quantreg.common.options import Method
from pyqrsel.quantreg.distributed import is_dask_array
from pyqrsel.quantreg.distributed.alignment import in_memory, unordered
from pyqrsel.quantreg.distributed.array_result import DaskArrayFit, UnorderedFit
from pyqrsel.quantreg.distributed.arrays import read_arrays
from pyqrsel.quantreg.distributed.model import METHODS, Model
from pyqrsel.quantreg.distributed.solve import FEW_ROWS
from pyqrsel.quantreg.linear.dispatch import own_arguments


def fit_collections(
    given: Mapping[str, object],
    tau: float | Floats | None,
    method: Method,
    arguments: Mapping[str, object],
    fit_in_memory: Callable[..., ArrayFit],
) -> ArrayFit:
    """The exact fit leaves a large Dask array on the workers. All else goes to `fit_in_memory`.

    `given` has x, y and weights by name. Where `tau` is None, the result is the whole path.
    """
    given = {name: value for name, value in given.items() if name != "weights" or value is not None}
    own = own_arguments(method, arguments)
    if is_dask_array(given["x"]):
        arrays = read_arrays(given)
        if tau is None:
            arrays.require_room("the whole path")
        elif method not in METHODS or own.get("ci"):
            arrays.require_room("ci=True" if method in METHODS else f"method {method!r}")
        elif arrays.shape[0] > FEW_ROWS:
            return DaskArrayFit(arrays, Model.fitted(arrays.source(), tau, method))
        values, shuffled = arrays.collected(given), arrays.shuffled
    else:
        values, shuffled = in_memory(given)
    if shuffled and tau is None:
        raise unordered("the whole path")
    fit = fit_in_memory(**values)
    return UnorderedFit(fit) if shuffled else fit
