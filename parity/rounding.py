"""Whether the live R rounds as the R whose answers are recorded.

R's choice among tied optima, and the signs of its zero residuals, depend on how quantreg was
compiled: with fused multiply-adds, as on ARM64, they differ. Its Markov chains, and the rows that
it counts as at risk, also turn on its BLAS.
"""

from pyqrsel.r import Session

_PROBE = """function() {
  set.seed(1)
  x <- cbind(1, matrix(runif(600), 100))
  c(unname(quantreg::rq.fit.br(x, runif(100), 0.3)$coefficients[1:2]), solve(crossprod(x))[2])
}"""
_RECORDED = ("-0x1.3bc2ae48852d6p-6", "0x1.31c0a55afeaffp-2", "-0x1.2f691af9bb2a1p-4")


def rounds_as_recorded(session: Session) -> bool:
    return list(session.call(_PROBE)) == [float.fromhex(bits) for bits in _RECORDED]


def pivots_as_recorded(session: Session) -> bool:
    """The same for quantreg's simplex alone, which uses no BLAS."""
    return list(session.call(_PROBE))[:2] == [float.fromhex(bits) for bits in _RECORDED[:2]]
