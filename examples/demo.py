"""The main jobs: selection with p > n, and paths checked against R. Run it with `make demo`."""

import sys
from pathlib import Path

# The parity harness is part of the repository, not of the installed package.
sys.path.insert(0, str(Path(__file__).parent.parent))

import pyqrsel as qr
from parity.demo import checked_paths


def _title(text: str) -> str:
    return f"{text}\n{'=' * len(text)}"


def select_variables() -> None:
    sample = qr.datasets.zheng_peng_he("III", n=200, p=400, seed=1)
    print(_title("Selection over a range of quantiles, with 400 columns and 200 rows"))
    print("Simulated: x1 acts only on low quantiles, x2 only on high ones, and x8 on all.\n")
    print(qr.rq_global(sample.x, sample.y, tau_range=(0.1, 0.9)).summary(), end="\n\n")


def main() -> int:
    print("The first run compiles the solver, which takes about 20 seconds.\n", flush=True)
    select_variables()
    checked = checked_paths()
    for item in checked:
        print(f"{_title(item.title)}\n{item.path}\n")
        print(f"{item.path.coef([0.1, 0.5, 0.9]).round(5)}\n\n{item.comparison}\n")
    return 0 if all(item.comparison.agrees for item in checked) else 1


if __name__ == "__main__":
    sys.exit(main())
