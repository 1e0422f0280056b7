"""Every kind of column that R can save has R's values, or is refused by name."""

import pandas as pd
import pytest

from pyqrsel import InputError, read_table

NUMBERS = {
    "up": "1:4",
    "down": "4:1",
    "through_zero": "2:-1",
    "from_zero_down": "0:-3",
    "real_up": "as.numeric(1:4)",
    "real_down": "as.numeric(2020:2017)",
    "beyond_integers": "(3e9 + 3):3e9",
    "sorted_integers": "sort(c(3L, NA, 1L, 2L), na.last = TRUE)",
    "sorted_doubles": "sort(c(0.1, 3, -2, 1e300), decreasing = TRUE)",
    "wrapped_sequence": ".Internal(wrap_meta(4:1, 0L, 0L))",
    "special": "c(NA, NaN, Inf, -Inf)",
    "largest": "c(.Machine$integer.max, -.Machine$integer.max, NA, 0L)",
    "difftime": "as.difftime(c(1.5, NA, 3, 4), units = 'hours')",
    "as_is": "I(4:1)",
    "series": "ts(4:1)",
    "scaled": "scale(c(1, 2, 4, 5), scale = FALSE)",
    "one_dimension": "tapply(1:4, 4:1, sum)",
    "labelled": "structure(c(1, 2, NA, 1), labels = c(a = 1, b = 2), class = 'haven_labelled')",
}
TEXTS = {
    "integers": "as.character(c(1L, NA, -5L, 100000L))",
    "sequence": "as.character(4:1)",
    "real_sequence": "as.character(as.numeric(100001:99998))",
    "doubles": "as.character(c(0.1 + 0.2, NA, 1e5, 1 / 3))",
    "not_finite": "as.character(c(NaN, Inf, -Inf, -0))",
    "extreme": "as.character(c(1e-300, 1e15, 1234567890123456, 0.0001))",
    "fixed": "with_scipen(100, as.character(c(1e5, 1e-7, 1e15, 1.5)))",
    "scientific": "with_scipen(-5, as.character(c(1, 100, 0.5, 123456)))",
    "scientific_integers": "with_scipen(-5, as.character(c(1L, 100L, 100000L, NA)))",
    "half_expanded": "{ s <- as.character(c(1.5, 2, NA, 1e6)); s[[2]]; s }",
    "sorted_text": "sort(c('b', 'a', 'NA', 'nan'))",
    "wrapped_text": ".Internal(wrap_meta(as.character(4:1), 0L, 0L))",
    "escapes": r"c('', 'a b', 'say \"x\"\n\t\\?', NA)",
    "utf8": r"c('K\u00f6ln', '\u6771\u4eac', '\U1F600', 'a')",
    "latin1": r"iconv(c('K\u00f6ln', '\u00e9', NA, 'a'), 'UTF-8', 'latin1')",
    "text_as_is": "I(letters[1:4])",
    "factor": "factor(c('z', NA, 'a', 'z'), c('z', 'unused', 'a'))",
    "factor_of_numbers": "factor(c(1e5, 0.5, NA, 2))",
    "ordered": "ordered(4:1)",
    "logical": "c(TRUE, NA, FALSE, TRUE)",
    "wrapped_logical": ".Internal(wrap_meta(c(TRUE, NA, FALSE, TRUE), 0L, 0L))",
}
CLOCK = "c('2024-01-31 12:00:01', NA, '1960-07-01 00:30:00', '2024-07-01 23:59:59')"
TIMES = {
    "date": "as.Date(c('2024-01-31', NA, '1500-03-01', '9999-12-31'))",
    "integer_date": "structure(19003:19000, class = c('IDate', 'Date'))",
    "utc": f"as.POSIXct({CLOCK}, 'UTC')",
    "new_york": f"as.POSIXct({CLOCK}, 'America/New_York')",
    "fields": f"strptime({CLOCK}, '%F %T', 'America/New_York')",
    "local_fields": f"strptime({CLOCK}, '%F %T')",
    "repeated_hour": "as.POSIXlt(.POSIXct(1729989000 + 1800 * 0:3, 'Europe/Paris'))",
}
SAVES = {
    "plain": "saveRDS(d, f, compress = FALSE)",
    "gzip": "saveRDS(d, f)",
    "bzip2": "saveRDS(d, f, compress = 'bzip2')",
    "xz": "saveRDS(d, f, compress = 'xz')",
    "version 2": "saveRDS(d, f, version = 2)",
    "ascii": "saveRDS(d, f, ascii = TRUE)",
    "ascii, version 2": "saveRDS(d, f, ascii = TRUE, version = 2)",
    # What saveRDS(ascii = NA) writes, which fails in R 4.5.
    "hexadecimal": "writeBin(serialize(d, NULL, ascii = NA), f)",
    "little-endian": "writeBin(serialize(d, NULL, xdr = FALSE), f)",
    "workspace": "save(d, file = f)",
    "workspace, version 2": "save(d, file = f, version = 2, compress = 'bzip2')",
    "ascii workspace": "save(d, file = f, ascii = TRUE)",
}
HELPERS = """
with_scipen <- function(n, value) { old <- options(scipen = n); on.exit(options(old)); value }
framed <- function(...) structure(list(...), class = "data.frame", row.names = c(NA, -4L))
"""


