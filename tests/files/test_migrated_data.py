"""`data.json`: what is written comes back whole, and version 1 stays readable."""

import numpy as np
import pandas as pd
import pytest

import pyqrsel as qr
from pyqrsel.files.migrated import as_json

VERSION_1 = """{"format": "pyqrsel-data", "version": 1, "values": {
"d": {"type": "table", "index": {"type": "period", "frequency": "M",
  "values": ["2020-01", "2020-02"]},
 "columns": [["x", {"type": "double", "values": [0.30000000000000004, null]}],
  ["g", {"type": "factor", "levels": ["z", "NA", "a"], "ordered": true, "values": ["NA", null]}],
  ["t", {"type": "time", "zone": "Asia/Tokyo", "values": ["2020-01-01 15:00:00", null]}],
  ["s", {"type": "duration", "values": [1.5, 60.0]}], ["k", {"type": "integer", "values": [1, 2]}],
  ["b", {"type": "logical", "values": [true, false]}],
  ["w", {"type": "text", "values": ["", "NA"]}]]},
"more": {"type": "dict", "items": {"m": {"type": "double", "shape": [2, 2],
  "values": [1.0, "Inf", "-Inf", 5e-324]}, "list": [1, "a"]}}
}}"""


def read(tmp_path, text):
    (tmp_path / "data.json").write_text(text)
    return qr.read_migrated(tmp_path / "data.json")


def test_version_1_and_the_way_back(tmp_path):
    columns = {
        "x": [0.1 + 0.2, np.nan],
        "g": pd.Categorical(["NA", None], ["z", "NA", "a"], ordered=True),
        "t": pd.to_datetime(["2020-01-02 00:00:00", None]).tz_localize("Asia/Tokyo"),
        "s": pd.to_timedelta([1.5, 60.0], unit="s"),
        "k": [1, 2], "b": [True, False], "w": ["", "NA"],
    }  # fmt: skip
    table = pd.DataFrame(columns, pd.period_range("2020-01", periods=2, freq="M"))
    first = read(tmp_path, VERSION_1)
    for found in (first, read(tmp_path, as_json(first))):
        pd.testing.assert_frame_equal(found["d"], table, check_exact=True)
        assert found["more"]["m"].tolist() == [[1.0, np.inf], [-np.inf, 5e-324]]
        assert found["more"]["list"] == [1, "a"]


def test_the_keys_of_a_dict_keep_their_types(tmp_path):
    by_group = {2001: {"4": 1, "b": 2}, 0.25: {"a": 3}}
    assert read(tmp_path, as_json({"d": by_group}))["d"] == by_group


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VERSION_1[:200], "damaged"),
        ("[]", "not written by"),
        (VERSION_1.replace('"version": 1', '"version": 2'), "upgrade"),
        (VERSION_1.replace('["NA", null]', '["b", null]'), "not among the levels"),
        (VERSION_1.replace("[1, 2]", "[1, 2, 3]"), "damaged"),
    ],
)
def test_a_bad_file(tmp_path, text, message):
    with pytest.raises(qr.InputError, match=message):
        read(tmp_path, text)


def test_a_random_state_goes_on_as_in_r(r_session):
    draw = "function() { set.seed(1); runif(700); list(as.double(.Random.seed), rnorm(3)) }"
    state, normals = r_session.call(draw)
    np.testing.assert_allclose(qr.RRandom.from_state(state).rnorm(3), normals, rtol=1e-14)
    with pytest.raises(qr.InputError, match="RNGkind"):
        qr.RRandom.from_state(state[:7])
