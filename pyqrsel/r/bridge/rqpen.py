"""The calls of rqPen, which `Session` inherits."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import ArrayLike, Levels
from pyqrsel.r.bridge.arguments import r_names
from pyqrsel.r.bridge.connection import Connection
from pyqrsel.r.bridge.program import Program
from pyqrsel.r.bridge.results import RPen


class RqPenCalls(Connection):
    """The part of `Session` that runs rqPen. An argument that is None gets R's default."""

    def rq_pen(
        self,
        x: ArrayLike,
        y: ArrayLike,
        tau: float | Levels = 0.5,
        lambda_: ArrayLike | None = None,
        penalty: Literal["LASSO", "Ridge", "ENet", "aLASSO", "SCAD", "MCP"] = "LASSO",
        a: float | None = None,
        nlambda: int = 100,
        eps: float | None = None,
        penalty_factor: ArrayLike | None = None,
        alg: Literal["huber", "br", "fn"] = "huber",
        scalex: bool = True,
        tau_penalty_factor: ArrayLike | None = None,
        coef_cutoff: float = 1e-8,
        max_iter: int = 5000,
        converge_eps: float = 1e-4,
        lambda_discard: bool = True,
        weights: ArrayLike | None = None,
    ) -> RPen:
        """rqPen's `rq.pen`, with its arguments and defaults, for one value of `a`.

        `x` has no intercept column.
        """
        return self._rqpen(
            "rq.pen",
            x,
            y,
            weights,
            tau=tau,
            lambda_=lambda_,
            penalty=penalty,
            a=a,
            nlambda=nlambda,
            eps=eps,
            penalty_factor=penalty_factor,
            alg=alg,
            scalex=scalex,
            tau_penalty_factor=tau_penalty_factor,
            coef_cutoff=coef_cutoff,
            max_iter=max_iter,
            converge_eps=converge_eps,
            lambda_discard=lambda_discard,
        )

    def rq_group_pen(
        self,
        x: ArrayLike,
        y: ArrayLike,
        tau: float | Levels = 0.5,
        groups: ArrayLike | None = None,
        penalty: Literal["gLASSO", "gAdLASSO", "gSCAD", "gMCP"] = "gLASSO",
        lambda_: ArrayLike | None = None,
        nlambda: int = 100,
        eps: float | None = None,
        alg: Literal["huber", "br"] = "huber",
        a: float | None = None,
        norm: Literal[1, 2] = 2,
        group_pen_factor: ArrayLike | None = None,
        tau_penalty_factor: ArrayLike | None = None,
        scalex: bool = True,
        coef_cutoff: float = 1e-8,
        max_iter: int = 5000,
        converge_eps: float = 1e-4,
        gamma: float | None = None,
        lambda_discard: bool = True,
        weights: ArrayLike | None = None,
    ) -> RPen:
        """rqPen's `rq.group.pen`, with its arguments and defaults, for one value of `a`.

        `x` has no intercept column, and `groups` numbers its columns' groups from 1.
        """
        return self._rqpen(
            "rq.group.pen",
            x,
            y,
            weights,
            tau=tau,
            groups=groups,
            penalty=penalty,
            lambda_=lambda_,
            nlambda=nlambda,
            eps=eps,
            alg=alg,
            a=a,
            norm=norm,
            group_pen_factor=group_pen_factor,
            tau_penalty_factor=tau_penalty_factor,
            scalex=scalex,
            coef_cutoff=coef_cutoff,
            max_iter=max_iter,
            converge_eps=converge_eps,
            gamma=gamma,
            lambda_discard=lambda_discard,
        )

    def rq_gq_pen(
        self,
        x: ArrayLike,
        y: ArrayLike,
        tau: Levels,
        lambda_: ArrayLike | None = None,
        nlambda: int = 100,
        eps: float | None = None,
        weights: ArrayLike | None = None,
        penalty_factor: ArrayLike | None = None,
        scalex: bool = True,
        tau_penalty_factor: ArrayLike | None = None,
        gmma: float = 0.2,
        max_iter: int = 200,
        lambda_discard: bool = True,
        converge_eps: float = 1e-4,
        beta0: ArrayLike | None = None,
    ) -> RPen:
        """rqPen's `rq.gq.pen`, with its arguments and defaults, at three or more levels.

        `x` has no intercept column.
        """
        return self._rqpen(
            "rq.gq.pen",
            x,
            y,
            weights,
            tau=tau,
            lambda_=lambda_,
            nlambda=nlambda,
            eps=eps,
            penalty_factor=penalty_factor,
            scalex=scalex,
            tau_penalty_factor=tau_penalty_factor,
            gmma=gmma,
            max_iter=max_iter,
            lambda_discard=lambda_discard,
            converge_eps=converge_eps,
            beta0=beta0,
        )

    def _rqpen(self, name: str, x: Any, y: Any, weights: Any, **options: Any) -> RPen:
        program = Program.of(x, y, weights)
        if np.size(options.get("a", 1)) != 1:
            raise InputError("a must be one number; make a call for each value.")
        options["weights"] = None if weights is None else program.weights
        parts = self._helper(
            "fit_rqpen", ("rqPen",), callee=name, x=program.x, y=program.y, **r_names(options)
        )

        def by_level(key: str) -> Any:
            return parts[key] if len(parts["tau"]) > 1 else parts[key][..., 0][()]

        return RPen(
            tau=by_level("tau"),
            lambda_=parts["lambda"],
            coefficients=by_level("coefficients"),
            rho=by_level("rho"),
            pen_rho=by_level("pen_rho"),
            nzero=by_level("nzero"),
        )
