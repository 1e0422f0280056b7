"""The penalties of `rq_pen`, and the arguments that choose among them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

from pyqrsel.core.types import Floats
from pyqrsel.selection.common.groups import Norm
from pyqrsel.solvers.reweighting import mcp_slope, mcp_value, scad_slope, scad_value

PenaltyName: TypeAlias = Literal["lasso", "alasso", "scad", "mcp", "enet", "ridge"]
PenSelect: TypeAlias = Literal["score", "cv", "qbic", "bic"]


@dataclass(frozen=True, kw_only=True)
class Kind:
    """What sets one penalty apart. With no `adaptive`, `slope` or `ridged` it is the lasso."""

    title: str
    select: PenSelect | None  # the default; None leaves it to the shape of the data
    adaptive: bool = False  # the weights are 1 / |initial fit|^γ
    slope: Callable[[Floats, float, float], Floats] | None = None  # p′ from |β|, λ and a
    value: Callable[[Floats, float, float], Floats] | None = None  # p itself
    ridged: bool = False  # a is the lasso's share, and the rest is a ridge
    usual_a: float = 3.7
    least_a: float = 2.0  # a must lie above it


KINDS: dict[PenaltyName, Kind] = {
    "lasso": Kind(title="Lasso", select="cv"),
    "alasso": Kind(title="Adaptive lasso", select=None, adaptive=True),
    "scad": Kind(title="SCAD", select="score", slope=scad_slope, value=scad_value),
    "mcp": Kind(
        title="MCP", select="score", slope=mcp_slope, value=mcp_value, usual_a=3.0, least_a=1.0
    ),
    "enet": Kind(title="Elastic net", select="cv", ridged=True, usual_a=0.5),
    "ridge": Kind(title="Ridge", select="cv", ridged=True, usual_a=0.0),
}


@dataclass(frozen=True, kw_only=True)
class Penalty:
    name: PenaltyName
    taus: Floats
    joint: bool
    grouped: bool
    norm: Norm  # within a group, and across joint levels
    a: float  # SCAD, MCP and the elastic net
    gamma: float  # adaptive lasso
    count: int  # values in a built grid
    max_iter: int
    pilot: float = 0.0  # `pilot_rate`: sets the lasso that the adaptive lasso starts from

    @property
    def kind(self) -> Kind:
        return KINDS[self.name]

    @property
    def share(self) -> float:
        """Of λ that is not for the ridge."""
        return self.a if self.kind.ridged else 1.0

    @property
    def is_plain(self) -> bool:
        """Whether it is a weighted L1 penalty on single columns."""
        return not self.grouped and self.norm == 1 and self.share == 1.0

    @property
    def title(self) -> str:
        title = self.kind.title
        if self.grouped:
            title = f"Group {title if title.isupper() else title.lower()} (L{self.norm})"
        if self.joint and len(self.taus) > 1:
            title += f", joint across levels{' (L2)' * (self.norm == 2 and not self.grouped)},"
        return title
