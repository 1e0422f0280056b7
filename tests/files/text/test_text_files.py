"""Delimited text in the forms that people save: the clean table, or an error that says where."""

import bz2
import gzip
import io
import lzma

import numpy as np
import pandas as pd
import pytest

from pyqrsel import InputError, read_table

CLEAN = "y,Air Flow,site\n1.5,80,Zürich\n-2.25,,Köln\n1300.5,62,Zürich\n4,58,New York\n"
TABLE = pd.DataFrame(
    {
        "y": [1.5, -2.25, 1300.5, 4],
        "Air Flow": [80, np.nan, 62, 58],
        "site": ["Zürich", "Köln", "Zürich", "New York"],
    }
)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


FORMS = {
    "clean": CLEAN,
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "crcrlf": CLEAN.replace("\n", "\r\r\n"),
    "ctrl-z": CLEAN + "\x1a",
    "no last newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "grouped by points": GERMAN.replace("1300", "1.300"),
    "grouped by spaces": GERMAN.replace("1300", "1\u202f300"),
    "grouped by commas": CLEAN.replace("1300.5", '"1,300.5"'),
    "minus sign": CLEAN.replace("-", "−"),
    "sep line": "sep=;\n" + GERMAN,
    "title": "Plant data\n\n" + CLEAN,
    "padded titles": "Plant data,,\nYear,2024,\n,,\n" + CLEAN,
    "title with a comma": "Plant data, 2024\n" + CLEAN,
    "title with a quote": 'The "Plant" data\n' + CLEAN,
    "comments": "# made by a logger\n# a, b, c, d\n" + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,\n \n"),
    "spaces": CLEAN.replace(",", " ,\xa0 ").replace("\n", " \n"),
    "spaces around quotes": CLEAN.replace("Köln", ' "Köln" '),
    "header of two lines": CLEAN.replace("Air Flow", '"Air\nFlow"'),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "separator after rows": CLEAN.replace("\n", ",\n").replace("site,", "site"),
    **{
        f"missing {word}": CLEAN.replace(",,", f",{word},")
        for word in ("NA", "N/A", "#N/A", "NaN", "null", "None", ".", "?", '"NA"')
    },
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_gives_the_clean_table(read, form):
    pd.testing.assert_frame_equal(read(FORMS[form]), TABLE)


REFUSED = [
    (CLEAN.replace("62", "6two"), r"data.csv: column 'Air Flow' has '6two' in line 4.*na='6two'"),
    ('a,b\n"x\ny",1\n\nz,2\nw,#DIV/0!\n', "column 'b' has '#DIV/0!' in line 6"),
    ("a,b\n1,n.d.\n2,n.d.\n3,n.d.\n4,0.5\n", "column 'b' has 'n.d.' in line 2"),
    ("a,b\nkg,m\n1,2\n3,4\n", "column 'a' has 'kg' in line 2"),
    (CLEAN + CLEAN, "column 'y' has 'y' in line 6"),
    ("a,b\n1,5%\n2,7%\n", "column 'b' has '5%' in line 2, which is not a plain number"),
    ("a,b\n1,$5.50\n2,$7\n", "not a plain number"),
    ("a,b\n1,5 kg\n2,7 kg\n", "not a plain number"),
    ("a;b\n1;1.234\n2;5\n", r"column 'b' has '1.234' in line 2.*decimal='\.' or thousands='\.'"),
    ("a;b\n1;1,234\n2;5\n", "column 'b' has '1,234' in line 2.*decimal=',' or thousands=','"),
    ('a,b\n1,"1,234"\n2,5\n', "decimals or thousands"),
    ("a\tb\n1\t1.234\n2\t987\n", "decimals or thousands"),
    ("a\tb\n1\t1.234\n2\t2.345\n3\t2,5\n", "decimals or thousands"),
    ("a;b\n1;2.5\n2;2,5\n", "'2.5' in line 2, but column 'b' has '2,5' in line 3"),
    ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "line 3 has 2 cells"),
    ("a,b,c\n1,2,3\n4,5,6,7\n6,7,8\n", "line 3 has 4 cells"),
    ("a,b\n1,2,5\n1,3,5\n", "line 2 has 3 cells"),
    ("a,b,a\n1,2,3\n", "columns 1 and 3 are both named 'a' in line 1"),
    ("a,,c\n1,2,3\n4,5,6\n", "column 2 has values, but no name in line 1"),
    (",b,c\n1.5,2,3\n4.5,5,6\n", "column 1 has values, but no name"),
    ("1,2,a\n3,4,b\n", "line 1 has numbers where the column names should be.*skip=0"),
    ("g,y\na,1\nb,2\nTotal,3\n", "line 4 has 'Total'"),
    ("y,g\n1,a\n2,b\n3,Total\n", "line 4 has 'Total'"),
    ("g,y\na,1\nb,2\nTotal,3\nMedian,1.5\n", "line 4 has 'Total'"),
    ('a,b\n1,"x\n2,y\n3,z\n', "line 2 has a quote that is not closed"),
    ("a,b\n1,2024-01-31\n2,2024-02-31\n", "'2024-02-31' in line 3, among dates"),
    ("a,b\n1,Zürich\n".encode("cp850"), "not in UTF-8 or cp1252; give its encoding"),
    (CLEAN.encode("utf-16")[:-1], "line 1 .* the file is damaged"),
    ("", "the file is empty"),
    (CLEAN.replace("Köln", "Köln\0"), "line 3 has the control character"),
    ("a,b\n1,<0.1\n2,<0.2\n3,<0.5\n4,0.7\n", "'<0.1' in line 2, among numbers"),
    ("\ufeff \n\n", "the file is empty"),
    ("a,b\n", "no rows of data"),
    (bytes(range(256)), "binary"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1", "save the table as CSV or xlsx"),
    ('[{"a": 1}]', "JSON"),
    (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=range(len(REFUSED)))
def test_a_doubt_is_an_error_that_says_where(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("a;b\n1;1.234\n", {"decimal": "."}, [1.234]),
        ("a;b\n1;1.234\n", {"thousands": "."}, [1234]),
        ("a;b\n1;1,234\n", {"decimal": ","}, [1.234]),
        ("a;b\n1;1,234\n", {"thousands": ","}, [1234]),
        ("a;b\n1,5;1,234\n", {}, [1.234]),
        ("a;b\n1.000,5;1.234\n", {}, [1234]),
        ('a,b\n1.5,"1,234"\n', {}, [1234]),
        ("a,b\n1,1.234\n2,987\n", {}, [1.234, 987]),
        ("a,b\n1,1e-3\n2,-Inf\n3,.5\n", {}, [0.001, -np.inf, 0.5]),
        ("a,b\n1,9007199254740993\n", {}, [9007199254740993]),
        ("b\n1,5\n2,5\n", {}, [1.5, 2.5]),
        ("b\nNew York\nSan Jose\nRome\n", {}, ["New York", "San Jose", "Rome"]),
        ("a  b\n 1   2.5\n10   3.5\n", {}, [2.5, 3.5]),
        ("a:b\n1:2\n", {"sep": ":"}, [2]),
        ("a\tb\n1\t2\n", {"sep": "\\t"}, [2]),
        ("p,q\nr,s\na,b\n1,2\n", {"skip": 2}, [2]),
        ("b,2020\nx,2\n", {"skip": 0}, ["x"]),
        ("a,b\n1,Genève\n".encode("cp1252"), {"encoding": "cp1252"}, ["Genève"]),
        ("a,b\n1,007\n2,3+\n3,NA\n", {"text": "b"}, ["007", "3+", None]),
        ("a,b\n1,-999.0\n2,n.d.\n3,4\n", {"na": ["-999", "n.d."]}, [None, None, 4]),
        ("a,b\n1,None\n2,Some\n3,NA\n4,-\n5,Na\n", {}, ["None", "Some", None, "-", "Na"]),
        ("a,b\n1,DE\n2,NA\n3,\n", {"text": ["b"]}, ["DE", "NA", None]),
        ("a,b\n1,DE\n2,NA\n", {"na": ["NA"]}, ["DE", None]),
        ('"a","b"\n1,"DE"\n2,"NA"\n3,NA\n', {}, ["DE", "NA", None]),
        ('"a","b"\n"1","red"\n"2","NA"\n', {}, ["red", None]),
        ("a,b\n1,0\n2,-\n", {}, [0, None]),
        ("a,b\n1,TRUE\n2,false\n3,\n", {}, [True, False, None]),
        ('a,b\n1,"x"" ,y" \n', {}, ['x" ,y']),
        ("a,b\n1,F\n2,F\n", {}, ["F", "F"]),
        ("a,b\n1,2024-01-31\n2,\n", {}, [pd.Timestamp("2024-01-31"), None]),
        ("b,y\nx,1\nTotal,3\n", {"text": "b"}, ["x", "Total"]),
        ("b,y,z\nx,1,2\nNew York,,\n", {}, ["x", "New York"]),
    ],
)
def test_the_values_of_a_column(read, content, options, expected):
    values = read(content, **options)["b"].tolist()
    assert [None if pd.isna(value) else value for value in values] == expected


def test_na_among_country_codes_is_not_guessed(read):
    with pytest.raises(InputError, match=r"'NA' in line 3.*na='NA'.*text='country'"):
        read("y,country\n1,DE\n2,NA\n")


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d %b %Y"])
def test_one_date_can_settle_the_order_of_day_and_month(read, form):
    days = [pd.Timestamp("2024-02-01"), pd.Timestamp("2024-01-31")]
    assert read(f"a,b\n1,{days[0]:{form}}\n2,{days[1]:{form}}\n")["b"].tolist() == days


@pytest.mark.parametrize("note", ["Source: the plant\n", "\nMeasured daily,,\nby hand,,\n"])
def test_a_footnote_is_left_out_with_a_warning(read, note):
    with pytest.warns(UserWarning, match="the note from line [67] on"):
        pd.testing.assert_frame_equal(read(CLEAN + note), TABLE)


@pytest.mark.parametrize(
    ("content", "message"),
    [("a,b\n1,5\n2,-\n", "also show zero"), ("a,b\n1,01/02/2024\n", "is read as text")],
)
def test_a_reading_that_may_surprise_warns(read, content, message):
    with pytest.warns(UserWarning, match=message):
        read(content)


@pytest.mark.parametrize("header", [",a,b", "a,b", "Unnamed: 0,a,b", "Title\n\n,a,b"])
def test_row_names_become_the_index(read, header):
    expected = pd.DataFrame({"a": [1, 3], "b": [2, 4]}, index=["p", "q"])
    pd.testing.assert_frame_equal(read(f"{header}\np,1,2\nq,3,4\n"), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sheet": "a"}, "sheet='a' does not apply to a text file"),
        ({"sep": ";;"}, "one character"),
        ({"decimal": ",", "thousands": ","}, "both"),
        ({"decimal": ","}, "'1.5' in line 2, which is not a number with decimal=','"),
        ({"skip": -1}, "0 or more"),
        ({"skip": 9}, "empty after skip=9"),
        ({"encoding": "klingon"}, "not known"),
        ({"encoding": "ascii"}, "line 2 is not valid ascii"),
        ({"text": ["sit"]}, "did you mean 'site'"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN, **options)


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(GERMAN.encode("utf-16"))))
    pd.testing.assert_frame_equal(read_table("-"), TABLE)


