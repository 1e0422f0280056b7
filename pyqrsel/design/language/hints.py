"""Advice for what a formula cannot mean. A hint gives the same model, or says how it differs.

So a function is never suggested only because its name is near: `lag` is no misspelt `log`.
"""

import re
from collections.abc import Collection, Iterable

from pyqrsel.design.language.syntax import Call, Chain, Name, Node, Number, String, names_in
from pyqrsel.design.text import format_name, quote

_MODULE = re.compile(r"(?:np|numpy|math|pd|pandas|scipy\.special)\.")
_N_MINUS_1 = ", which divides the sum of squares by n - 1"
_SPLINE = (
    "write ns({0}, df = ...) for a natural cubic spline; its df leaves out the intercept, and "
    "knots = c(...) fixes its knots"
)

# The same function of the same arguments, under R's name.
_RENAMED = {
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **dict.fromkeys(("absolute", "fabs"), "abs"),
    **dict.fromkeys(("isnan", "isna", "isnull"), "is.na"),
    **dict.fromkeys(("where", "if_else"), "ifelse"),
    "ln": "log",
    "ceil": "ceiling",
    "maximum": "pmax",
    "minimum": "pmin",
    "logit": "qlogis",
    "expit": "plogis",
    "gammaln": "lgamma",
    "float": "as.numeric",
    "int": "as.integer",
    "Categorical": "factor",
}
# By the name and the number of unnamed arguments.
_REWRITTEN = {
    ("center", 1): "write scale({0}, scale = FALSE)",
    ("standardize", 1): "write scale({0})" + _N_MINUS_1,
    ("std", 1): "write sd({0})" + _N_MINUS_1,
    ("square", 1): "write I({0}^2)",
    ("sqr", 1): "write sqrt({0}) for the root, or I({0}^2) for the square",
    ("power", 2): "write I({0}^{1})",
    ("pow", 2): "write I({0}^{1})",
    ("clip", 3): "write pmin(pmax({0}, {1}), {2})",
    ("cr", 1): _SPLINE,
    ("cr", 2): _SPLINE,
    ("i", 1): "write factor({0})",
    ("i", 2): "write factor({0}):{1}",
}
_CONSTANTS = {
    "True": "TRUE",
    "False": "FALSE",
    "None": "NA",
    "np.nan": "NA",
    "np.inf": "Inf",
    "np.pi": "pi",
    "np.e": "exp(1)",
}
_CODINGS = {"Sum": "sum", "Helmert": "helmert", "Poly": "poly"}


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of an error message that offers the one known name of which this is a misspelling.

    `x12` is not offered for `x11`, nor `age` for `wage` or `log_age`: those are other variables.
    """
    plain, candidates = _plain(name), {candidate: _plain(candidate) for candidate in known}
    nearest = [candidate for candidate, other in candidates.items() if other == plain != ""] or [
        candidate for candidate, other in candidates.items() if _is_slip(plain, other, loose=True)
    ]
    return f"; did you mean {nearest[0]!r}?" if len(nearest) == 1 else ""


def column_hint(name: str, columns: Iterable[str]) -> str:
    return f"; write {_CONSTANTS[name]}" if name in _CONSTANTS else suggestion(name, columns)


def function_hint(call: Call, supported: Collection[str]) -> str:
    """The end of the error for a function that is not among the `supported`."""
    prefix = _MODULE.match(call.function)
    name = call.function[prefix.end() if prefix else 0 :]
    unnamed = [node for key, node in call.arguments if key is None]
    named = {key: node for key, node in call.arguments if key is not None}
    match name, unnamed:
        case "Q", [String(column)]:
            return f"; write the column as {quote(column, '`')}"
        case "i", [variable] if set(named) == {"ref"}:
            return f"; write {_releveled(variable, named['ref'])}"
        case "qss", _:
            return "; it is a term of rqss, added to the formula by itself"
        case "Surv" | "Curv", _:
            return "; it is a response of crq"
        case "var" | "cut", _:  # numpy's and pandas' are not quite R's
            note = _N_MINUS_1 if name == "var" else ", which takes breaks and labels"
            return f"; R's is {name}(){note}"
    template = _REWRITTEN.get((name, len(unnamed)))
    if template and (name == "cr" or not named):
        is_operand = "^" in template or ":" in template
        spelled = [f"({n})" if is_operand and not _is_simple(n) else str(n) for n in unnamed]
        return "; " + template.format(*spelled)
    if name in _RENAMED or (prefix and name in supported):
        return f"; did you mean {_RENAMED.get(name, name)!r}?"
    if prefix or len(name) < 3:
        return ""
    plain = _plain(name)
    nearest = [known for known in supported if _plain(known) == plain] or [
        known for known in supported if len(known) > 3 and _is_slip(plain, _plain(known))
    ]
    return f"; did you mean {nearest[0]!r}?" if len(nearest) == 1 else ""


def contrast_hint(call: Call, contr: Node) -> str:
    """R's spelling of the coding in patsy's `C(x, coding)`, or "" if it is none of patsy's."""
    variable = call.arguments[0][1]
    name = contr.function if isinstance(contr, Call) else str(contr).strip('"')
    arguments = contr.arguments if isinstance(contr, Call) else ()
    if name == "Treatment":
        return "write " + (
            _releveled(variable, arguments[0][1]) if arguments else f"factor({variable})"
        )
    if name.capitalize() in _CODINGS and not arguments:
        return f"write C({variable}, {_CODINGS[name.capitalize()]})"
    return "give its matrix in the contrasts argument" if name in (*_CODINGS, "Diff") else ""


def _releveled(variable: Node, reference: Node) -> str:
    """R takes a bare number for a position, so the level is quoted."""
    level = str(reference).strip('"') if not isinstance(reference, String) else reference.value
    level = level if isinstance(reference, String) else _CONSTANTS.get(level, level)
    return f"relevel(factor({variable}), ref = {String(level)})"


def bar_advice(node: Node) -> str:
    """What to say of a model term `a | b`, or "" if the term is something else."""
    if not (isinstance(node, Chain) and node.links[0][0] == "|"):
        return ""
    groups = list(dict.fromkeys(names_in(node.links[0][1]))) or ["group"]
    added = " ".join(f"+ factor({format_name(name)})" for name in groups)
    return (
        f"in the term {node}, the bar is R's logical OR, and gives no fixed or random effects. "
        f"For fixed effects use rq_panel, or write {added}; for the OR itself, put it inside I()"
    )


def _is_simple(node: Node) -> bool:
    return isinstance(node, Name | Number | Call)


def _plain(name: str) -> str:
    """Without case and separators, but for those between digits."""
    return re.sub(r"(?<!\d)[\s._]|[\s._](?!\d)", "", name.casefold())


def _is_slip(typed: str, known: str, loose: bool = False) -> bool:
    """Whether two letters are swapped, or one is dropped or doubled, after the first.

    With `loose`, a letter may also be added, or be changed unless it is the last.
    """
    if abs(len(typed) - len(known)) > 1 or len(known) < 3 or typed[:1] != known[:1]:
        return False
    if re.findall(r"\d+", typed) != re.findall(r"\d+", known):
        return False
    same = next((i for i, (a, b) in enumerate(zip(typed, known, strict=False)) if a != b), None)
    at = min(len(typed), len(known)) if same is None else same
    a, b = typed[at:], known[at:]
    if a == b[1:] or (a[:2] == b[1::-1] and a[2:] == b[2:]):
        return True
    if a[1:] == b:
        return loose or typed[at] == typed[at - 1]
    return loose and len(known) > 4 and a[1:] == b[1:] != ""
