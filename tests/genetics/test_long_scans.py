"""The command, and scans that are interrupted or lose a worker."""

import os
import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import pyqrsel as qr
from benchmarks.cluster import local_client
from pyqrsel.genetics import scanner
from tests.genetics.samples import study, write_bed

FORMULA = "y ~ sex + age"


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Four files, and so four parts."""
    monkeypatch.chdir(tmp_path)
    people, g = study()
    people.to_csv("people.csv", index=False)
    for k in range(4):
        write_bed(tmp_path / f"chr{k}.bed", people.IID, g.iloc[:, k::4], f"{k + 1}")
    return "people.csv", "chr*.bed"


def test_an_interrupted_scan_goes_on_and_another_scan_takes_none_of_it(files, monkeypatch):
    plain, calls, test = qr.rq_scan(FORMULA, *files).table, [], scanner._test

    def failing(*arguments):
        calls.append(1)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return test(*arguments)

    monkeypatch.setattr(scanner, "_test", failing)
    with pytest.raises(KeyboardInterrupt):
        qr.rq_scan(FORMULA, *files, checkpoint="parts", n_jobs=1)
    qr.rq_scan("y ~ sex", *files, checkpoint="parts")
    assert len(calls) == 3 + 4
    assert_frame_equal(
        qr.rq_scan(FORMULA, *files, checkpoint="parts").table, plain, check_exact=True
    )
    assert len(calls) == 3 + 4 + 2
    assert not os.path.exists("parts")


_KILLED = """
import os, sys
from pyqrsel.cli import main
from pyqrsel.genetics import scanner
test = scanner._test
scanner._test = lambda *a: os._exit(9) if a[2].reader.path.name == "chr2.bed" else test(*a)
main(sys.argv[1:])
"""


@pytest.mark.slow
def test_a_killed_command_leaves_no_table_and_is_resumed(files):
    flags = [
        "scan",
        files[0],
        FORMULA,
        "--genotypes",
        files[1],
        "--output",
        "a.parquet",
        "--n-jobs=1",
    ]
    assert subprocess.run([sys.executable, "-c", _KILLED, *flags]).returncode == 9
    assert len(os.listdir("a.parquet.parts")) == 2
    assert not os.path.exists("a.parquet")
    command = [sys.executable, "-m", "pyqrsel", *flags, "--plot", "a.png", "--qq", "b.png"]
    assert "300 matched" in subprocess.run(command, capture_output=True, text=True).stdout
    expected = qr.rq_scan(FORMULA, *files).table.reset_index()
    assert_frame_equal(pd.read_parquet("a.parquet"), expected)
    assert {"a.png", "b.png"} <= set(os.listdir())
    assert not os.path.exists("a.parquet.parts")


def test_the_command_writes_several_traits_to_one_file(files):
    from pyqrsel.cli import main

    with pytest.raises(SystemExit, match="0"):
        main(
            [
                "scan",
                files[0],
                FORMULA,
                "age ~ sex",
                f"--genotypes={files[1]}",
                "--tau=.2,.8",
                "--output=a.tsv",
            ]
        )
    found = pd.read_csv("a.tsv", sep="\t").set_index(["trait", "variant"])
    expected = qr.rq_scan("age ~ sex", *files, tau=[0.2, 0.8]).table
    np.testing.assert_allclose(found.p_value["age"], expected.p_value, rtol=1e-5)


def test_the_parts_outlast_a_table_that_cannot_be_written(files, monkeypatch):
    from pyqrsel.cli import main

    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(pd.DataFrame, "to_csv", full)
    with pytest.raises(SystemExit, match="1"):
        main(["scan", files[0], FORMULA, f"--genotypes={files[1]}", "--output=a.tsv"])
    assert len(os.listdir("a.tsv.parts")) == 4
    assert not os.path.exists("a.tsv")


def _die_once_at_the_third_file(folder):
    from pathlib import Path

    from pyqrsel.genetics import scanner

    test, mark = scanner._test, Path(folder, "died")

    def dying(*arguments):
        if arguments[2].reader.path.name == "chr2.bed" and not mark.exists():
            mark.touch()
            os._exit(1)
        return test(*arguments)

    scanner._test = dying


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_table(files, tmp_path):
    with (
        local_client() as client,
        joblib.parallel_config(backend="dask"),
    ):
        client.run(_die_once_at_the_third_file, str(tmp_path))
        found = qr.rq_scan(FORMULA, *files).table
    assert (tmp_path / "died").exists()
    assert_frame_equal(found, qr.rq_scan(FORMULA, *files).table, check_exact=True)
