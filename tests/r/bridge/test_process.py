"""R may fail in any way: the caller gets an exception, the next call works, nothing is left."""

import os
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

from pyqrsel import InputError, r

BUSY = "function(file) { writeLines(c(format(Sys.getpid()), tempdir()), file); repeat {} }"


@pytest.fixture
def session(r_session):
    with r.Session(timeout=60) as own:
        yield own


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def has_ended(pid):
    try:
        os.kill(pid, 0)
        # An orphan stays a zombie in a container whose first process does not reap.
        status = Path(f"/proc/{pid}/stat")
        return status.exists() and ") Z " in status.read_text()
    except (ProcessLookupError, FileNotFoundError):
        return True


def wait_until_busy(file):
    assert eventually(lambda: file.exists() and file.read_text().count("\n") == 2)
    pid, scratch = file.read_text().splitlines()
    return int(pid), Path(scratch)


def test_error_keeps_the_same_r(r_session):
    pid = r_session.call("Sys.getpid")
    with pytest.raises(r.REvaluationError, match=r"^no good$"):
        r_session.call("function() { warning('first'); stop('no good') }")
    assert r_session.warnings == ("first",)
    assert r_session.call("Sys.getpid") == pid
    assert r_session.warnings == ()


@pytest.mark.parametrize(
    "death", [f"tools::pskill(Sys.getpid(), {signal.SIGSEGV:d})", "quit(save = 'no', status = 3)"]
)
def test_crash_restarts_r_and_restores_files(session, tmp_path, death):
    script = tmp_path / "twice.R"
    script.write_text("twice <- function(x) 2 * x")
    session.source(script)
    with pytest.raises(r.RCrashError, match="last words"):
        session.call(f"function() {{ message('last words'); {death}; Sys.sleep(30) }}")
    assert session.call("twice", 4) == 8


def test_file_that_no_longer_loads_fails_one_call(session, tmp_path):
    gone, kept = tmp_path / "gone.R", tmp_path / "kept.R"
    gone.write_text("NULL")
    kept.write_text("seven <- function() 7")
    session.source(gone)
    session.source(kept)
    gone.unlink()
    session.close()
    with pytest.raises(r.REvaluationError, match=r"gone\.R"):
        session.call("seven")
    assert session.call("seven") == 7


def test_time_limit_stops_r(session):
    pid = session.call("Sys.getpid")
    session.timeout = 0.3
    with pytest.raises(r.RTimeoutError, match=r"0\.3 seconds"):
        session.call("function() repeat {}")
    assert has_ended(pid)
    session.timeout = 60
    assert session.call("sum", 1, 2) == 3


def test_closing_stops_r_and_removes_its_files(session):
    with session:
        pid, scratch = session.call("Sys.getpid"), session.call("tempdir")
    assert has_ended(pid)
    assert not Path(scratch).exists()


