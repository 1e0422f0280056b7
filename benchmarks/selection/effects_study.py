"""What a user concludes from a selection: effects, intervals, error rates and alternatives."""

import warnings
import zlib
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from statsmodels.datasets import star98

import pyqrsel as qr
from benchmarks.selection import effect_designs as designs
from benchmarks.selection.selection_designs import Rng, eye_columns, normal
from benchmarks.study import options, replicate
from benchmarks.timing import print_table
from parity.eye import eye_data

Measures = dict[str, dict[str, float]]
#: The last is for a column that is barely selected. Only the design without correlation has it.
SLOPES, SHOWN = {"x1": 3.0, "x11": 1.0, "x21": 0.5, "x31": 0.3, "x41": 0.18}, [0.1, 0.5, 0.9]
SCAD = partial(qr.rq_pen, penalty="scad", nlambda=15)


def _rng(name: str, seed: int) -> Rng:
    warnings.simplefilter("ignore", RuntimeWarning)
    return np.random.default_rng([zlib.crc32(name.encode()), seed])


def _percent(shares: pd.Series) -> list[str]:
    return [f"{100 * share:.1f}" for share in shares]


def constant_slopes(correlated: bool, seed: int) -> Measures:
    """300 rows and 100 columns. Correlated signals share a factor, and have AR(0.5) neighbours."""
    rng, true = _rng(f"constant {correlated}", seed), 10 * np.arange(len(SLOPES) - correlated)
    slopes = dict(list(SLOPES.items())[: len(true)])
    x = normal(rng, 300, 100, 0.5 * correlated)
    x[:, true] = (x[:, true] + correlated * 0.65 * rng.normal(size=(300, 1))) / (
        1 + 0.19 * correlated
    )
    sel = qr.rq_global(x, x[:, true] @ list(slopes.values()) + rng.normal(size=300))
    found = {}
    for name, slope in slopes.items():
        found[name] = {"selected": float(name in sel.selected)}
        if name in sel.selected:
            rows = sel.effects().tidy().query("term == @name and tau in @SHOWN")
            fits = (sel.coef(SHOWN).loc[name], rows.estimate, sel.penalized.coef(SHOWN).loc[name])
            found[name] |= {str(k): v / slope for k, v in enumerate(np.concatenate(fits))}
            found[name]["covered"] = ((rows.conf_low <= slope) & (slope <= rows.conf_high)).mean()
            found[name]["rejected"] = float(sel.effects().test_process(name).p_value <= 0.05)
    return found


def tail_effects(seed: int) -> Measures:
    sample = qr.datasets.zheng_peng_he("III", seed=_rng("III", seed))
    sel = qr.rq_global(sample.x, sample.y)
    p_values = {name: sel.effects().test_process(name).p_value for name in sel.selected}
    return {n: {"rejected": float(p_values.get(n, 1.0) <= 0.05)} for n in ("x1", "x2")}


def _constant_rows(count: int) -> Iterator[list[str]]:
    for correlated in (False, True):
        for name, row in replicate(partial(constant_slopes, correlated), count).mean().iterrows():
            shares = [", ".join(f"{row[str(k + m)]:.2f}" for k in range(3)) for m in (0, 3, 6)]
            label = f"{SLOPES[name]:g}{', correlated' * correlated}"
            selected, *rest = _percent(row[["selected", "covered", "rejected"]])
            yield [label, selected, *shares, *rest]


def treatment(name: str, seed: int) -> Measures:
    s = designs.CONFOUNDED[name](_rng(name, seed))
    ours = qr.rq_effect(s.x, s.y, "x1", s.tau, cluster=s.cluster, weights=s.weights, seed=seed)
    data = {"y": s.y, "d": s.x[:, 0], "m": s.index}
    known = qr.rq("y ~ d + m", s.tau, data, weights=s.weights)
    errors = qr.Result._summaries(known, np.array([s.tau]), None, {"cluster": s.cluster})[0]
    (low, high), width = ours.conf_int().iloc[0], np.ptp(errors.conf_int().loc["d"])
    return {"": {"covered": float(low <= s.effect <= high), "ours": high - low, "known": width}}


def _treatment_rows(count: int) -> Iterator[list[str]]:
    for name in designs.CONFOUNDED:
        if name != designs.EYE or eye_columns() is not None:
            row = replicate(partial(treatment, name), count).mean().iloc[0]
            yield [name, f"{100 * row.covered:.1f}", f"{row.ours / row.known:.2f}"]


