"""`Session`: the calls of quantreg and flare, with pyqrsel's arguments."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, Unpack, overload

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import (
    ArrayLike,
    Contrasts,
    Floats,
    Levels,
    NaAction,
    Rows,
    TableLike,
)
from pyqrsel.quantreg.common.options import Method, MethodArgs
from pyqrsel.r.bridge.arguments import asks_for_path, check_path_method, model_frame, r_names
from pyqrsel.r.bridge.pieces import distinct_pieces
from pyqrsel.r.bridge.program import Program
from pyqrsel.r.bridge.results import RFit, RPath, RSlim
from pyqrsel.r.bridge.rqpen import RqPenCalls

if TYPE_CHECKING:
    from pyqrsel.selection.slim.result import SlimMethod

# splines is there for bs() and ns() in formulas.
_QUANTREG = ("quantreg", "splines")


class Session(RqPenCalls):
    """Run quantreg, flare, rqPen or any R code on Python data, in a child process.

    R starts at the first call. When it crashes, passes the time limit or is interrupted, that call
    raises and the next one starts a new R. Files given to `source` are then read again; any other
    state in R is lost. Calls from several threads take turns.

    Parameters
    ----------
    timeout
        Seconds that one call may take, or None for no limit. It can be changed at any time.

    Examples
    --------
    >>> with Session() as s:  # doctest: +SKIP
    ...     s.rq("foodexp ~ income", data=s.data("engel")).coefficients
    array([81.48224742,  0.56018055])
    """

    @overload
    def rq(
        self,
        formula: str,
        tau: Literal[-1],
        data: TableLike | None = None,
        subset: Rows | None = None,
        weights: Rows | None = None,
        na_action: NaAction = "omit",
        method: Method = "br",
        model: bool = True,
        contrasts: Contrasts | None = None,
        *,
        dsol: bool = False,
        **method_args: Unpack[MethodArgs],
    ) -> RPath: ...
    @overload
    def rq(
        self,
        formula: str,
        tau: float | Levels = 0.5,
        data: TableLike | None = None,
        subset: Rows | None = None,
        weights: Rows | None = None,
        na_action: NaAction = "omit",
        method: Method = "br",
        model: bool = True,
        contrasts: Contrasts | None = None,
        *,
        dsol: bool = False,
        **method_args: Unpack[MethodArgs],
    ) -> RFit: ...
    def rq(
        self,
        formula: str,
        tau: float | Levels = 0.5,
        data: TableLike | None = None,
        subset: Rows | None = None,
        weights: Rows | None = None,
        na_action: NaAction = "omit",
        method: Method = "br",
        model: bool = True,
        contrasts: Contrasts | None = None,
        *,
        dsol: bool = False,
        **method_args: Unpack[MethodArgs],
    ) -> RFit | RPath:
        """quantreg's `rq`, with the arguments of `pyqrsel.rq`. R runs the formula as code.

        `tau=-1` gives the path, as does any other number outside `[0, 1]`, which a type checker
        does not know. Its dual, which has at least n² entries, is brought back only with
        `dsol=True`. `model` has no effect on the answer.
        """
        frame = model_frame(formula, data, subset, weights, na_action)
        if not asks_for_path(tau):
            parts = self._helper(
                "fit_formula",
                _QUANTREG,
                model=frame,
                tau=np.ravel(tau),
                method=method,
                contrasts=contrasts,
                method_args=r_names(method_args),
            )
            return _fit(parts)
        check_path_method(method, method_args)
        with self._lock:
            design = self._design(frame, contrasts)
            parts = self._helper(
                "path_formula", _QUANTREG, model=frame, contrasts=contrasts, dsol=dsol
            )
        program = Program.of(design["x"], design["y"], design["weights"])
        return _path(parts, program, (0.0, 1.0), tuple(design["names"]))

    @overload
    def rq_fit(
        self,
        x: ArrayLike,
        y: ArrayLike,
        tau: Literal[-1],
        method: Method = "br",
        *,
        weights: ArrayLike | None = None,
        dsol: bool = False,
        **method_args: Unpack[MethodArgs],
    ) -> RPath: ...
    @overload
    def rq_fit(
        self,
        x: ArrayLike,
        y: ArrayLike,
        tau: float = 0.5,
        method: Method = "br",
        *,
        weights: ArrayLike | None = None,
        dsol: bool = False,
        **method_args: Unpack[MethodArgs],
    ) -> RFit: ...
    def rq_fit(
        self,
        x: ArrayLike,
        y: ArrayLike,
        tau: float = 0.5,
        method: Method = "br",
        *,
        weights: ArrayLike | None = None,
        dsol: bool = False,
        **method_args: Unpack[MethodArgs],
    ) -> RFit | RPath:
        """quantreg's `rq.fit`, or `rq.wfit` when there are weights. `x` is the whole design."""
        if np.size(tau) != 1:
            raise InputError("rq_fit takes one tau.")
        if asks_for_path(tau):
            check_path_method(method, method_args)
            return self.rq_path(x, y, weights=weights, dsol=dsol)
        program = Program.of(x, y, weights)
        parts = self._helper(
            "fit_arrays",
            _QUANTREG,
            x=program.x,
            y=program.y,
            tau=tau,
            weights=None if weights is None else program.weights,
            method=method,
            method_args=r_names(method_args),
        )
        return _fit(parts)

    def rq_path(
        self,
        x: ArrayLike,
        y: ArrayLike,
        tau_range: tuple[float, float] = (0.0, 1.0),
        l1: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        *,
        dsol: bool = False,
    ) -> RPath:
        """quantreg's path for the arguments of `pyqrsel.rq_path`.

        The penalty goes to R as extra rows. R always computes all of `[0, 1]`, and the pieces are
        cut to `tau_range` afterwards.
        """
        low, high = tau_range
        if not 0 <= low < high <= 1:
            raise InputError(f"tau_range must be an interval within [0, 1], not {tau_range}.")
        program = Program.of(x, y, weights, l1)
        rows, response = program.plain_rows()
        parts = self._helper("path_arrays", _QUANTREG, x=rows, y=response, dsol=dsol)
        return _path(parts, program, (low, high), ())

    def slim(
        self,
        X: ArrayLike,
        Y: ArrayLike,
        lambda_: ArrayLike | None = None,
        nlambda: int | None = None,
        lambda_min_value: float | None = None,
        lambda_min_ratio: float | None = None,
        rho: float = 1.0,
        method: SlimMethod = "lq",
        q: float = 2.0,
        res_sd: bool = False,
        prec: float = 1e-5,
        max_ite: int = 100_000,
    ) -> RSlim:
        """flare's `slim`, with its arguments and defaults. `X` has no intercept column."""
        program = Program.of(X, Y)
        options = {
            "lambda_": lambda_,
            "nlambda": nlambda,
            "lambda_min_value": lambda_min_value,
            "lambda_min_ratio": lambda_min_ratio,
            "rho": rho,
            "method": method,
            "q": q,
            "res_sd": res_sd,
            "prec": prec,
            "max_ite": max_ite,
        }
        parts = self._helper("fit_slim", ("flare",), X=program.x, Y=program.y, **r_names(options))
        return RSlim(
            beta=parts["beta"],
            intercept=parts["intercept"],
            lambda_=parts["lambda"],
            df=parts["df"],
        )

    def _design(self, frame: Mapping[str, Any], contrasts: Any) -> dict[str, Any]:
        """R's x, names, y, weights and offset for the arguments of `model.frame`."""
        return self._helper("design", _QUANTREG, model=frame, contrasts=contrasts)


def _fit(parts: Mapping[str, Any]) -> RFit:
    def by_level(name: str) -> Any:
        value = parts[name]
        return value if value is None or len(parts["tau"]) > 1 else value[..., 0][()]

    return RFit(
        tau=by_level("tau"),
        names=tuple(parts["names"]),
        coefficients=by_level("coefficients"),
        residuals=by_level("residuals"),
        dual=parts["dual"],
        rho=by_level("rho"),
    )


def _path(
    parts: Mapping[str, Any],
    program: Program,
    tau_range: tuple[float, float],
    names: tuple[str, ...],
) -> RPath:
    sol: Floats = parts["sol"]
    # The last column only repeats the last piece at τ = 1.
    coefficients = program.with_removed_columns(sol[3:, :-1])
    breakpoints, kept = distinct_pieces(sol[0], coefficients, program.scale, tau_range)
    return RPath(
        names=names,
        breakpoints=breakpoints,
        coefficients=coefficients[:, kept],
        sol=sol,
        dsol=parts["dsol"],
    )
