"""What to tell a user who lacks R, rpy2 or an R package."""

_RPY2 = (
    'pip install "rpy2>=3.6" for R 4.5 or later, or pip install "rpy2>=3.5.17,<3.6" for an '
    "older R (see R --version)"
)
_IN_DEBIAN = {"quantreg", "conquer", "Rglpk"}


def for_failed_start(missing: str, detail: str) -> str:
    """`missing` is "R", "rpy2", or "fit" when both are there but do not work together."""
    if missing == "R":
        return (
            "R was not found. Install R and its package quantreg (on Debian or Ubuntu: apt-get "
            "install r-cran-quantreg), and put R on the PATH or set R_HOME."
        )
    if missing == "rpy2":
        return f"The R bridge needs rpy2: {_RPY2}."
    return f"rpy2 could not start R ({detail}). Install an rpy2 that fits your R: {_RPY2}."


def for_missing_package(name: str) -> str:
    advice = f'The R package {name} is not installed. In R, run install.packages("{name}")'
    if name in _IN_DEBIAN:
        advice += f"; or on Debian or Ubuntu, apt-get install r-cran-{name.lower()}"
    return advice + "."
