"""Setting up HiGHS, and running it so that Ctrl-C stops it."""

from typing import Any

from pyqrsel.core.interrupts import held, is_waiting

TOLERANCE = 1e-10


def tight_simplex() -> Any:
    """An empty model, which will be solved as it is given and to a vertex."""
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("solver", "simplex")
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("primal_feasibility_tolerance", TOLERANCE)
    highs.setOptionValue("dual_feasibility_tolerance", TOLERANCE)
    highs.setOptionValue("small_matrix_value", 1e-12)
    return highs


def run_highs(highs: Any) -> None:
    """HiGHS would turn an exception in its callback into a status, so it is asked to stop first."""
    highs.cbSimplexInterrupt.subscribe(_heed)
    try:
        with held():
            highs.run()
    finally:
        highs.cbSimplexInterrupt.unsubscribe(_heed)


def _heed(event: Any) -> None:
    event.data_in.user_interrupt = is_waiting()
