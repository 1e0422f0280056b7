"""Every family agrees with live R and its record, and the harness notices when one does not."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from parity import records
from parity.__main__ import main
from parity.cases import families, real_data
from parity.demo import checked_paths
from parity.fitting import Fitting
from parity.runner import record_again, run, why_not_live
from parity.tied import is_unique
from pyqrsel.r import Outcome

FAMILIES = families()


def only(family, **changes):
    """The family's first case, changed."""
    return replace(FAMILIES[family], cases=[replace(FAMILIES[family].cases[0], **changes)])


def assert_no_failures(result):
    if result.failures:
        pytest.fail("\n\n".join(result.failures), pytrace=False)


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_agrees_with_recorded_r(name):
    assert_no_failures(run(FAMILIES[name], None))


@pytest.mark.parametrize("name", FAMILIES)
def test_agrees_with_live_r(r_session, name):
    if missing := why_not_live(FAMILIES[name], r_session):
        pytest.skip(missing)
    assert_no_failures(run(FAMILIES[name], r_session))


def test_stored_barro_is_quantregs(r_session):
    in_r = r_session.data("barro").reset_index(drop=True)
    pd.testing.assert_frame_equal(real_data.barro(), in_r, check_exact=True)


def test_changed_inputs_make_the_record_stale():
    inputs = dict(FAMILIES["seeded"].cases[0].inputs())
    inputs["y"] = inputs["y"] + 1e-8
    (failure,) = run(only("seeded", inputs=lambda: inputs), None).failures
    assert "python -m parity --record seeded" in failure


def test_unrecorded_case_fails():
    (failure,) = run(only("seeded", name="new"), None).failures
    assert "not recorded" in failure


def test_wrong_uniqueness_fails():
    (failure,) = run(only("seeded", procedure=Fitting("rq_fit", unique=False)), None).failures
    assert "unique should be False" in failure


def test_unexpected_outcome_fails():
    (failure,) = run(only("seeded", expected=(Outcome.R_DEFECT,)), None).failures
    assert "does not allow" in failure


def test_too_few_on_r_vertex_fails():
    result = run(only("non_unique"), None)
    (comparison,) = result.comparisons.values()
    other = replace(comparison, outcome=Outcome.DIFFERENT_VERTICES)
    (failure,) = replace(result, comparisons={"a": other, "b": comparison}).failures
    assert "95% must be" in failure


def test_recording_then_replaying(r_session, monkeypatch, tmp_path):
    monkeypatch.setattr(records, "DIRECTORY", tmp_path)
    family = replace(real_data.FAMILY, cases=[real_data.ENGEL_PATH])
    record_again(family, r_session)
    result = run(family, None)
    assert result.counts == {Outcome.EQUAL: 1}
    assert result.source.endswith(f"quantreg {r_session.versions()['quantreg']}")


def test_command_reports_a_wrong_answer(monkeypatch, tmp_path, capsys):
    family, record = only("seeded"), records.Record.load("seeded")
    monkeypatch.setattr("parity.__main__.families", lambda: {"seeded": family})
    assert main(["--replay"]) == 0
    assert "recorded answers of R" in capsys.readouterr().out

    name = family.cases[0].name
    record.entries[name][1]["coefficients"] *= 1 + 1e-6
    monkeypatch.setattr(records, "DIRECTORY", tmp_path)
    replace(record, entries={name: record.entries[name]}).save()
    assert main(["--replay"]) == 1
    assert capsys.readouterr().out.splitlines()[-1].split() == ["total", "1", "0", "0", "0", "1"]


@pytest.mark.parametrize(
    ("y", "unique"), [([1, 2, 3], True), ([1, 2, 3, 4], False), ([1, 2, 2, 4], True)]
)
def test_highs_knows_when_a_median_is_unique(y, unique):
    assert is_unique(np.ones((len(y), 1)), np.array(y, float), 0.5) == unique


def test_demo_falls_back_on_the_record(monkeypatch, tmp_path):
    monkeypatch.setenv("R_HOME", str(tmp_path / "absent"))
    for checked in checked_paths():
        assert checked.comparison.agrees
        assert checked.comparison.source.startswith("recorded")


def test_an_r_that_rounds_otherwise_leaves_its_ties_to_the_record(r_session, monkeypatch):
    monkeypatch.setattr("parity.runner.rounds_as_recorded", lambda session: False)
    tied = [c for c in FAMILIES["anova"].cases if c.name == "stackloss, ranks, sign"]
    family = replace(FAMILIES["anova"], cases=[FAMILIES["anova"].cases[0], *tied], share_equal=1)
    result = run(family, r_session)
    assert [item.source.split()[0] for item in result.comparisons.values()] == ["live", "recorded"]
    assert result.family.share_equal == 0
