"""Whether a folder can be written to.

On Windows `os.access` calls every folder writable. `tempfile` trusts it, takes each refusal for a
name that is in use, and tries two billion more (CPython issue 66305). So probe a folder here before
giving it to `tempfile`, or to a library that uses that. The system's temporary folder is safe.
"""

import os
from pathlib import Path


def is_writable(folder: str | os.PathLike[str]) -> bool:
    """Whether a new file can be made in that folder, which must exist."""
    probe = Path(folder, f".pyqrsel-{os.urandom(8).hex()}.tmp")
    try:
        open(probe, "xb").close()
        probe.unlink()
    except OSError:
        return False
    return True
