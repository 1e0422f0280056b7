"""The exceptions and warnings that pyqrsel raises."""


class InputError(ValueError):
    """The arguments or the data cannot be used; the message names the cause."""


class SolverError(RuntimeError):
    """A solver could not prove that its answer is optimal."""


class NonUniqueWarning(UserWarning):
    """The fit is optimal, and so are other coefficient vectors."""


class RDifferenceWarning(UserWarning):
    """R gives other numbers for this call, because of a known defect there."""