@pytest.mark.live_r
def test_ctrl_c_stops_r_in_a_script_without_a_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import signal, sys\n"
        "from pyqrsel import r\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "session = r.Session(timeout=60)\n"
        "try:\n"
        f"    session.call({BUSY!r}, sys.argv[1])\n"
        "except KeyboardInterrupt:\n"
        "    print(session.call('sum', 1, 2))\n"
    )
    command = [sys.executable, script, tmp_path / "busy"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as parent:
        pid, _ = wait_until_busy(tmp_path / "busy")
        parent.send_signal(signal.SIGINT)
        assert parent.communicate()[0] == "3.0\n"
    assert has_ended(pid)


@pytest.mark.live_r
def test_busy_r_does_not_outlive_a_killed_parent(tmp_path):
    code = f"import sys; from pyqrsel import r; r.Session(timeout=60).call({BUSY!r}, sys.argv[1])"
    with subprocess.Popen([sys.executable, "-c", code, tmp_path / "busy"]) as parent:
        pid, scratch = wait_until_busy(tmp_path / "busy")
        parent.kill()
    assert eventually(lambda: has_ended(pid))
    assert eventually(lambda: not scratch.exists())  # it is removed once R has ended


def test_console_is_kept_apart_from_the_channel(r_session, capfd):
    noisy = """function() {
        cat("one\\n"); message("two"); system("echo three"); cat(strrep("x", 1e6))
        length(readLines(file("stdin")))
    }"""
    assert r_session.call(noisy) == 0
    assert r_session.output == "one\ntwo\nthree\n" + "x" * 10**6
    assert capfd.readouterr() == ("", "")


def test_printing_at_python_start_up_is_harmless(session, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("print('hello', end='', flush=True)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert session.call("sum", 1, 2) == 3


def test_threads_get_their_own_answers(r_session):
    with ThreadPoolExecutor(4) as pool:
        answers = pool.map(lambda i: r_session.call("identity", i), range(40))
    assert list(answers) == list(range(40))


def test_elapsed_is_the_time_inside_r(r_session):
    started = time.perf_counter()
    r_session.call("Sys.sleep", 0.05)
    assert 0.05 <= r_session.elapsed < time.perf_counter() - started


def test_missing_package_says_what_to_install(r_session):
    with pytest.raises(r.RUnavailableError, match=r'install\.packages\("absent"\)'):
        r_session.call("absent::f")
    assert "absent" not in r_session.versions("absent")


def test_missing_r_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("R_HOME", raising=False)
    with pytest.raises(r.RUnavailableError, match=r"R was not found.*r-cran-quantreg"):
        r.Session().versions()


@pytest.mark.parametrize(
    ("file", "code", "message"),
    [
        ("sitecustomize.py", "import sys; sys.modules['rpy2'] = None", "needs rpy2"),
        ("rpy2.py", "raise OSError('undefined symbol: R_getVar')", "R_getVar"),
        ("rpy2.py", "import os; os._exit(9)", "exit status 9"),
    ],
)
def test_missing_or_unfit_rpy2_says_what_to_install(monkeypatch, tmp_path, file, code, message):
    (tmp_path / file).write_text(code)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("R_HOME", str(tmp_path))
    with pytest.raises(r.RUnavailableError, match=f"{message}.*pip install"):
        r.Session().versions()


@pytest.mark.slow
def test_import_does_not_load_rpy2():
    code = "import sys, pyqrsel.r; sys.exit('rpy2' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_bad_arguments_are_refused_before_r_starts(tmp_path):
    with pytest.raises(InputError, match="timeout"):
        r.Session(timeout=0)
    with pytest.raises(InputError, match=r"absent\.R"):
        r.Session().source(tmp_path / "absent.R")


def test_r_has_no_python_thread_beside_it_so_forks_return(session):
    forks = """function() {
        work <- function(i) { for (k in 1:3000) sum(k); cat(""); i }
        sum(unlist(parallel::mclapply(1:60, work, mc.cores = 2, mc.preschedule = FALSE)))
    }"""
    assert session.call(forks) == 1830
    tasks = Path(f"/proc/{session.call('Sys.getpid'):.0f}/task")
    if tasks.exists():
        # BLAS may have threads, which never hold the GIL. Python's would sit in a read or a sleep.
        others = [task for task in tasks.iterdir() if task.name != tasks.parent.name]
        assert not [t for t in others if re.search("pipe|sleep", (t / "wchan").read_text())]


def test_closing_stops_what_r_has_forked(session):
    pid = session.call("function() parallel::mcparallel(repeat {})$pid")
    session.close()
    assert eventually(lambda: has_ended(int(pid)))


def test_a_routine_that_hangs_costs_the_session_nothing(session):
    session.call("function() { set.seed(5); kept <<- 7 }")
    with pytest.raises(r.RTimeoutError):
        session._risky("function() repeat {}", 0.2)
    assert session._risky("function() { set.seed(1); 3 }", 60) == 3
    assert session.call("function() kept") == 7
    assert session.call("runif", 1) == session.call("function() { set.seed(5); runif(1) }")


def test_accents_survive_the_c_locale(session, monkeypatch):
    monkeypatch.setenv("LC_ALL", "C")
    data = pd.DataFrame({"y": [1.0, 3, 2, 5, 4, 9, 7], "größe": range(7), "g": list("éZéZéZZ")})
    assert session.call("identity", "éτ") == "éτ"
    assert session.rq("y ~ größe + g", data=data).names == ("(Intercept)", "größe", "gZ")
