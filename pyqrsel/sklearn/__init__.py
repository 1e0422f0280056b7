"""scikit-learn estimators. Each wraps its namesake function; see docs/reference/scikit-learn.md.

The functions' `lambda_` is `alpha` here, because scikit-learn reads a trailing underscore as a
fitted attribute, and their `alpha` is `score_alpha`. Their `seed` is `random_state`, and their
`weights` is `sample_weight`.
"""

# Each estimator takes its `__init__` from a dataclass of parameters, which stores its keywords and
# does no more, as scikit-learn asks. That class must not inherit from scikit-learn's, which have
# no types: a type checker would then accept any keyword.

try:
    from sklearn.utils.validation import validate_data  # noqa: F401  (new in 1.6)
except ImportError as error:
    raise ImportError(
        'pyqrsel.sklearn needs scikit-learn 1.6 or later: pip install "scikit-learn>=1.6"'
    ) from error

from pyqrsel.sklearn.additive import RqssRegressor
from pyqrsel.sklearn.regressor import RqRegressor
from pyqrsel.sklearn.scoring import pinball_scorer
from pyqrsel.sklearn.selectors import RqDantzig, RqFused, RqGlobal, RqHet, RqPen, RqScreen, Slim

__all__ = [
    "RqDantzig",
    "RqFused",
    "RqGlobal",
    "RqHet",
    "RqPen",
    "RqRegressor",
    "RqScreen",
    "RqssRegressor",
    "Slim",
    "pinball_scorer",
]
