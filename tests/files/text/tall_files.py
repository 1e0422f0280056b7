"""Seeded tall files that begin regularly, and have their surprises further down."""

import random

from tests.support import awkward_files as awkward

NUMBERS = [
    lambda rng: str(rng.randrange(3)),
    lambda rng: str(rng.randint(-2000, 2000)),
    lambda rng: str(rng.randrange(10 ** rng.randint(1, 18))),
    lambda rng: repr(rng.gauss(0, 1) * 10.0 ** rng.randint(-320, 300)),
    lambda rng: repr(rng.gauss(0, 1)),
    lambda rng: f"{rng.gauss(0, 2):.3f}",
    lambda rng: f"{rng.uniform(1, 900):.3f}",
    lambda rng: f"{rng.gauss(0, 1):.1f}",
    lambda rng: f"{rng.gauss(0, 1):.18E}",
]
SURPRISES = [
    *awkward.MISSING * 2,
    *awkward.ODD_NUMBERS,
    *awkward.STRAYS,
    *("-9223372036854775808", "9223372036854775807", "9223372036854775808", "9" * 400, "-0", "-0"),
    *("1e 5", "1e+", "- 5", "5 ", " 5", "\t5", "5\f", "NA ", "NAN", "-nan", "+Infinity", "1e-320"),
    *("TRUE", "false", "Total", "mean", "x\ny", '"', "#5", "1.000", "1,000", "-1e-400"),
]


def _column(rng, height, decimal):
    if rng.random() < 0.3:
        return rng.choices(rng.choice(awkward.WORDS), k=height)
    number, gaps, gap = rng.choice(NUMBERS), rng.choice([0, 0, 0.05]), rng.choice(["", "NA", "."])
    return [
        gap if rng.random() < gaps else number(rng).replace(".", decimal) for _ in range(height)
    ]


def _text(rng, sep):
    height, width = rng.randint(220, 330), rng.choice([1, 2, 3, 3, 5])
    decimal = rng.choice({";": ",,,.", ",": "." * 20 + ","}.get(sep, "...,"))
    style = rng.choice(["few"] * 4 + ["all", "R", "R", "R with a level NA", "R's write.table"])
    columns = [_column(rng, height, decimal) for _ in range(width)]
    names = [awkward.written(f"v{j}", sep, style) for j in range(width)]
    if rng.random() < 0.25:
        form = rng.choice(["{}", "{}", "r{}", "{}.5", "0{}"])
        columns.insert(0, [form.format(i) for i in range(height)])
        names = rng.choice([['""'], [], ["rownames"]]) + names
    for _ in range(rng.choice([0, 1, 1, 1, 2, 4])):
        cells, at = rng.choice(columns), rng.choice([rng.randrange(210, height)] * 4 + [-1, 5])
        surprise = rng.choice(SURPRISES)
        for i in range(at, rng.choice([at + 1] * 5 + [height])):  # At times, whole pieces.
            cells[i] = surprise
    rows = [[awkward.written(c, sep, style) for c in row] for row in zip(*columns, strict=True)]
    between, end = rng.choice([sep] * 12 + [sep + " ", f" {sep} "]), rng.choice([""] * 25 + [sep])
    lines = [between.join(row) + end for row in [names, *rows]]
    if rng.random() < 0.1:
        odd = ["", " ", sep * (len(columns) - 1), sep * width, "7", lines[0], lines[1] + sep + "7"]
        lines.insert(rng.randint(200, len(lines)), rng.choice(odd))
    above = rng.choice([[]] * 9 + [['The "Plant" data', ""], [f"sep={sep}"], ["# a", "# b, c"]])
    below = [[], ["", ""], ["Source: the plant"], ["# By hand" + sep * (len(columns) - 1)]]
    return "\n".join(above + lines + rng.choice([[""]] * 20 + below))


def tall_file(seed):
    """The bytes of a file, and the options to read it with."""
    rng = random.Random(seed)
    sep = rng.choice(",,,;;\t|")
    text = _text(rng, sep)
    for _ in range(rng.choice([0, 0, 0, 0, 1, 2])):
        at = rng.randint(len(text) // 2, len(text))
        text = text[:at] + rng.choice(awkward.DAMAGE) + text[at + rng.randrange(2) :]
    text = text.replace("\n", rng.choice(["\n", "\n", "\r\n", "\r"]))
    content = text.encode(rng.choice(["utf-8"] * 3 + ["utf-8-sig", "utf-16", "cp1252"]), "replace")
    options = rng.choice([{}] * 8 + awkward.OPTIONS + [{"na": ["inf", "?"]}])
    return content, options | ({"sep": sep} if rng.random() < 0.2 else {})
