"""The public surface as plain data: names, arguments, attributes, flags and output keys.

`python -m tests.surface.describe` adds what is new to released.json. It never removes or changes
an entry, so a break cannot be recorded away.
"""

import contextlib
import inspect
import io
import json
import tempfile
import warnings
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import typer.main

import pyqrsel as qr
import pyqrsel.sklearn
from pyqrsel.cli import main
from pyqrsel.cli.app import app

RECORD = Path(__file__).with_name("released.json")
_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
_COMMANDS = {
    "fit": ["fit", "--tau=0.25,0.5", "--se=nid"],
    "fit clustered": ["fit", "--cluster=g"],
    "path": ["path"],
    "select global": ["select", "--method=global"],
    "select scad": ["select", "--method=scad", "--inclusion=2"],
    "select dantzig": ["select", "--method=dantzig"],
    "select screen": ["select", "--method=screen"],
    "effect": ["effect", "--target=x1", "--tau=0.25,0.5"],
    "rqss": ["rqss", "--se"],
    "crq": ["crq", "--tau=0.3", "--se", "--R=5", "--seed=1"],
    "panel": ["panel"],
    "iv": ["iv"],
    "nlrq": ["nlrq", "--start=a=1", "--se", "--R=5", "--seed=1"],
}
_FORMULAS = {"rqss": "y ~ qss(x1) + x2", "crq": "Surv(y, x2 < 1) ~ x1", "nlrq": "y ~ a * x1"}
_FORMULAS |= {"panel": "y ~ x1 | g", "iv": "y ~ x2 | x1 ~ I(x1 + x3)"}


def _arguments(name, function):
    """An entry for each argument, with its position and default, and one for any `**options`."""
    found = {}
    for position, item in enumerate(inspect.signature(function).parameters.values()):
        if item.kind is item.VAR_KEYWORD:
            found[f"{name}(**)"] = {}
        elif item.kind is item.VAR_POSITIONAL:
            found[f"{name}(*)"] = {"position": position}
        elif item.name != "self":
            entry = found[f"{name}({item.name})"] = {}
            if item.kind in _POSITIONAL:
                entry["position"] = position
            if item.default is not item.empty:
                entry["default"] = repr(item.default)
    return found


def _members(name, thing):
    """The attributes of a class or an instance, and the arguments of the methods that are ours."""
    kind = thing if inspect.isclass(thing) else type(thing)
    found = {}
    for member in {*dir(thing), *getattr(kind, "__dataclass_fields__", ())}:
        value = inspect.getattr_static(kind, member, None)
        ours = not callable(value) or str(getattr(value, "__module__", "")).startswith("pyqrsel")
        if member.startswith("_") or not ours or hasattr(Exception, member):
            continue
        found[f"{name}.{member}"] = {}
        if inspect.isfunction(value) and not isinstance(value, cached_property):
            found |= _arguments(f"{name}.{member}", value)
    return found


def _names():
    found = {}
    for module in (qr, qr.datasets, qr.r, pyqrsel.sklearn):
        for name in module.__all__:
            thing, label = getattr(module, name), f"{module.__name__}.{name}"
            found[label] = {}
            built_by_users = module is pyqrsel.sklearn or name in ("Session", "RRandom")
            if built_by_users or not inspect.isclass(thing):
                found |= _arguments(label, thing)
            if inspect.isclass(thing):
                found |= _members(label, thing)
    return found


def _data():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(80, 3)), columns=["x1", "x2", "x3"])
    return data.assign(y=3 * data.x1 + rng.normal(size=80), g=np.arange(80) % 40)


def _other_models(data):
    censored = qr.crq(_FORMULAS["crq"], data=data, method="Portnoy")
    tail, formula = qr.hill("I(exp(y)) ~ 1", 0.8, data=data), "y ~ x1"
    return {
        "rqss": qr.rqss(_FORMULAS["rqss"], data=data),
        "fitted RqssRegressor": pyqrsel.sklearn.RqssRegressor().fit(data[["x1"]], data.y),
        "crq": censored,
        "crq Powell": qr.crq("Curv(pmax(y, -2), -2) ~ x1", 0.5, data),
        "crq summary": censored.summary([0.3, 0.4], R=5, seed=1)[0],
        "nlrq": qr.nlrq(_FORMULAS["nlrq"], data, {"a": 1}),
        "rq_panel": qr.rq_panel(_FORMULAS["panel"], data=data),
        "rq_iv": qr.rq_iv(_FORMULAS["iv"], data=data),
        "lprq": qr.lprq(data.x1, data.y, 1.0),
        "rq_process": qr.rq_process(formula, data),
        "khmaladze_test": qr.khmaladze_test(formula, data),
        "hill": tail,
        "hill summary": tail.summary(B=5, seed=1),
        "qrisk": qr.qrisk(data[["x1", "x2", "x3"]], mu=0.0),
    }


