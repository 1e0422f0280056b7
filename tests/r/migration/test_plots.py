"""What R drew of a result is drawn again or listed, and the plots follow new data."""

import json
import runpy

import matplotlib.pyplot as plt
import numpy as np
import pytest

from tests.r.migration.test_groups import DATA, SLOPES
from tests.r.migration.test_written_script import migrated, need

pytestmark = [
    pytest.mark.live_r,
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning"),
]
FIRST = DATA.count("\n") + 1


def figures(script, old="", new=""):
    """The axes of each figure, from the script with one piece of its text replaced."""
    plt.switch_backend("Agg")
    plt.close("all")
    other = script.with_name("other.py")
    other.write_text(script.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    runpy.run_path(str(other))
    found = [plt.figure(number).axes for number in plt.get_fignums()]
    plt.close("all")
    return found


def slope(line):
    return np.polyfit(*line.get_data(), 1)[0]


def test_whatever_is_not_drawn_is_listed(tmp_path):
    code = """plot(y ~ x, d); legend("top", legend = "a", lty = 1, pch = 1); grid()
    for (p in c(0.31, 0.71)) { m <- rq(y ~ x, p, d)
      lines(d$x, 1 + fitted(m))
      abline(m)
      polygon(c(10, 20, 20), c(0, 0, coef(m)[1])) }
    abline(lm(y ~ x, d))
    hist(d$x)
    for (p in 1:2) { plot(y ~ x, d); abline(m)
      hist(resid(m)) }"""
    report = migrated(tmp_path, DATA + code)
    assert report.complete, report
    assert json.loads(report.to_json())["left_out"] == [FIRST + k for k in (2, 4, 5, 8)]
    script = report.write(tmp_path / "out")
    assert script.read_text().count("made this drawing is not translated") == 4
    assert [len(axes.lines) for (axes,) in figures(script)] == [2, 1, 1]


def test_limits_from_the_data_follow_new_data(tmp_path):
    code = """h <- d[d$site == "vale", ]; f <- rq(y ~ x, 0.31, h)
    plot(y ~ x, h); abline(f)
    plot(h$x, h$y, xlim = range(h$x), ylim = c(0, max(h$y))); lines(h$x, fitted(f))
    plot(y ~ x, h, xlim = c(-5, 25)); abline(f)
    plot(h$x, h$y, log = "xy", type = "n"); points(h$x, h$y)
    abline(rq(log10(y) ~ log10(x), 0.31, h))"""
    script = migrated(tmp_path, DATA + code).write(tmp_path / "out")
    for k in (1, 100):
        found = figures(script, 'saved["h"]', f'{k} * saved["h"]')
        plain, half, fixed, logs = (axes for (axes,) in found)
        for axes in (plain, half, logs):
            assert axes.get_xlim() == pytest.approx((10 * k, 20 * k), rel=0.1)
        assert plain.get_ylim() == pytest.approx((50 * k, 100 * k), rel=0.1)
        assert half.get_ylim() == pytest.approx((0, 100 * k), rel=0.1)
        assert fixed.get_xlim() == (-5, 25)
        assert slope(half.lines[0]) == pytest.approx(5, rel=0.01)
        assert (logs.get_xscale(), logs.get_yscale()) == ("log", "log")
        assert logs.lines[0].get_xy2() == pytest.approx((10, 50), rel=0.02)


def test_facets_groups_and_several_ggplots(r_session, tmp_path):
    need(r_session, "ggplot2")
    code = """library(ggplot2); p <- ggplot(d, aes(x, y)) + geom_point()
    p + geom_quantile(quantiles = c(0.21, 0.81)) + facet_wrap(~site, ncol = 2, scales = "free_y")
    ggplot(d, aes(x, v)) + geom_quantile(quantiles = 0.31) + facet_grid(sex ~ site)
    p + geom_quantile(aes(colour = site), quantiles = 0.31) + geom_hline(yintercept = 0)
    for (s in c("hill", "moor")) print(p %+% d[d$site == s, ] + geom_quantile(quantiles = 0.31))"""
    report = migrated(tmp_path, DATA + code)
    assert report.complete, report
    assert "not drawn: geom_hline." in str(report)
    script = report.write(tmp_path / "out")
    wrap, grid, (coloured,), *apart = figures(script)
    for site, expected in SLOPES.items():
        (axes,) = [own for own in wrap if own.get_title() == site]
        assert list(map(slope, axes.lines)) == pytest.approx([expected] * 2, rel=0.01)
        assert len(axes.collections[0].get_offsets()) == 31
    assert len({axes.get_ylim() for axes in wrap}) == 3
    assert len({axes.get_ylim() for axes in grid}) == 1
    found = {axes.get_title(): slope(axes.lines[0]) for axes in grid}
    expected = {f"{sex}, {s}": k * b for s, b in SLOPES.items() for sex, k in (("f", 1), ("m", 10))}
    assert found == pytest.approx(expected, rel=0.01)
    found = {line.get_label().split(",")[0]: slope(line) for line in coloured.lines}
    assert found == pytest.approx(SLOPES, rel=0.01)
    assert [slope(axes.lines[0]) for (axes,) in apart] == pytest.approx([1, -2], rel=0.01)
    moved = '{k: v.assign(x=v.x + 100) for k, v in saved["data_by_site"].items()}'
    for axes in figures(script, 'saved["data_by_site"]', moved)[0]:
        assert axes.get_xlim() == pytest.approx((110, 120), abs=1.5)