def test_a_path_that_is_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(InputError, match="cannot be read"):
            read_table(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("word", ["Genève", "é", "Ö", "°C", "€", "±2", "µg/m³", "l’eau", "‰"])
def test_a_short_file_with_few_accents_keeps_them(read, word, encoding):
    """As prose, these look more like Chinese or like cp1252 than like what they are."""
    for cell in ("1", "12"):  # An even number of bytes could be UTF-16.
        assert read(f"{word}\n{cell}\n".encode(encoding)).to_dict("list") == {word: [int(cell)]}
        assert read(f"a,b\n{cell},{word}\n".encode(encoding))["b"].tolist() == [word]


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "mac_roman", "cp850", "cp1250"])
def test_any_encoding_can_be_given(read, encoding):
    pd.testing.assert_frame_equal(read(CLEAN.encode(encoding), encoding=encoding), TABLE)


def test_a_title_that_names_an_encoding_is_only_a_title(read):
    pd.testing.assert_frame_equal(read("encoding: cp1252\n" + CLEAN), TABLE)


def test_a_byte_order_mark_overrides_the_encoding(read):
    pd.testing.assert_frame_equal(read(CLEAN.encode("utf-16"), encoding="cp1252"), TABLE)


def test_a_level_in_two_encodings_warns(read):
    with pytest.warns(UserWarning, match="'Köln' in line 6, and 'KÃ¶ln' before it"):
        read(CLEAN.encode() + "5,6,Köln\n".encode("cp1252"))


def test_a_level_spelled_in_two_ways_warns(tmp_path):
    (tmp_path / "t.csv").write_text("a,b,c\n1,North,Aa\n2,South,AA\n3,north.,aa\n")
    with pytest.warns(UserWarning, match=r"'north.' in line 4, and 'North'") as caught:
        assert read_table(tmp_path / "t.csv")["b"].nunique() == 3
    assert len(caught) == 1