def _results():
    """The attributes of each kind of result, and the columns of its tables."""
    data, levels = _data(), [0.25, 0.5, 0.75]
    x, y = data[["x1", "x2", "x3"]], data.y
    fit, fits = qr.rq("y ~ x1 + x2", data=data), qr.rq("y ~ x1 + x2", levels, data)
    dantzig, screen = qr.rq_dantzig(x, y, tau=levels), qr.rq_screen(x, y)
    selections = {
        "rq_global": qr.rq_global(x, y),
        "rq_pen": qr.rq_pen(x, y),
        "rq_het": qr.rq_het(x, y, tau=levels),
        "rq_dantzig": dantzig,
        "rq_fused": qr.rq_fused(x, y, tau=levels),
    }
    results = selections | {
        "rq": fit,
        "rq path": qr.rq("y ~ x1", -1, data),
        "rq_fit": qr.rq_fit(x, y),
        "rq_fit_hogg": qr.rq_fit_hogg(x, y),
        "summary": fit.summary("nid"),
        "summaries": fits.summary("nid"),
        "anova": qr.anova(fits),
        "boot_rq": qr.boot_rq(x, y, R=5),
        "ranks": qr.ranks(qr.rq("y ~ x1", -1, data)),
        "akj": qr.akj(y),
        "stepfun": fits.predict(data[:1], stepfun=True),
        "global path": selections["rq_global"].path,
        "joint refit": dantzig.refit(),
        "rq_screen": screen,
        "rq_effect": qr.rq_effect(x, y, "x1"),
        "selection summary": selections["rq_global"].summary(),
        "slim": qr.slim(x, y, nlambda=2),
        "simulation": qr.datasets.sherwood_wang(),
        "fitted RqPen": pyqrsel.sklearn.RqPen().fit(x, y),
        "fitted RqRegressor": pyqrsel.sklearn.RqRegressor().fit(x, y),
        "compare_table": qr.compare_table(fit, fits),
        "test_process": fits.test_process(R=20),
    }
    results["rq_scan"] = scan = qr.rq_scan("y ~ x1", data, (x > 0).astype(int))
    results |= _other_models(data)
    tables = {f"summary {se}": fit.summary(se).coefficients for se in ("rank", "nid")}
    tables |= {f"{name}.tuning": result.tuning for name, result in selections.items()}
    tables |= {name: getattr(fit, name)() for name in ("tidy", "conf_int", "augment", "glance")}
    tables |= {"anova": qr.anova(fits).table, "predict": fit.predict(interval="confidence")}
    tables |= {"bands": fits.bands(R=20), "rq_scan": scan.table}
    found = {}
    for name, result in results.items():
        found |= _members(f"<{name}>", result)
    return found | {f"<{name}>[{key}]": {} for name, table in tables.items() for key in table}


def _flags():
    root = typer.main.get_command(app)
    return {
        f"pyqrsel {name} {flag}": {}
        for name, command in {"": root, **root.commands}.items()
        for item in command.params
        for flag in (*item.opts, *item.secondary_opts)
    }


def _outputs():
    found = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        _data().to_csv("data.csv", index=False)
        for label, (command, *flags) in _COMMANDS.items():
            for output in ("out.json", "out.csv"):
                Path(output).unlink(missing_ok=True)
                with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
                    formula = _FORMULAS.get(command, "y ~ x1 + x2 + x3")
                    main([command, "data.csv", formula, *flags, "--output", output])
            stored = json.loads(Path("out.json").read_text())
            keys = [*stored, *(f"rows.{key}" for key in stored["rows"])]
            keys += [f"table.{key}" for key in stored["table"][0]]
            found |= {f"pyqrsel {label} json {key}": {} for key in keys}
            for position, column in enumerate(pd.read_csv("out.csv")):
                found[f"pyqrsel {label} csv {column}"] = {"position": position}
    return found


def surface():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return _names() | _results() | _flags() | _outputs()


if __name__ == "__main__":
    merged = surface() | (json.loads(RECORD.read_text()) if RECORD.exists() else {})
    lines = [f"{json.dumps(key)}: {json.dumps(merged[key])}" for key in sorted(merged)]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
