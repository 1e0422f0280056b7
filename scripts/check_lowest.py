"""Install the lowest versions that pyproject.toml allows, and run a short test there.

On a Python that is too new for some lower bound, the lowest release with a wheel stands in for it.
It uses the standard library alone, and leaves nothing behind.
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
#: rpy2 follows the installed R, and make_venv.py installs its lower bound for any R before 4.5.
EXTRAS = ("sklearn", "io", "dask", "genetics")
#: The tests write their bed files with bed-reader.
TOOLS = ("pytest", "bed-reader")
TESTS = (
    "tests/test_libraries.py",
    "tests/core/test_parallel.py::test_dask_workers_are_other_processes_with_one_blas_thread",
    "tests/cli/test_failures.py",
    "tests/cli/test_models.py",
    "tests/files",
    "tests/genetics/test_files.py",
    "tests/quantreg/derived/test_dynrq.py",
    "tests/quantreg/reporting/test_reporting.py",
    "tests/sklearn/test_scoring.py",
)


def requirements() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    found: list[str] = [*project["dependencies"], *(r for name in EXTRAS for r in extras[name])]
    if unbounded := [item for item in found if not re.fullmatch(r"[\w-]+>=[\d.]+", item)]:
        sys.exit(f"each requirement needs a lower bound and nothing else: {unbounded}")
    return found


def install(python: str, wanted: list[str]) -> None:
    pip = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-compile"]
    if sys.version_info[:2] == (3, 11):
        subprocess.run([*pip, *TOOLS, *(r.replace(">=", "==") for r in wanted)], check=True)
        return
    subprocess.run([*pip, "uv", *TOOLS], check=True)
    lowest = ["--resolution", "lowest-direct", "--only-binary", ":all:"]
    uv = [python, "-m", "uv", "pip", "install", "--quiet", "--python", python]
    subprocess.run([*uv, *lowest, *wanted], check=True)


def main() -> int:
    with tempfile.TemporaryDirectory(prefix="pyqrsel-lowest-") as folder:
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        python = str(Path(folder, "bin", "python"))
        install(python, requirements())
        # Old libraries warn of each other's deprecations, which is not what this checks.
        test = [
            python,
            "-m",
            "pytest",
            "-q",
            "-m",
            "not live_r",
            "-W",
            "ignore::DeprecationWarning",
        ]
        environment = os.environ | {"NUMBA_CACHE_DIR": folder, "PYTHONPATH": str(ROOT)}
        return subprocess.run([*test, *TESTS], cwd=ROOT, env=environment).returncode


if __name__ == "__main__":
    sys.exit(main())
