"""Inner kernels under a numba in which one of the private parts that we use has another name."""

import subprocess
import sys

import pytest

from pyqrsel.solvers.jit.inlining import _PRIVATE

_PROGRAM = r"""
import re, sys
from importlib.machinery import SourceFileLoader

def get_code(loader, name, plain=SourceFileLoader.get_code):
    if name.startswith("numba.") and sys.argv[1] in (source := loader.get_source(name)):
        return compile(re.sub(rf"\b{sys.argv[1]}\b", "_renamed", source), loader.path, "exec")
    return plain(loader, name)

SourceFileLoader.get_code = get_code
from pyqrsel.solvers.jit import inner, kernel

@inner
def square(value):
    return value * value

@inner
def fourth(value):
    return square(square(value))

@kernel
def outer(value):
    return fourth(value) + 1

print(outer.compiled()(3), type(square.compiled().overloads.popitem()[1].library).__name__)
"""


@pytest.mark.slow
@pytest.mark.parametrize("renamed", ["nothing_at_all", "JITCodeLibrary", *_PRIVATE])
def test_the_overrides_are_used_only_if_numba_has_every_part(tmp_path, renamed):
    (program := tmp_path / "program.py").write_text(_PROGRAM)
    done = subprocess.run([sys.executable, program, renamed], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    answer, library = done.stdout.split()
    assert answer == "82"
    assert (library == "_ForInlining") == (renamed == "nothing_at_all")