@pytest.fixture
def saved(r_session, tmp_path):
    """The file that R code writes to `f`, and the value of that code."""

    def saved(code):
        path = tmp_path / "data"
        return path, r_session.call(f"function(f) {{ {HELPERS}; {code} }}", str(path))

    return saved


def framed(columns):
    return f"d <- framed({', '.join(f'{name} = {code}' for name, code in columns.items())})"


def spelled(column, spell):
    return ["<missing>" if pd.isna(value) else spell(value) for value in column]


@pytest.mark.parametrize("save", SAVES.values(), ids=SAVES)
@pytest.mark.parametrize(
    ("columns", "in_r", "in_python"),
    [
        (NUMBERS, "tolower(sprintf('%.17g', as.numeric(unclass(x))))", "{:.17g}".format),
        (TEXTS, "if (is.logical(x)) c('False', 'True')[x + 1] else enc2utf8(paste0(x))", str),
        (TIMES, "format(x, '%Y-%m-%d %H:%M:%S')", lambda time: str(time)[:19]),
    ],
    ids=["numbers", "texts", "times"],
)
def test_columns_have_the_values_of_r(saved, save, columns, in_r, in_python):
    # R is asked after it has saved, because looking at a vector can expand it.
    path, expected = saved(f"""{framed(columns)}; {save}
        unname(unlist(lapply(d, function(x) ifelse(c(is.na(x)), "<missing>", {in_r}))))""")
    frame = read_table(path)
    assert list(frame) == list(columns)
    for j, name in enumerate(columns):
        assert spelled(frame[name], in_python) == list(expected[4 * j : 4 * j + 4]), name


def test_the_compact_forms_are_in_the_file(saved):
    path, _ = saved(f"{framed(NUMBERS | TEXTS)}; {SAVES['plain']}")
    forms = "compact_intseq compact_realseq deferred_string wrap_integer wrap_real wrap_string"
    for form in [*forms.split(), "wrap_logical"]:
        assert form.encode() in path.read_bytes()


@pytest.mark.parametrize("scipen", [0, -3, 4, 100])
def test_doubles_as_text(saved, scipen):
    path, expected = saved(f"""set.seed(1)
        x <- signif(rnorm(2000), sample(17, 2000, TRUE)) * 10^sample(-20:20, 2000, TRUE)
        d <- data.frame(s = with_scipen({scipen}, as.character(x))); saveRDS(d, f); paste0(d$s)""")
    assert read_table(path)["s"].tolist() == list(expected)


def test_times_are_the_instants_of_r(saved):
    columns = {name: TIMES[name] for name in ("new_york", "fields", "repeated_hour")}
    columns["fraction"] = ".POSIXct(c(1.7e9 + 0.25, -0.5, NA, 0))"
    columns["carried"] = "{ x <- as.POSIXlt(.POSIXct(0:3, 'UTC')); x$mon <- x$mon + 14L; x }"
    path, expected = saved(f"""{framed(columns)}; saveRDS(d, f)
        unname(na.omit(unlist(lapply(d, function(x) as.numeric(as.POSIXct(x))))))[TRUE]""")
    frame = read_table(path)
    assert [t.timestamp() for name in frame for t in frame[name].dropna()] == list(expected)


def test_classes_of_other_packages(saved):
    path, _ = saved("""
        bits <- function(...) structure(readBin(as.raw(c(...)), 0, 4, endian = "big"),
                                        class = "integer64")
        big <- c(0, 32, 0, 0, 0, 0, 0, 1); one <- c(rep(0, 7), 1)
        spss <- function(x, ...) structure(x, ..., class = "haven_labelled_spss")
        saveRDS(framed(big = bits(big, rep(255, 8), one, rep(0, 8)),
                       gap = bits(128, rep(0, 7), one, one, one),
                       code = spss(c(1, 9, 97, NA), na_values = 9, na_range = c(90, Inf)),
                       word = spss(c("a", "?", "b", "a"), na_values = "?"),
                       both = addNA(factor(c("NA", NA, "NA", "NA")))), f)""")
    frame = read_table(path)
    assert frame["big"].tolist() == [2**53 + 1, -1, 1, 0]
    assert frame["gap"].fillna(-9).tolist() == [-9, 1, 1, 1]
    assert frame["code"].fillna(-9).tolist() == [1, -9, -9, -9]
    assert frame["word"].isna().tolist() == [False, True, False, False]
    assert frame["both"].tolist() == ["NA", "<NA>", "NA", "NA"]


def test_tables_inside_a_table(saved):
    path, _ = saved("""saveRDS(framed(m = structure(8:1, dim = c(4L, 2L)), e = matrix(0, 4, 0),
        s = I(cbind(a = letters[1:4], b = "z")), d = data.frame(u = 4:1)), f)""")
    assert read_table(path).iloc[1].to_dict() == {
        "m.1": 7,
        "m.2": 3,
        "s.a": "b",
        "s.b": "z",
        "d.u": 3,
    }


