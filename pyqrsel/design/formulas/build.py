"""A design from an R formula and a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError, warn
from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.design.arrays import as_weights, is_sparse
from pyqrsel.design.formulas.evaluate import Evaluator, State
from pyqrsel.design.formulas.layout import Layout, Part, plan
from pyqrsel.design.formulas.rows import complete_rows, read_na_action, read_subset, read_weights
from pyqrsel.design.formulas.terms import expand
from pyqrsel.design.language.hints import bar_advice
from pyqrsel.design.language.parser import Parsed, parse_formula
from pyqrsel.design.language.syntax import Name, Node, names_in
from pyqrsel.design.language.table import Table, row_label
from pyqrsel.design.language.vectors import Vector
from pyqrsel.design.model import Coder, Design, Origin, Padding, picked


@dataclass(frozen=True, eq=False)
class FormulaCoder:
    """Evaluates a formula's predictors on new rows, with the levels and state of the fit."""

    predictors: Mapping[int, Node]
    offsets: tuple[int, ...]
    layout: Layout
    state: State

    def matrix(self, newdata: Any) -> tuple[Floats, Floats | None, pd.Index]:
        table = Table(newdata, "newdata")
        evaluator = Evaluator(table, self.state)
        vectors = {i: evaluator.variable(node) for i, node in self.predictors.items()}
        missing = np.zeros(len(table), dtype=bool)
        for vector in vectors.values():
            missing |= vector.missing
        rows = np.flatnonzero(~missing)
        complete = {i: vector.take(rows) for i, vector in vectors.items()}
        encoded, offset = self.encode(complete, table.index[rows])
        if self.layout.sparse:
            from pyqrsel.design.formulas.sparse_blocks import with_missing_rows

            x = with_missing_rows(encoded, missing)
        else:
            x = np.full((len(table), len(self.layout.columns)), np.nan)
            x[rows] = encoded
        if offset is None:
            return x, None, table.index
        padded = np.full(len(table), np.nan)
        padded[rows] = offset
        return x, padded, table.index

    def only(self, columns: Ints) -> Coder:
        layout, given = self.layout.with_terms_of(columns)
        read = {*self.offsets, *(part.variable for parts in layout.parts for part in parts)}
        predictors = {i: node for i, node in self.predictors.items() if i in read}
        state = self.state.needed_by(predictors.values())
        return picked(FormulaCoder(predictors, self.offsets, layout, state), given, columns)

    def encode(
        self, vectors: Mapping[int, Vector], index: pd.Index
    ) -> tuple[Floats, Floats | None]:
        """The design and the offset, from variables that have no missing values."""
        x = self.layout.matrix(vectors, len(index))
        _require_finite(x, self.layout.columns, index)
        if not self.offsets:
            return x, None
        offsets = np.column_stack([vectors[i].values for i in self.offsets])
        _require_finite(offsets, [str(self.predictors[i]) for i in self.offsets], index)
        return x, offsets.sum(axis=1)


def variable_coder(node: Node, state: State) -> FormulaCoder:
    """The coder of one numeric expression, such as the response."""
    label = str(node)
    layout = Layout(False, ((Part(0, label),),), (label,), (label,))
    return FormulaCoder({0: node}, (), layout, state.needed_by([node]))


