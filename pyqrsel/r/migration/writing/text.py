"""Safe Python text: names, comments, and long lines."""

import builtins
import io
import keyword
import re
import textwrap
import tokenize
import unicodedata
from dataclasses import dataclass

WIDTH = 100
#: What the script itself defines or calls.
RESERVED = frozenset(
    {"qr", "np", "pd", "plt", "Path", "PdfPages", "HERE", "saved", "x_grid"}
    | {"print", "zip", "range"}
)


@dataclass(frozen=True)
class Mark:
    """The next statement holds the expression `text`, which gives these steps, one in each turn."""

    text: str
    steps: tuple[str, ...]


@dataclass(frozen=True)
class Remarks:
    """The place for comments on how these steps compare with R, which is known only later."""

    steps: tuple[str, ...]
    indent: str


#: A line of the script, or something that stands between its lines.
Piece = str | Mark | Remarks


def identifier(name: str) -> str:
    """R's name, with `_` for a dot or anything else that Python does not allow."""
    letters = (c if f"a{c}".isidentifier() else "_" for c in unicodedata.normalize("NFKC", name))
    plain = re.sub(r"^__+", "_", "".join(letters))
    plain = plain if plain.isidentifier() else f"_{plain}"
    is_taken = (
        keyword.iskeyword(plain)
        or plain in RESERVED
        or (plain[0] == "_" and hasattr(builtins, plain))
    )
    return f"{plain}_" if is_taken else plain


def comment(text: str, indent: str = "", most: int = 4) -> list[str]:
    """No character of `text` can end the comment."""
    plain = "".join(c if c.isprintable() else " " for c in text)
    return textwrap.wrap(
        plain, WIDTH, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}#   ",
        max_lines=most, placeholder=" ...", break_on_hyphens=False,
    )  # fmt: skip


def wrapped(code: str, indent: str = "") -> list[str]:
    """Break a long line inside its widest brackets."""
    if len(indent + code) <= WIDTH:
        return [indent + code]
    depth, groups, commas = 0, [], list[int]()
    for token in tokenize.generate_tokens(io.StringIO(code).readline):
        if token.type != tokenize.OP:
            continue
        if token.string in "([{":
            depth += 1
            commas = [token.end[1]] if depth == 1 else commas
        elif token.string == "," and depth == 1:
            commas.append(token.end[1])
        elif token.string in ")]}" and (depth := depth - 1) == 0:
            groups.append([*commas, token.start[1]])
    if not groups or (cuts := max(groups, key=lambda cuts: cuts[-1] - cuts[0]))[-1] - cuts[0] < 20:
        return [indent + code]
    inner, lines = indent + "    ", [""]
    for part in (code[a:b].strip() for a, b in zip(cuts, cuts[1:], strict=False)):  # noqa: RUF007
        if lines[-1] and len(f"{inner}{lines[-1]} {part}") > WIDTH:
            lines.append("")
        lines[-1] = f"{lines[-1]} {part}".strip()
    body = [piece for line in lines for piece in wrapped(line, inner)]
    return [indent + code[: cuts[0]], *body, indent + code[cuts[-1] :]]
