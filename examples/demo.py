"""`make demo`: selection on real data with p > n, and paths checked against R."""

import sys
from pathlib import Path

# The parity harness is part of the repository, not of the installed package.
sys.path.insert(0, str(Path(__file__).parent.parent))

from parity.demo import checked_paths
from pyqrsel.cli.tour import select_variables, title

PICTURE = Path(__file__).parent.parent / "build" / "demo-effects.png"


def main() -> int:
    selection, sound = select_variables()
    PICTURE.parent.mkdir(exist_ok=True)
    selection.plot().savefig(PICTURE)
    print(f"The effects in their bands are drawn in {PICTURE}\n")
    checked = checked_paths()
    for item in checked:
        print(f"{title(item.title)}\n{item.path}\n")
        print(f"{item.path.coef([0.1, 0.5, 0.9]).round(5)}\n\n{item.comparison}\n")
    return 0 if sound and all(item.comparison.agrees for item in checked) else 1


if __name__ == "__main__":
    sys.exit(main())
