"""What `read_table` gives, in a form in which two ways of reading can be compared."""

import warnings

import pandas as pd

from pyqrsel import InputError, read_table


def outcome(path, options):
    """The table or the error, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = read_table(path, **options)
        except InputError as error:
            result = str(error)
    return result, [(warning.category, str(warning.message)) for warning in caught]


def assert_same(found, expected):
    assert found[1] == expected[1]
    if isinstance(found[0], str) or isinstance(expected[0], str):
        assert str(found[0]) == str(expected[0])
        return
    pd.testing.assert_frame_equal(found[0], expected[0], check_exact=True, check_index_type=True)