def from_formula(
    formula: str | Parsed,
    data: Any,
    subset: Any = None,
    weights: Any = None,
    na_action: str = "omit",
    contrasts: Mapping[str, Any] | None = None,
    sparse_from: float = np.inf,
    marks: tuple[str, ...] = (),
    beside: Sequence[Node] = (),
) -> Design:
    """Build the design that R's `rq` builds; docs/reference/formulas.md describes the arguments.

    The order of the steps is R's, and matters: variables are computed on all rows, then come the
    subset and the missing values, and only then are the levels of factors settled. A design of
    `sparse_from` cells or more is a CSR array if it has many columns and is mostly zeros.
    `State` describes the `marks`. The variables `beside` are those that a model reads for itself:
    a dot leaves them out, and a row is dropped where one is missing.
    """
    response, right = formula.sides if isinstance(formula, Parsed) else parse_formula(formula)
    action = read_na_action(na_action)
    table = Table(data, "data")
    if not len(table):
        raise InputError("data has no rows")
    mentioned = [name for side in (response, right) for name in names_in(side) if name != "."]
    apart = [name for node in beside for name in names_in(node)]
    dot = [name for name in table.names_as_in(mentioned + apart) if name not in apart]
    terms = expand(response, right, dot)
    used = sorted({*terms.offsets, *(i for term in terms.terms for i in term)})

    evaluator = Evaluator(table)
    evaluator.state.marks = marks
    vectors = {0: evaluator.variable(response)}
    vectors |= {i: _predictor(evaluator, terms.variables[i]) for i in used}
    all_weights = read_weights(weights, table)
    chosen, undecided = read_subset(subset, table)

    missing = _missing([*terms.variables, *beside], vectors, table) | {"the subset": undecided}
    if all_weights is not None:
        missing["the weight"] = np.isnan(all_weights)
    kept = complete_rows(missing, chosen, table.index, action)
    rows = chosen[kept]
    index = table.index[rows]
    vectors = {i: vector.take(rows) for i, vector in vectors.items()}

    name = response.name if isinstance(response, Name) else str(response)
    y = _response(vectors[0], name, index)
    predictors = {i: terms.variables[i] for i in used}
    for i, node in predictors.items():
        _question_bar(node, vectors[i])
    codings = {i: coding for i in used if (coding := evaluator.own_coding(predictors[i]))}
    layout = plan(terms, vectors, contrasts, codings, sparse_from)
    coder = FormulaCoder(predictors, terms.offsets, layout, evaluator.state)
    x, offset = coder.encode(vectors, index)
    return Design(
        x=x,
        y=y,
        weights=None if all_weights is None else _weights(all_weights[rows], index),
        offset=offset,
        columns=layout.columns,
        terms=layout.terms,
        response=name,
        intercept=terms.intercept,
        index=index,
        coder=coder,
        padding=Padding(table.index[chosen], kept)
        if action == "exclude" and not kept.all()
        else None,
        origin=None if subset is None and kept.all() else Origin(rows, len(table)),
        response_coder=variable_coder(response, evaluator.state),
    )


def _predictor(evaluator: Evaluator, node: Node) -> Vector:
    try:
        return evaluator.variable(node)
    except InputError as error:
        if advice := bar_advice(node):
            raise InputError(f"{advice}. The OR cannot be computed: {error}") from None
        raise


def _question_bar(node: Node, vector: Vector) -> None:
    """Other packages write fixed and random effects with a bar, which R reads as an OR."""
    if advice := bar_advice(node):
        if np.ptp(vector.values) == 0:
            raise InputError(f"{advice}. The OR is the same in every row, so it cannot be fitted")
        warn(advice, UserWarning)


def _missing(
    variables: Sequence[Node], vectors: Mapping[int, Vector], table: Table
) -> dict[str, Bools]:
    """Where each variable is missing, also those that the formula only subtracts."""
    missing = {}
    for i, node in enumerate(variables):
        if i in vectors:
            mask = vectors[i].missing
        elif isinstance(node, Name) and table.own_name(node.name) not in table.matrices:
            # Not read as a vector, so that `. - date` can remove a column of any type.
            mask = table.column(node.name).isna().to_numpy()
        else:
            mask = Evaluator(table).variable(node).missing
        missing[str(node)] = mask
    return missing


def _response(vector: Vector, name: str, index: pd.Index) -> Floats:
    if not vector.is_numeric or vector.kind in ("date", "time"):
        raise InputError(f"the response {name} must be numeric, but is {vector.description}")
    _require_finite(vector.values[:, None], [f"the response {name}"], index)
    return vector.values


def _weights(weights: Floats, index: pd.Index) -> Floats:
    # As a Series, so that an error names the row by its label.
    as_weights(pd.Series(weights, index=index), len(index))
    return weights


def _require_finite(matrix: Any, names: Sequence[str], index: pd.Index) -> None:
    values = matrix.data if is_sparse(matrix) else matrix
    with np.errstate(all="ignore"):
        if np.isfinite(np.vdot(values, values)):  # a quicker pass, which only overflow misleads
            return
    if not (finite := np.isfinite(values)).all():
        row, column = divmod(at := int(finite.argmin()), len(names))
        if is_sparse(matrix):
            row, column = int(np.searchsorted(matrix.indptr, at, "right")) - 1, matrix.indices[at]
        raise InputError(f"{names[column]} is infinite in {row_label(index, row)}")
