"""Flags are the Python arguments' names, so the library's advice can be restated in them."""

import ast
import re
import shlex

_ARGUMENTS = (
    "sheet|name|encoding|sep|decimal|thousands|skip|text|na|"
    "se|method|select|seed|lambda_|max_size|nlambda|max_iter|folds|timeout|h|variable|bmethod|id"
)
_UNMISTAKABLE = (
    "lambda_|initial_lambda|tau_range|max_size|max_iter|penalty_factor|one_se|n_jobs|na_action|"
    "maxiter|tau_weights"
)
_RENAMED = {"variable": "plot_x", "maxiter": "max_iter"}
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_LITERAL = rf"{_QUOTED}|\[(?:{_QUOTED}|[\d, ])*\]|\d+(?:\.\d+)?|\.\.\."
# The last two choices skip quoted text, which is the user's own.
_ADVICE = re.compile(
    rf"(?<![\w./-])(?<!R's )(?P<name>{_ARGUMENTS})=(?P<value>{_LITERAL})?"
    rf"|(?<![\w./-])(?P<bare>{_UNMISTAKABLE})(?![\w/]|\.\w)"
    rf"|(?<!\w)(?:{_QUOTED})|`[^`]*`"
)


def flag(name: str) -> str:
    return "--" + _RENAMED.get(name, name).rstrip("_").replace("_", "-")


def as_flags(message: str) -> str:
    """Rewrite advice such as `decimal=','` as the flag to type in a shell."""
    return _ADVICE.sub(_restated, message)


def _restated(match: re.Match[str]) -> str:
    if match["bare"]:
        return flag(match["bare"])
    if not match["name"]:
        return match[0]
    if match["value"] in (None, "..."):
        return flag(match["name"])
    try:
        value = ast.literal_eval(match["value"])
    except (SyntaxError, ValueError):
        return match[0]
    values = value if isinstance(value, list) else [value]
    return " ".join(f"{flag(match['name'])} {_typed(item)}" for item in values)


def _typed(value: object) -> str:
    text = str(value).replace("\t", r"\t")
    # A bare comma or full stop would be lost in the sentence around it.
    return f"'{text}'" if text in (",", ".") else shlex.quote(text)
