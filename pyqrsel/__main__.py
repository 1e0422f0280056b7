"""`python -m pyqrsel` is the `pyqrsel` command."""

from pyqrsel.cli import main

if __name__ == "__main__":
    main()
