"""What stands in pyqrsel for each of quantreg's functions."""

import pyqrsel

_FIT_CLASSES = ("rq", "rqs", "rq.process", "rqlist")
_METHODS = {
    "summary": "fit.summary()",
    "predict": "fit.predict()",
    "plot": "fit.plot()",
    "plot.summary": "fit.summary().plot()",
    "anova": "qr.anova()",
    "logLik": "fit.logLik()",
    "AIC": "fit.AIC()",
    "extractAIC": "fit.AIC()",
}
_RENAMED = {
    "LassoLambdaHat": "qr.lasso_lambda_hat()",
    "rq.fit.scad": 'qr.rq_fit(method="scad")',
    **dict.fromkeys(("table.rq", "latex.table"), "qr.compare_table()"),
    "latex": "qr.compare_table().to_latex()",
    "rqs.fit": "qr.rq_fit(), for each response",
    "qss": "qr.rqss()",
    "Curv": "qr.crq()",
    **{
        f"crq.fit.{short}": f'qr.crq(method="{name}")'
        for short, name in (("pen", "PengHuang"), ("por", "Portnoy"), ("pow", "Powell"))
    },
    "boot.crq": "qr.crq().summary().draws",
    "nlrq.control": "qr.nlrq(control={...})",
    **{f"{name}.dynrq": "fit.residuals.index" for name in ("start", "end", "time", "index")},
    "tidy.nlrq": "fit.tidy()",
    "glance.nlrq": "fit.glance()",
    **dict.fromkeys(("kselect", "q489"), "qr.kuantile()"),
    "KhmaladzeTest": "qr.khmaladze_test()",
    "rqProcess": "qr.rq_process()",
    "ParetoTest": "qr.pareto_test()",
    **dict.fromkeys(("Hill", "Hill.fit"), "qr.hill()"),
    **dict.fromkeys(("Pickands", "Pickands.fit"), "qr.pickands()"),
    "rq.test.rank": 'qr.anova(test="rank")',
    "rq.test.anowar": 'qr.anova(test="anowar")',
    **{
        f"boot.rq.{name}": f'qr.boot_rq(bsmethod="{name}")'
        for name in ("xy", "wxy", "pxy", "pwxy", "pwy", "mcmb")
    },
}


def python_twin(name: str) -> str | None:
    """The Python call for a function or S3 method of quantreg, or None if there is none."""
    for generic, twin in _METHODS.items():
        if name.removeprefix(f"{generic}.") in _FIT_CLASSES:
            return twin
    if (ours := name.replace(".", "_")) in pyqrsel.__all__:
        return f"qr.{ours}()"
    return _RENAMED.get(name)
