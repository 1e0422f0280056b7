"""Files that R writes give R's data, and R's fit."""

import numpy as np
import pandas as pd
import pytest

from pyqrsel import InputError, read_table, rq

DATA = """
set.seed(1)
d <- data.frame(y = rnorm(30), `Air Flow` = runif(30), n = c(NA, rpois(29, 9)), b = runif(30) < .5,
                g = sample(c("NA", "a, b", 'say "x"'), 30, TRUE), check.names = FALSE)
d$g[2] <- NA
rownames(d) <- paste("row", 1:30)
"""


@pytest.fixture
def written(r_session, tmp_path):
    def written(code):
        path = tmp_path / "data"
        r_session.call(f"function(f) {{ {DATA}; {code}; NULL }}", str(path))
        return path

    return written


@pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning")
@pytest.mark.parametrize(
    "code",
    [
        "write.csv(d, f)",
        "write.csv(d, f, row.names = FALSE)",
        "write.csv2(d, f)",
        "write.csv(d, f, na = '')",
        "write.csv(d, f, fileEncoding = 'UTF-16LE')",
        "write.table(d, f)",
        "write.table(d, f, dec = ',')",
        "write.table(d, f, sep = ',')",
        "write.table(d, f, sep = '\\t')",
        "write.table(d, f, sep = '\\t', col.names = NA)",
        "rownames(d) <- NULL; write.table(d, f, sep = ';', dec = ',')",
        "saveRDS(d, f)",
        "saveRDS(d, f, version = 2, compress = 'bzip2')",
        "saveRDS(d, f, ascii = TRUE)",
        "class(d) <- c('tbl_df', 'tbl', 'data.frame'); saveRDS(d, f)",
        "fit <- lm(y ~ n, d); h <- function(x) x; save(fit, d, h, file = f, compress = 'xz')",
    ],
)
def test_the_fit_is_that_of_r(r_session, written, code):
    expected = r_session.call(f"function() {{ {DATA}; unname(coef(rq(y ~ ., 0.37, d))) }}")
    fit = rq("y ~ .", 0.37, read_table(written(code)))
    np.testing.assert_allclose(fit.coefficients, expected, rtol=1e-8)


@pytest.mark.parametrize("writer", ["write.csv", "write.table"])
@pytest.mark.parametrize("rows", ["1:3", "c(7, 7, 2)"])
@pytest.mark.parametrize("columns", ["'y'", "c('y', 'g')", "c('g', 'b')"])
def test_row_names_are_never_a_column(written, writer, rows, columns):
    path = written(f"rownames(d) <- NULL; {writer}(d[{rows}, {columns}, drop = FALSE], f)")
    frame = read_table(path)
    assert frame.shape == (3, columns.count(",") + 1)
    assert frame.index.tolist() == ([1, 2, 3] if rows == "1:3" else ["7", "7.1", "2"])


def test_types_are_kept(written):
    path = written("""
        e <- data.frame(f = factor(c("z", NA, "é"), c("z", "unused", "é")),
                        o = ordered(c("lo", "hi", "lo"), c("lo", "hi")), i = 1:3, x = c(1.5, NA, 2),
                        l = c(TRUE, NA, FALSE), t = as.Date(c("2024-01-31", NA, "1960-01-01")))
        e$m <- cbind(a = 4:6, b = 7:9)
        saveRDS(e, f)""")
    expected = {
        "f": pd.Categorical(["z", None, "é"], ["z", "unused", "é"]),
        "o": pd.Categorical(["lo", "hi", "lo"], ["lo", "hi"], ordered=True),
        "i": [1, 2, 3],
        "x": [1.5, np.nan, 2],
        "l": pd.array([True, None, False]),
        "m.a": [4, 5, 6],
        "m.b": [7, 8, 9],
    }
    frame = read_table(path)
    assert frame.pop("t").tolist() == [pd.Timestamp("2024-01-31"), pd.NaT, pd.Timestamp("1960")]
    pd.testing.assert_frame_equal(frame, pd.DataFrame(expected, index=[1, 2, 3]))


def test_several_objects_need_a_choice(written):
    path = written("m <- matrix(1:4, 2, dimnames = list(c('p', 'q'), NULL)); save(d, m, file = f)")
    with pytest.raises(InputError, match="2 tables: 'd', 'm'; choose one, as in name='d'"):
        read_table(path)
    expected = pd.DataFrame({"V1": [1, 2], "V2": [3, 4]}, index=["p", "q"])
    pd.testing.assert_frame_equal(read_table(path, name="m"), expected)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("saveRDS(lm(y ~ n, d), f)", "class 'lm', not a data frame"),
        ("x <- 1; save(x, file = f)", "no table"),
        ("names(d)[2] <- 'y'; saveRDS(d, f)", "2 columns are named 'y'"),
        ("d$z <- as.list(1:30); saveRDS(d, f)", "column 'z' is a list"),
        ("saveRDS(d[0, ], f)", "no rows"),
    ],
)
def test_what_is_no_table_is_refused(written, code, message):
    with pytest.raises(InputError, match=message):
        read_table(written(code))
