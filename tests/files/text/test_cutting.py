"""Cutting text into cells gives back the cells that the csv module wrote, and their lines."""

import csv
import io
import random

import pytest

from pyqrsel import InputError
from pyqrsel.files.text.cutting import cut
from tests.support.awkward_files import ODD_NUMBERS, WORDS

CELLS = [cell for pool in (*WORDS, ODD_NUMBERS, [""] * 5) for cell in pool]


@pytest.mark.parametrize("sep", [",", ";", "\t", "|", ":", "§"])
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_rows_of_any_width_come_back_with_their_lines(sep, quoting):
    rng, text, expected = random.Random(1), io.StringIO(), []
    writer = csv.writer(text, delimiter=sep, quoting=quoting, lineterminator="\n")
    for _ in range(300):
        row = rng.choices([*CELLS, f"a{sep}b"], k=rng.randrange(6))
        if any(row):
            expected.append((text.getvalue().count("\n") + 1, [cell.strip() for cell in row]))
        writer.writerow(row)
    assert [(row.number, row.cells) for row in cut(text.getvalue(), sep)] == expected


@pytest.mark.parametrize("cell", ['"x"y', '"x', ' "x" y', '"x""'])
def test_a_faulty_quote_names_its_line(cell):
    with pytest.raises(InputError, match="line 4 has a quote"):
        cut(f'a,b\n"two\nlines",1\n2,{cell}\n3,4\n', ",")
