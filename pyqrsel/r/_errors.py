"""The ways in which a call to R can fail."""


class BridgeError(RuntimeError):
    """A call to R gave no answer. The session can still be used."""


class RUnavailableError(BridgeError):
    """R, rpy2 or an R package is missing; the message says what to install."""


class REvaluationError(BridgeError):
    """R signalled an error; the message is R's."""


class RCrashError(BridgeError):
    """The R process died during the call."""


class RTimeoutError(BridgeError):
    """The call passed the session's time limit, and R was stopped."""
