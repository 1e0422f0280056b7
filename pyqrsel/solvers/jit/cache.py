"""The names and places of compiled kernels on disk. Nothing here needs numba."""

import hashlib
import os
import re
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from pyqrsel.core.folders import is_writable

_SITE = Path(__file__).parents[3]
_IMPORT = re.compile(rb"^ *(?:from|import) (pyqrsel[\w.]*)(?: import (\([^)]*\)|.*))?", re.M)


@cache
def digest(module: str) -> str:
    """Of the module's source, and of all that it imports from this package, however indirectly.

    numba notices edits to a kernel's own file only, and would keep running stale copies of the
    kernels and constants that it takes from others. So the cache is named after them all.
    """
    reached, pending = set(), [module]
    while pending:
        if (name := pending.pop()) not in reached:
            reached.add(name)
            # The decorators hold the options. What they import does not change the code.
            pending += [] if name == __package__ else _read(name)[1]
    return hashlib.sha256(b"".join(_read(name)[0] for name in sorted(reached))).hexdigest()[:8]


@cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """(a hash of the source, the modules that it may import). Both are empty for other names."""
    stem = os.path.join(_SITE, *module.split("."))
    for path in (f"{stem}.py", os.path.join(stem, "__init__.py")):
        if os.path.isfile(path):
            source, imported = Path(path).read_bytes(), []
            for home, names in _IMPORT.findall(source):
                imported += [home, *(home + b"." + name for name in re.findall(rb"\w+", names))]
            return hashlib.sha256(source).digest(), [name.decode() for name in imported]
    return b"", []


def holds(source: str, name: str) -> bool:
    """Whether a kernel of that file seems to be cached. A wrong guess costs time only."""
    path, version = Path(source), "".join(map(str, sys.version_info[:2]))
    index = f"{path.stem}.{name}-*.py{version}*.nbi"
    try:
        if chosen := os.environ.get("NUMBA_CACHE_DIR"):
            return any(Path(chosen).glob(f"{path.parent.name}_*/{index}"))
        if any(path.parent.glob(f"__pycache__/{index}")):
            return True
        roots = (_user_folder() / "numba", _private_name())
        return any(any(root.glob(f"{path.parent.name}_*/{index}")) for root in roots)
    except OSError:
        return False


def _user_folder() -> Path:
    if sys.platform == "darwin":
        return Path(os.path.expanduser("~/Library/Caches"))
    variable = "LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME"
    return Path(os.environ.get(variable) or os.path.expanduser("~/.cache"))


def _user() -> int | None:
    return os.getuid() if hasattr(os, "getuid") else None


def _private_name() -> Path:
    return Path(tempfile.gettempdir()) / f"pyqrsel-cache-{_user()}"


@cache
def root_for(sources: Path, chosen: str) -> str:
    """numba's CACHE_DIR for the kernels in a folder: the first place that can be written to.

    The empty name stands for that folder's `__pycache__`. numba would search likewise, but on
    Windows its own probe of a locked folder never ends.
    """
    own = f"{sources.name}_{hashlib.sha1(str(sources).encode()).hexdigest()}"  # as numba names it
    for root in [chosen] * bool(chosen) + ["", str(_user_folder() / "numba")]:
        if _can_fill(Path(root, own) if root else sources / "__pycache__"):
            return root
    return _private_folder()


def _can_fill(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return is_writable(folder)


@cache
def _private_folder() -> str:
    """A folder of this user's own. numba unpickles its cache, so no one else may write there."""
    folder = _private_name()
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    is_shared = _user() is not None and (found.st_uid != _user() or found.st_mode & 0o077)
    if is_shared or not is_writable(folder):
        return tempfile.mkdtemp(prefix="pyqrsel-cache-")
    return str(folder)
