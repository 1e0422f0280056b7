"""Periods, dates, labels and encodings. Expected values are those of haven 2.5.1 and readxl."""

from datetime import datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest

from pyqrsel import InputError, read_table, rq


@pytest.fixture
def dta(tmp_path):
    """Writes a file with pandas, and then replaces bytes by as many others."""

    def dta(columns, replaced=(), **settings):
        path = tmp_path / "data.dta"
        pd.DataFrame(columns).to_stata(path, write_index=False, **settings)
        content = path.read_bytes()
        for old, new in dict(replaced).items():
            assert old in content
            content = content.replace(old, new.ljust(len(old), b"\0"))
        path.write_bytes(content)
        return path

    return dta


@pytest.mark.parametrize("version", [114, 117, 118])
@pytest.mark.parametrize(
    ("display", "expected"),
    [
        *((f, 2006) for f in ("%ty", "%th", "%tq", "%tm", "%tw", "%tb", "%tg", "%tqCY", "%-td")),
        *((f, pd.Timestamp("1965-06-29")) for f in ("%td", "%d", "%tdCY")),
        *((f, pd.Timestamp("1960-01-01 00:00:02.006")) for f in ("%tc", "%tC", "%tcHH")),
    ],
)
def test_only_days_and_clock_times_are_dates(dta, version, display, expected):
    path = dta({"t": [2006.0, np.nan]}, {b"%10.0g": display.encode()}, version=version)
    first, second = read_table(path)["t"]
    assert first == expected
    assert pd.isna(second)


def test_a_slope_and_a_subset_count_in_years(dta):
    year = np.arange(2000.0, 2011.0)
    table = read_table(dta({"year": year, "wage": np.float32(year / 2)}, {b"%10.0g": b"%ty"}))
    fit = rq("wage ~ year", data=table, subset="year >= 2006")
    assert fit.coefficients["year"] == pytest.approx(0.5)
    assert len(fit.residuals) == 5


def test_codes_that_share_a_label_stay_apart(dta):
    path = dta({"a": [3, 2, 1]}, value_labels={"a": {1: "other", 2: "own", 3: "other", 4: "own"}})
    column = read_table(path)["a"]
    assert column.tolist() == ["other (3)", "own", "other (1)"]
    assert column.cat.categories.tolist() == ["other (1)", "own", "other (3)"]
    assert read_table(path, na="other")["a"].isna().tolist() == [True, False, True]


@pytest.mark.parametrize("version", [114, 117, 118])
def test_the_encoding_applies_to_names_text_and_labels(dta, version):
    words = {b"NAME": "край", b"STRING": "Москва", b"LONG": "Омск", b"LABEL": "Томск"}
    path = dta(
        {"NAME": ["STRING", ""], "s": ["LONG", "x"], "g": pd.Categorical(["LABEL", "x"])},
        {old: new.encode("cp1251") for old, new in words.items()},
        version=version,
        **({"convert_strl": ["s"]} if version > 114 else {}),
    )
    table = read_table(path, encoding="cp1251")
    assert table.iloc[0].to_dict() == {"край": "Москва", "s": "Омск", "g": "Томск"}
    assert pd.isna(table.iloc[1, 0])
    with pytest.raises(InputError, match="is not valid ascii"):
        read_table(path, encoding="ascii")
    with pytest.raises(InputError, match="encoding='russian' is not known"):
        read_table(path, encoding="russian")


def test_the_default_encodings(dta):
    assert read_table(dta({"s": ["don't$"]}, {b"'t$": b"\x92t\x80"}))["s"][0] == "don’t€"
    assert read_table(dta({"s": ["Köln"]}, version=118))["s"][0] == "Köln"
    with pytest.warns(UserWarning, match="not valid utf-8, and is read as Latin-1"):
        assert (
            read_table(dta({"s": ["Koln"]}, {b"Koln": b"K\xf6ln"}, version=118))["s"][0] == "Köln"
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("form", "stored", "expected"),
    [
        (
            "sav",
            13e9,
            dict.fromkeys(["QYR8", "MOYR8", "WKYR10", "YMDHMS19", "TIME8", "DTIME11"], 13e9)
            | dict.fromkeys(["ADATE10", "DATETIME20"], pd.Timestamp(780620800, unit="s")),
        ),
        (
            "xport",
            2e4,
            dict.fromkeys(["YEAR4", "YYQ6", "MONYY7", "QTR1", "DTYEAR4", "TIME8"], 2e4)
            | dict.fromkeys(["DATE9", "YYMMDDN8", "E8601DA10"], pd.Timestamp("2014-10-04"))
            | dict.fromkeys(["DATETIME20", "E8601DT19"], pd.Timestamp("1960-01-01 05:33:20")),
        ),
    ],
)
def test_the_calendar_formats_of_spss_and_sas(tmp_path, form, stored, expected):
    pyreadstat = pytest.importorskip("pyreadstat", reason="needs the io extra")
    formats = {f"V{j}": display for j, display in enumerate(expected)}
    table = pd.DataFrame({name: [stored] for name in formats})
    getattr(pyreadstat, f"write_{form}")(table, str(tmp_path / "data"), variable_format=formats)
    assert read_table(tmp_path / "data").iloc[0].tolist() == list(expected.values())


DAYS = [0.0, 0.25, 1.5, 3.0]


@pytest.mark.parametrize("display", ["[h]:mm:ss", "h:mm", "mm:ss", "[mm]:ss"])
@pytest.mark.parametrize("form", ["xlsx", "xlsx 1904", pytest.param("xls", marks=pytest.mark.slow)])
def test_durations_in_a_workbook_are_seconds(tmp_path, form, display):
    if form == "xls":
        pytest.importorskip("python_calamine", reason="needs the io extra")
        xlwt = pytest.importorskip("xlwt", reason="needs xlwt, of the dev extra, to write the file")
        book = xlwt.Workbook()
        sheet = book.add_sheet("data")
        sheet.write(0, 0, "t")
        for i, days in enumerate(DAYS, 1):
            sheet.write(i, 0, days, xlwt.easyxf(num_format_str=display))
    else:
        book = pytest.importorskip("openpyxl", reason="needs the io extra").Workbook()
        if form.endswith("1904"):
            book.epoch = datetime(1904, 1, 1)
        book.active.append(["t"])
        for i, days in enumerate(DAYS, 2):
            book.active.cell(i, 1, days).number_format = display
    book.save(tmp_path / "data")
    assert read_table(tmp_path / "data")["t"].tolist() == [86_400 * days for days in DAYS]


def test_times_as_levels_are_spelled_like_a_clock(tmp_path):
    book = pytest.importorskip("openpyxl", reason="needs the io extra").Workbook()
    for row in (["shift", "t"], [time(6), timedelta(seconds=1.5)], [time(14, 30), None]):
        book.active.append(row)
    book.save(tmp_path / "data")
    table = read_table(tmp_path / "data", text="shift")
    assert table["shift"].tolist() == ["06:00:00", "14:30:00"]
    np.testing.assert_array_equal(table["t"], [1.5, np.nan])
