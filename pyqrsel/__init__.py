"""Quantile regression and variable selection, with R's numbers.

The public API is the names in `__all__` here, in `pyqrsel.r` and in `pyqrsel.datasets`. The other
subpackages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from pyqrsel.core.errors import (
    ConvergenceWarning,
    ExtrapolationWarning,
    InputError,
    NonUniqueWarning,
    RDifferenceWarning,
    SelectionWarning,
    SolverError,
)
from pyqrsel.core.version import VERSION as _VERSION

__version__ = _VERSION

# Each name is imported on first use, so that a call loads only the libraries that it needs.
_HOMES = {
    "ArrayFit": "quantreg.common.array_fit",
    "CoefficientPath": "quantreg.linear.path",
    "CompositeFit": "quantreg.linear.composite",
    "NlrqFit": "quantreg.nonlinear.result",
    "IvFit": "quantreg.instruments.result",
    "rq_iv": "quantreg.instruments.method",
    "PanelFit": "quantreg.panel.result",
    "rq_panel": "quantreg.panel.method",
    "Predictor": "quantreg.prediction.predictor",
    "QuantilePath": "quantreg.linear.path",
    "RRandom": "r_random.stream",
    "Result": "quantreg.results.result",
    "RqFit": "quantreg.linear.result",
    "RqSummaries": "quantreg.reporting.summary_result",
    "RqSummary": "quantreg.reporting.summary_result",
    "RqssFit": "quantreg.additive.result",
    "RqssSummaries": "quantreg.additive.summary",
    "RqssSummary": "quantreg.additive.summary",
    "Scan": "genetics.result",
    "Selection": "selection.results.base",
    "SlimFit": "selection.slim.result",
    "StepFunction": "quantreg.reporting.step_functions",
    "akj": "inference.adaptive_kernel",
    "anova": "quantreg.comparing.anova",
    "augment": "quantreg.common.penalty",
    "bandwidth_rq": "quantreg.uncertainty.standard_errors",
    "boot_rq": "quantreg.uncertainty.boot_rq",
    "compare_table": "quantreg.comparing.model_table",
    "crq": "quantreg.censored.method",
    "dither": "quantreg.derived.sample",
    "dynrq": "quantreg.derived.dynamic",
    "hill": "quantreg.derived.tails",
    "khmaladze_test": "quantreg.derived.khmaladze",
    "kuantile": "quantreg.derived.sample",
    "lasso_lambda_hat": "quantreg.common.penalty",
    "load": "quantreg.prediction.predictor",
    "lprq": "quantreg.derived.local",
    "nlrq": "quantreg.nonlinear.method",
    "pareto_test": "quantreg.derived.pareto",
    "pickands": "quantreg.derived.tails",
    "qrisk": "quantreg.derived.portfolio",
    "ranks": "quantreg.comparing.ranks",
    "read_migrated": "files.migrated",
    "read_table": "files.read",
    "rearrange": "quantreg.reporting.step_functions",
    "rq": "quantreg.linear.rq",
    "rq_dantzig": "selection.joint.dantzig",
    "rq_fit": "quantreg.linear.rq_fit",
    "rq_fit_br": "quantreg.linear.rq_fit",
    "rq_fit_conquer": "quantreg.linear.named_fits",
    "rq_fit_fnb": "quantreg.linear.named_fits",
    "rq_fit_fnc": "quantreg.linear.named_fits",
    "rq_fit_hogg": "quantreg.linear.composite",
    "rq_fit_lasso": "quantreg.linear.rq_fit",
    "rq_fit_pfn": "quantreg.linear.named_fits",
    "rq_fit_pfnb": "quantreg.linear.named_fits",
    "rq_fit_ppro": "quantreg.linear.named_fits",
    "rq_fit_qfnb": "quantreg.linear.named_fits",
    "rq_fit_sfn": "quantreg.linear.named_fits",
    "rq_fit_sfnc": "quantreg.linear.named_fits",
    "rq_fused": "selection.joint.fused",
    "rq_effect": "selection.effects.method",
    "Effects": "selection.effects.result",
    "rq_global": "selection.globally_adaptive.method",
    "rq_het": "selection.joint.het",
    "rq_path": "quantreg.linear.path",
    "rq_pen": "selection.penalized.method",
    "rq_process": "quantreg.derived.process",
    "rq_scan": "genetics.method",
    "rq_screen": "selection.screening",
    "rq_wfit": "quantreg.linear.rq_fit",
    "rqss": "quantreg.additive.method",
    "slim": "selection.slim.method",
}

__all__ = [
    "ArrayFit",
    "CoefficientPath",
    "CompositeFit",
    "ConvergenceWarning",
    "Effects",
    "ExtrapolationWarning",
    "InputError",
    "IvFit",
    "NlrqFit",
    "NonUniqueWarning",
    "PanelFit",
    "Predictor",
    "QuantilePath",
    "RDifferenceWarning",
    "RRandom",
    "Result",
    "RqFit",
    "RqSummaries",
    "RqSummary",
    "RqssFit",
    "RqssSummaries",
    "RqssSummary",
    "Scan",
    "Selection",
    "SelectionWarning",
    "SlimFit",
    "SolverError",
    "StepFunction",
    "akj",
    "anova",
    "augment",
    "bandwidth_rq",
    "boot_rq",
    "compare_table",
    "crq",
    "dither",
    "dynrq",
    "hill",
    "khmaladze_test",
    "kuantile",
    "lasso_lambda_hat",
    "load",
    "lprq",
    "nlrq",
    "pareto_test",
    "pickands",
    "qrisk",
    "ranks",
    "read_migrated",
    "read_table",
    "rearrange",
    "rq",
    "rq_dantzig",
    "rq_effect",
    "rq_fit",
    "rq_fit_br",
    "rq_fit_conquer",
    "rq_fit_fnb",
    "rq_fit_fnc",
    "rq_fit_hogg",
    "rq_fit_lasso",
    "rq_fit_pfn",
    "rq_fit_pfnb",
    "rq_fit_ppro",
    "rq_fit_qfnb",
    "rq_fit_sfn",
    "rq_fit_sfnc",
    "rq_fused",
    "rq_global",
    "rq_het",
    "rq_iv",
    "rq_panel",
    "rq_path",
    "rq_pen",
    "rq_process",
    "rq_scan",
    "rq_screen",
    "rq_wfit",
    "rqss",
    "slim",
]

if TYPE_CHECKING:
    from pyqrsel import datasets as datasets
    from pyqrsel import r as r
    from pyqrsel.files.migrated import read_migrated
    from pyqrsel.files.read import read_table
    from pyqrsel.genetics.method import rq_scan
    from pyqrsel.genetics.result import Scan
    from pyqrsel.inference.adaptive_kernel import akj
    from pyqrsel.quantreg.additive.method import rqss
    from pyqrsel.quantreg.additive.result import RqssFit
    from pyqrsel.quantreg.additive.summary import RqssSummaries, RqssSummary
    from pyqrsel.quantreg.censored.method import crq
    from pyqrsel.quantreg.common.array_fit import ArrayFit
    from pyqrsel.quantreg.common.penalty import augment, lasso_lambda_hat
    from pyqrsel.quantreg.comparing.anova import anova
    from pyqrsel.quantreg.comparing.model_table import compare_table
    from pyqrsel.quantreg.comparing.ranks import ranks
    from pyqrsel.quantreg.derived.dynamic import dynrq
    from pyqrsel.quantreg.derived.khmaladze import khmaladze_test
    from pyqrsel.quantreg.derived.local import lprq
    from pyqrsel.quantreg.derived.pareto import pareto_test
    from pyqrsel.quantreg.derived.portfolio import qrisk
    from pyqrsel.quantreg.derived.process import rq_process
    from pyqrsel.quantreg.derived.sample import dither, kuantile
    from pyqrsel.quantreg.derived.tails import hill, pickands
    from pyqrsel.quantreg.instruments.method import rq_iv
    from pyqrsel.quantreg.instruments.result import IvFit
    from pyqrsel.quantreg.linear.composite import CompositeFit, rq_fit_hogg
    from pyqrsel.quantreg.linear.named_fits import (
        rq_fit_conquer,
        rq_fit_fnb,
        rq_fit_fnc,
        rq_fit_pfn,
        rq_fit_pfnb,
        rq_fit_ppro,
        rq_fit_qfnb,
        rq_fit_sfn,
        rq_fit_sfnc,
    )
    from pyqrsel.quantreg.linear.path import CoefficientPath, QuantilePath, rq_path
    from pyqrsel.quantreg.linear.result import RqFit
    from pyqrsel.quantreg.linear.rq import rq
    from pyqrsel.quantreg.linear.rq_fit import rq_fit, rq_fit_br, rq_fit_lasso, rq_wfit
    from pyqrsel.quantreg.nonlinear.method import nlrq
    from pyqrsel.quantreg.nonlinear.result import NlrqFit
    from pyqrsel.quantreg.panel.method import rq_panel
    from pyqrsel.quantreg.panel.result import PanelFit
    from pyqrsel.quantreg.prediction.predictor import Predictor, load
    from pyqrsel.quantreg.reporting.step_functions import StepFunction, rearrange
    from pyqrsel.quantreg.reporting.summary_result import RqSummaries, RqSummary
    from pyqrsel.quantreg.results.result import Result
    from pyqrsel.quantreg.uncertainty.boot_rq import boot_rq
    from pyqrsel.quantreg.uncertainty.standard_errors import bandwidth_rq
    from pyqrsel.r_random.stream import RRandom
    from pyqrsel.selection.effects.method import rq_effect
    from pyqrsel.selection.effects.result import Effects
    from pyqrsel.selection.globally_adaptive.method import rq_global
    from pyqrsel.selection.joint.dantzig import rq_dantzig
    from pyqrsel.selection.joint.fused import rq_fused
    from pyqrsel.selection.joint.het import rq_het
    from pyqrsel.selection.penalized.method import rq_pen
    from pyqrsel.selection.results.base import Selection
    from pyqrsel.selection.screening import rq_screen
    from pyqrsel.selection.slim.method import slim
    from pyqrsel.selection.slim.result import SlimFit
else:

    def __getattr__(name: str) -> object:
        if name in ("datasets", "r"):
            return import_module(f"{__name__}.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from pyqrsel.core.progress import watched

        found = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        if not isinstance(found, type):
            found = watched(found)
            found.__module__ = __name__  # where pickle finds it
        return globals().setdefault(name, found)

    def __dir__() -> list[str]:
        return [*__all__, "datasets", "r"]
