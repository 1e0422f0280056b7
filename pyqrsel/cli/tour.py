"""`pyqrsel demo`, which needs no R and no extras. examples/demo.py shares its first part."""

import numpy as np
import pandas as pd

import pyqrsel as qr
from pyqrsel.cli.console import show
from pyqrsel.core.types import Floats

_COPIES = 30
_NEXT = """\
pyqrsel select data.csv "y ~ ." --method global --plot selected.png
pyqrsel effect data.csv "y ~ ." --target x --tau 0.1,0.5,0.9
pyqrsel fit data.csv "y ~ x + group" --tau 0.1,0.5,0.9 --se nid --output fit.csv
pyqrsel path data.csv "y ~ x + group" --plot path.png"""


def title(text: str) -> str:
    return f"{text}\n{'=' * len(text)}"


def select_variables() -> tuple[qr.Selection, bool]:
    """Also whether no shuffled copy was selected, and a miscoded response changed nothing."""
    x, y = _schools()
    rng, real = np.random.default_rng(0), list(x.columns)
    copies = [
        pd.DataFrame(rng.permutation(x.to_numpy()), columns=real).add_suffix(f"_copy{k + 1}")
        for k in range(_COPIES)
    ]
    x = pd.concat([x, *copies], axis=1)
    show(title(f"Selection on real data, with {x.shape[1]} columns and {len(x)} rows"))
    show(
        "The percentage of pupils above the national median in mathematics, in California's\n"
        "school districts (the STAR data of 1998, from Jeff Gill by way of statsmodels).\n"
        f"Beside the {len(real)} real columns stand {_COPIES * len(real)} shuffled copies.\n"
    )
    selection = qr.rq_global(x, y)
    show(f"{selection.summary()}\n")
    bands = selection.effects().bands().set_index(["term", "tau"]).loc["PERBLACK"]
    show(
        f"PERBLACK, with 95% bands at each level (conf) and for its whole curve\n{bands.round(2)}\n"
    )
    wrong = [name for name in selection.selected if name not in real]
    show(f"Shuffled copies selected: {', '.join(wrong) or 'none'}")
    again = qr.rq_global(x, np.r_[9999.0, y[1:]]).selected
    same = again == selection.selected
    show(f"With one response miscoded as 9999: {'the same columns' if same else again}\n")
    return selection, same and not wrong


def _schools() -> tuple[pd.DataFrame, Floats]:
    from statsmodels.datasets import star98

    data = star98.load_pandas().data
    share = data["NABOVE"] / (data["NABOVE"] + data["NBELOW"])
    return data.loc[:, "LOWINC":"PCTYRRND"], 100.0 * share.to_numpy()


def _fit_engel() -> None:
    engel = qr.datasets.engel()
    show(title("Engel's food expenditure on income, at three quantiles and then at all"))
    show(f"{qr.rq('foodexp ~ income', tau=[0.1, 0.5, 0.9], data=engel)}\n")
    show(f"{qr.rq('foodexp ~ income', tau=-1, data=engel)}\n")


def run() -> None:
    select_variables()
    _fit_engel()
    show(f"{title('With your own data')}\n{_NEXT}")
