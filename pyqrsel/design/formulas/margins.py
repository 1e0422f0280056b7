"""The terms whose columns depend on how factors are coded, and the terms that make up for it."""

from pyqrsel.design.formulas.layout import Layout, Part


def coding_margins(layout: Layout) -> dict[str, list[str]]:
    """For each term with a factor, the terms that are left when some of its factors are taken out.

    Other contrasts change its columns only by combinations of their own, those of these margins
    and the constant. Without an intercept, the factor that is coded in full stands for the last.
    """
    terms = {":".join(part.label for part in parts): parts for parts in layout.parts}
    constant = [
        label
        for label, parts in terms.items()
        if not layout.intercept and len(parts) == 1 and _is_in_full(parts[0])
    ]
    coded = {label: parts for label, parts in terms.items() if _factors(parts)}
    margins = {}
    for label, parts in coded.items():
        own, factors = _variables(parts), _factors(parts)
        others = terms.items() if len(parts) > 1 else ()
        found = [other for other, rest in others if own - factors <= _variables(rest) < own]
        extra = [other for other in constant if own == factors and other not in (label, *found)]
        margins[label] = found + extra
    return margins


def _is_in_full(part: Part) -> bool:
    return part.coding is not None and len(part.suffixes) == len(part.levels)


def _variables(parts: tuple[Part, ...]) -> set[int]:
    return {part.variable for part in parts}


def _factors(parts: tuple[Part, ...]) -> set[int]:
    return {part.variable for part in parts if part.coding is not None}