@pytest.mark.parametrize(
    ("code", "index"),
    [
        ("d <- d[4:1, , drop = FALSE]; d$x <- 4:1", [4, 3, 2, 1]),
        ("attr(d, 'row.names') <- 13:10", [13, 12, 11, 10]),
        ("rownames(d) <- as.character(c(0.5, 1e5, 2, 3))", ["0.5", "1e+05", "2", "3"]),
        ("d <- as.matrix(d, rownames.force = TRUE)", [1, 2, 3, 4]),
        ("class(d) <- c('tbl_df', 'tbl', 'data.frame')", [1, 2, 3, 4]),
        (
            "class(d) <- c('data.table', 'data.frame');"
            "attr(d, '.internal.selfref') <- methods::new('externalptr')",
            [1, 2, 3, 4],
        ),
        (
            "d <- methods::setClass('Own', contains = 'data.frame', where = new.env())(d)",
            [1, 2, 3, 4],
        ),
    ],
)
def test_row_names_and_kinds_of_frame(saved, code, index):
    frame = read_table(saved(f"d <- framed(x = 4:1); {code}; saveRDS(d, f)")[0])
    assert frame.index.tolist() == index
    assert frame.to_dict("list") == {"x": [4, 3, 2, 1]}


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("1:4 * 1i", "is complex"),
        ("as.raw(1:4)", "is raw"),
        ("I(list(1, 'a', NULL, sum))", "is a list"),
        ("expression(a, b, c, d)", "is of R's type expression"),
        ("array(1:16, c(4, 2, 2))", "is an array of 3 dimensions"),
        ("structure(1:4, class = 'Period')", "is of class 'Period'"),
        (".Date(c(1, Inf, 2, 3))", "has a date in row 2 that is infinite"),
        ("1:3", "has 3 values for 4 rows"),
    ],
)
def test_a_column_without_a_use_is_named(saved, code, message):
    with pytest.raises(InputError, match=f"column 'z' {message}"):
        read_table(saved(f"saveRDS(framed(y = 1:4, z = {code}), f)")[0])


def test_text_in_an_unknown_code_page(saved):
    path, _ = saved("""s <- rawToChar(as.raw(c(0x4b, 0xf6)))
        saveRDS(framed(s = rep(s, 4)), f, version = 2)""")
    with pytest.raises(InputError, match="give its code page"):
        read_table(path)
    assert read_table(path, encoding="cp1252")["s"].tolist() == ["Kö"] * 4


@pytest.mark.parametrize("settings", ["", ", ascii = TRUE", ", version = 2"])
def test_other_objects_do_not_hide_the_table(saved, settings):
    path, _ = saved(f"""w <- new.env(parent = globalenv())
        evalq({{
            key <- as.raw(0:255); z <- 1i; bytes <- matrix(key, 2); none <- NULL; builtin <- sum
            special <- `if`; library_function <- stats::lm; space <- asNamespace("stats")
            compiled <- compiler::cmpfun(function(x, ...) {{ for (i in x) g <- function() i; g }})
            cycle <- new.env(); cycle$self <- cycle; package <- as.environment("package:stats")
            lazy <- (function(a, ...) environment())(1 + 1, 2, b = 3)
            fit <- lm(dist ~ speed, cars); own <- rq(dist ~ speed, 0.37, cars)
            s4 <- methods::getClass("numeric"); pointer <- methods::new("externalptr")
            long <- reformulate(paste0("x", 1:1500)); calls <- expression(a + b, 1)
            bad <- rawToChar(as.raw(255)); nested <- list(data.frame(a = 1), pairlist(1, b = 2))
            d <- data.frame(x = 3:1)
        }}, w)
        if ({"FALSE" if "version" in settings else "TRUE"}) w$huge <- 1:1e12
        last <- c(setdiff(ls(w), "d"), "d")
        suppressWarnings(save(list = last, envir = w, file = f{settings}))""")
    assert read_table(path).to_dict("list") == {"x": [3, 2, 1]}


def test_a_vector_that_only_its_package_can_read(saved):
    path, _ = saved(
        "d <- framed(x = 4:1); e <- framed(x = 0 * 1:4); save(d, e, file = f, compress = FALSE)"
    )
    path.write_bytes(path.read_bytes().replace(b"compact_intseq", b"foreign_vector"))
    assert read_table(path, name="e")["x"].tolist() == [0] * 4
    with pytest.raises(InputError, match="column 'x' is stored as 'foreign_vector'"):
        read_table(path, name="d")


@pytest.mark.parametrize(
    "code",
    [
        "data.frame(x = 1:2e9)",
        "framed(x = 1:1e14)",
        "framed(x = as.character(1:2e9))",
        "structure(list(), class = 'data.frame', row.names = c(NA, -2000000000L))",
        "matrix(0, 0, 2e9)",
    ],
)
def test_a_few_bytes_that_stand_for_gigabytes(saved, code):
    with pytest.raises(InputError, match="expands beyond the limit"):
        read_table(saved(f"saveRDS({code}, f)")[0])
