"""A typed program that uses `crq` and its results."""

from typing import assert_type

import pandas as pd

import pyqrsel as qr


def main() -> None:
    data = qr.datasets.engel().assign(y=lambda d: d.foodexp.clip(upper=900))
    fit = qr.crq("Surv(y, y < 900) ~ income", data=data, method="Portnoy")
    assert_type(fit.tau_range, tuple[float, float])
    assert_type(fit.coef(0.3), pd.Series)
    assert_type(fit.coef([0.2, 0.3]), pd.DataFrame)
    assert_type(fit.predict(data, taus=[0.2, 0.3]), pd.DataFrame)
    assert_type(fit.predict(data[:1], stepfun=True), list[qr.StepFunction | None])
    assert_type(fit.summary([0.2, 0.3], R=5, seed=1)[0].bse, pd.Series)
    powell = qr.crq("Curv(y, 900, 'right') ~ income", 0.5, data, method="Powell")
    assert_type(powell.is_global, bool | pd.Series)
    assert_type(powell.tidy(R=10, seed=1), pd.DataFrame)


if __name__ == "__main__":
    main()
