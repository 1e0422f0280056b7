"""Tables from files as people save them.

This subpackage is internal, apart from `read_table`.
"""

from pyqrsel.files.read import read_table

__all__ = ["read_table"]
