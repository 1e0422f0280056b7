"""`pyqrsel demo`, which needs no R and no extras. examples/demo.py shares its first part."""

import pyqrsel as qr
from pyqrsel.cli.console import show

_NEXT = """\
pyqrsel select data.csv "y ~ ." --method global --plot selected.png
pyqrsel fit data.csv "y ~ x + group" --tau 0.1,0.5,0.9 --se nid --output fit.csv
pyqrsel path data.csv "y ~ x + group" --plot path.png"""


def title(text: str) -> str:
    return f"{text}\n{'=' * len(text)}"


def select_variables() -> None:
    show(title("Selection over a range of quantiles, with 400 columns and 200 rows"))
    show("Simulated: x1 acts only on low quantiles, x2 only on high ones, and x8 on all.\n")
    sample = qr.datasets.zheng_peng_he("III", n=200, p=400, seed=1)
    show(f"{qr.rq_global(sample.x, sample.y, tau_range=(0.1, 0.9)).summary()}\n")


def _fit_engel() -> None:
    engel = qr.datasets.engel()
    show(title("Engel's food expenditure on income, at three quantiles and then at all"))
    show(f"{qr.rq('foodexp ~ income', tau=[0.1, 0.5, 0.9], data=engel)}\n")
    show(f"{qr.rq('foodexp ~ income', tau=-1, data=engel)}\n")


def run() -> None:
    select_variables()
    _fit_engel()
    show(f"{title('With your own data')}\n{_NEXT}")
