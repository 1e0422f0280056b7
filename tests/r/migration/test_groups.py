"""Grouped work ends as a dict by group, and each item is what R got for that group."""

import numpy as np
import pytest

from tests.r.migration.test_written_script import migrated, need, run

pytestmark = [pytest.mark.live_r, pytest.mark.slow]

#: The slope is the site's, times 10 for the sex "m", so a result under a wrong label shows.
SLOPES = {"hill": 1.0, "vale": 5.0, "moor": -2.0}
YEARS = {2001: 1.0, 2005: 5.0, 2009: -2.0}
BY_SEX = {(s, sex): k * b for s, b in SLOPES.items() for sex, k in (("f", 1), ("m", 10))}
DATA = """library(quantreg); set.seed(1)
d <- data.frame(site = rep(c("hill", "vale", "moor"), each = 31), sex = c("f", "m", "f"))
d$year <- rep(c(2001, 2005, 2009), each = 31); d$x <- runif(93, 10, 20)
d$y <- d$x * rep(c(1, 5, -2), each = 31) + rnorm(93) / 100; d$v <- d$y * ifelse(d$sex == "m", 10, 1)
one <- function(s, p = 0.31) rq(y ~ x, p, s)
"""
# R code, the dict that it must give, and the slope under each key.
BASE = [
    ("parts <- split(d, d$site); fits <- lapply(parts, one)", "fits", SLOPES),
    ("slopes <- sapply(fits, function(f) coef(f)[2])", "coefficients_by_group", SLOPES),
    ('b <- by(d, d[c("site", "sex")], function(s) rq(v ~ x, 0.31, s))', "b", BY_SEX),
    (
        "res <- list(); for (g in unique(d$site)) { m <- one(d[d$site == g, ]); res[[g]] <- m }",
        "res", SLOPES,
    ),
    ("for (yr in unique(d$year)) f <- rq(y ~ x, 0.3, subset(d, year == yr))", "f_by_yr", YEARS),
    ("for (i in seq_along(parts)) own <- rq(y ~ x, 0.3, parts[[i]])", "own_by_group", SLOPES),
    ("for (s in split(d, d$site)) piece <- rq(y ~ x, 0.3, s)", "piece_by_group", SLOPES),
    (
        "grid <- lapply(c(0.2, 0.7), function(tau) lapply(parts, one, tau))", "fit_by_tau_group",
        {(tau, site): slope for tau in (0.2, 0.7) for site, slope in SLOPES.items()},
    ),
    ("both <- Map(one, parts, c(0.2, 0.4, 0.6))", "both", SLOPES),
    (
        "two <- list(a = rq(y ~ x, 0.3, parts$vale), b = rq(v ~ x, 0.3, parts$hill, sex == 'm'))",
        "two", {"a": 5.0, "b": 10.0},
    ),
    ('l <- lapply(unname(parts[1:2]), one); names(l) <- c("H", "M")', "l", {"H": 1, "M": -2}),
    (
        'for (k in c("hill", "vale")) { n <- 0\n'
        'while ((n <- n + 1) < 3) w <- rq(y ~ x, n / 3, parts[[k]]) }',
        "w_by_k", {(site, n): SLOPES[site] for site in ("hill", "vale") for n in (1, 2)},
    ),
]  # fmt: skip
TIDY = [
    ("d %>% nest_by(site) %>% mutate(a = list(rq(y ~ x, 0.31, data)))", "a_by_site", SLOPES),
    ("d %>% group_by(year) %>% do(b = rq(.$y ~ .$x, 0.31))", "b_by_year", YEARS),
    (
        "d %>% group_by(site, sex) %>% summarise(slope = coef(rq(v ~ x, 0.31))[2])",
        "coefficients_by_site_sex", BY_SEX,
    ),
    ("e <- d %>% group_by(site) %>% group_map(~ one(.x))", "e", SLOPES),
    (
        "f <- d %>% group_by(site) %>% nest() %>% mutate(model = map(data, ~ rq(y ~ x, 0.3, .x)))",
        "model_by_site", SLOPES,
    ),
    ("again <- map(f$model, coef)", "again", SLOPES),
    (
        "d %>% nest(data = -site) %>% crossing(p = 1:2 / 4) %>% mutate(g = map2(data, p, one))",
        "fit_by_site_p", {(site, p): b for site, b in SLOPES.items() for p in (0.25, 0.5)},
    ),
    ("h <- d %>% split(.$site) %>% map(one)", "h", SLOPES),
    ("i <- d |> group_split(site) |> map(one)", "i", SLOPES),
]  # fmt: skip
COLUMNS = """out <- d %>% nest_by(site) %>% mutate(
  young = predict(one(data), data.frame(x = 2)), old = predict(one(data), data.frame(x = 18)))
out"""


def carried(folder, code):
    report = migrated(folder, DATA + code)
    assert report.complete, report
    script = report.write(folder / "out")
    return script, *run(script)


@pytest.fixture(scope="module")
def base(r_session, tmp_path_factory):
    return carried(tmp_path_factory.mktemp("base"), "\n".join(case[0] for case in BASE))


@pytest.fixture(scope="module")
def tidy(r_session, tmp_path_factory):
    need(r_session, "dplyr", "purrr", "tidyr")
    code = ["library(dplyr); library(purrr); library(tidyr)", *(case[0] for case in TIDY), COLUMNS]
    return carried(tmp_path_factory.mktemp("tidy"), "\n".join(code))


def slopes(results):
    return {key: getattr(own, "coefficients", own)["x"] for key, own in results.items()}


@pytest.mark.parametrize(("name", "expected"), [case[1:] for case in BASE])
def test_base_r(base, name, expected):
    assert slopes(base[1][name]) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("name", "expected"), [case[1:] for case in TIDY])
def test_the_tidyverse(tidy, name, expected):
    assert slopes(tidy[1][name]) == pytest.approx(expected, rel=0.01)


def test_each_column_of_results_is_kept_and_printed_with_its_labels(tidy):
    _, variables, printed = tidy
    for name, x in (("young_by_site", 2), ("old_by_site", 18)):
        found = {site: np.ravel(value)[0] for site, value in variables[name].items()}
        assert found == pytest.approx({site: x * b for site, b in SLOPES.items()}, abs=0.1)
        assert all(f"{site}\n{value}" in printed for site, value in variables[name].items())


def test_a_loop_over_groups_follows_new_groups(tmp_path):
    script = carried(tmp_path, f"{BASE[0][0]}\n{BASE[1][0]}")[0]
    mine = '{"fen": saved["s_by_group"]["vale"].assign(y=lambda s: 3 * s.y)}'
    script.write_text(script.read_text().replace('saved["s_by_group"]', mine))
    assert slopes(run(script)[0]["coefficients_by_group"]) == pytest.approx({"fen": 15}, rel=0.01)


def test_results_of_plain_loops_replace_no_others(tmp_path):
    code = """low <- sapply(1:2, function(k) predict(one(d[1:31, ], k / 3), list(x = 1))[[1]] + 0)
    high <- sapply(1:2, function(k) predict(one(d[32:62, ], k / 3), list(x = 1))[[1]] + 0)
    for (k in 1:2) { last <- coef(rq(y ~ x, k / 3, d[63:93, ])); low[k] <- last[2] }"""
    found = carried(tmp_path, code)[1]
    assert np.ravel(found["all_predictions"]) == pytest.approx([1, 1], abs=0.1)
    assert np.ravel(found["all_predictions_2"]) == pytest.approx([5, 5], abs=0.1)
    assert [own["x"] for own in found["all_last"]] == pytest.approx([-2, -2], abs=0.1)