def error_rates(
    name: str, draw: Callable[[Rng], designs.Rows], method: Callable[..., qr.Selection], seed: int
) -> Measures:
    s = draw(_rng(name, seed))
    selected = set(method(s.x, s.y, **s.keywords).selected)
    false, true = len(selected - set(s.true)), len(selected & set(s.true))
    return {"": {"noise": float(false > 0), "found": true, "false": false / max(len(selected), 1)}}


def noise_cases() -> Iterator[
    tuple[str, Callable[[Rng], designs.Rows], Callable[..., qr.Selection]]
]:
    for name, draw in designs.DEPENDENT.items():
        yield f"{name}; no signal", partial(draw, count=0), qr.rq_global
        yield f"{name}; two slopes of 1", partial(draw, count=2), qr.rq_global
    yield "Errors proportional to x1", designs.proportional, qr.rq_global
    yield "The same, by SCAD at the median", designs.proportional, SCAD
    yield "A dummy changes only the spread; SCAD at the median", designs.spread_by_dummy, SCAD


def fdr_cases() -> Iterator[tuple[str, Callable[[Rng], designs.Rows], Callable[..., qr.Selection]]]:
    by_fdr = partial(qr.rq_global, fdr=0.1)
    yield "20 signals, `fdr=0.1`", designs.many_weak, by_fdr
    yield "20 signals, `alpha=0.05`", designs.many_weak, qr.rq_global
    yield "No signal, `fdr=0.1`", partial(designs.many_weak, count=0), by_fdr


def linked(seed: int) -> Measures:
    s = designs.linked(_rng("linked", seed))
    sets = [{name, *others} for name, others in qr.rq_global(s.x, s.y).alternatives().items()]
    return {
        str(k): {"holds": float(bool(own & set(s.true))), "size": len(own)}
        for k, own in enumerate(sets)
    }


def held_out(seed: int) -> Measures:
    """The mean check loss at nine levels on a third of the rows, after selecting on the rest."""
    schools, taus = star98.load_pandas().data, np.arange(1, 10) / 10
    sets = {
        "Schools": (
            schools.loc[:, "LOWINC":"PCTYRRND"],
            schools.eval("NABOVE / (NABOVE + NBELOW)"),
        ),
        **({} if (eye := eye_data()) is None else {"Eye data": eye}),
    }
    found = {}
    for name, (x, y) in sets.items():
        x, y = np.asarray(x), np.asarray(y)
        new = _rng(name, seed).permutation(len(y)) < len(y) / 3
        sel = qr.rq_global(x[~new], y[~new])
        residuals = [
            y[new, None] - fit.predict(x[new], taus).to_numpy() for fit in (sel, sel.penalized)
        ]
        ours, theirs = ((r * (taus - (r < 0))).mean() for r in residuals)
        found[name] = {"ratio": ours / theirs}
    return found


def main() -> None:
    parts = ["constant", "treatment", "noise", "fdr", "alternatives", "prediction"]
    count = (chosen := options(__doc__, 400, parts)).replications
    if "constant" in chosen.parts:
        fits = ["`coef`", "`effects`", "`penalized`"]
        print_table(["Slope", "Selected", *fits, "Covered", "Not constant"], _constant_rows(count))
        print("Setup III, not constant:", *_percent(replicate(tail_effects, count).mean().rejected))
    if "treatment" in chosen.parts:
        print_table(["Design", "Covered", "Length"], _treatment_rows(count))
    for part, cases in (("noise", noise_cases), ("fdr", fdr_cases)):
        if part in chosen.parts:
            means = (
                (c[0], replicate(partial(error_rates, *c), count).mean().iloc[0]) for c in cases()
            )
            rows = ([n, f"{m.found:.2f}", *_percent(m[["noise", "false"]])] for n, m in means)
            print_table(["Design", "Signals found", "Any noise", "Share of noise"], rows)
    if "alternatives" in chosen.parts:
        sets = replicate(linked, count).obj
        print(f"{sets.holds.mean():.1%} hold a true column; median size {sets['size'].median():g}")
    if "prediction" in chosen.parts:
        print(replicate(held_out, count // 4).ratio.agg(["mean", "sem"]).round(3))


if __name__ == "__main__":
    main()
