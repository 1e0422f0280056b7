"""The examples of the README and the manual run, and what the pages name exists.

With PYQRSEL_SAVE_FIGURES=1, the figures that the examples save replace those in docs/figures.
"""

import inspect
import os
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pyqrsel
import pyqrsel.sklearn

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
PUBLIC = (pyqrsel, pyqrsel.datasets, pyqrsel.r, pyqrsel.sklearn)


def label(page):
    return page.relative_to(ROOT).as_posix()


each_page = pytest.mark.parametrize("page", PAGES, ids=label)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=label)
@pytest.mark.usefixtures("figures")
@pytest.mark.filterwarnings(
    "ignore::pyqrsel.RDifferenceWarning",
    "ignore::pyqrsel.NonUniqueWarning",
    "ignore:the fitted scale is not positive in 5 of",
)
def test_the_examples_run(page, request, tmp_path, monkeypatch, capsys):
    code = "\n".join(blocks(page, "python"))
    if re.search(r"\br\.(compare|Session|migrate|read_fit)\b", code):
        request.getfixturevalue("r_session")
    if "/usr/share/doc/gemma" in code and not Path("/usr/share/doc/gemma/example").exists():
        pytest.skip("needs the mice of Debian's gemma-doc")
    monkeypatch.chdir(tmp_path)
    exec(compile(code, page.name, "exec"), {"__name__": "__main__"})
    if page.parent.name == "guide":
        check_guide(page, printed=capsys.readouterr().out)


def check_guide(page, printed):
    """A guide shows what its examples print and draw, and its commands run on their files."""
    for shown in blocks(page, "text"):
        assert " ".join(shown.split()) in " ".join(printed.split())
    for name in re.findall(r"\]\(\.\./figures/(.*?)\)", prose(page)):
        assert Path(name).exists()
        if os.environ.get("PYQRSEL_SAVE_FIGURES") == "1":
            shutil.copy(name, DOCS / "figures")
    for command in re.findall(r"^pyqrsel .*", "".join(blocks(page, "sh")), re.MULTILINE):
        subprocess.run([sys.executable, "-m", *shlex.split(command)], check=True)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose(page)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"


@each_page
def test_the_paths_that_a_page_names_exist(page):
    text = page.read_text()
    folders = "pyqrsel|tests|benchmarks|parity|r_reference|scripts|examples|docs"
    # A path that goes on with <name> is a pattern, of which the folder is checked.
    paths = re.findall(rf"(?<=[`\s])(?:{folders})/[\w/.-]*", text)
    modules = re.findall(r"-m (benchmarks(?:\.\w+)+)", text)
    paths += [f"{module.replace('.', '/')}.py" for module in modules]
    assert [path for path in paths if not (ROOT / path.rstrip(".")).exists()] == []


def test_the_pages_that_the_source_names_exist():
    sources = [*(ROOT / "pyqrsel").rglob("*.py"), *(ROOT / "r_reference").glob("*.R")]
    text = "\n".join(source.read_text() for source in sources)
    assert {n for n in re.findall(r"docs/[\w/-]+\.md", text) if not (ROOT / n).exists()} == set()


def generated():
    """The dotted names from which the API pages are generated."""
    text = "\n".join(page.read_text() for page in (DOCS / "reference/api").glob("*.md"))
    return set(re.findall(r"^::: (\S+)", text, re.MULTILINE))


def test_the_generated_reference_has_every_public_name():
    public = {f"{module.__name__}.{name}" for module in PUBLIC for name in module.__all__}
    assert public - generated() == set()


def test_the_generated_reference_has_the_classes_that_public_functions_return():
    documented = [pkgutil.resolve_name(name) for name in generated()]
    for function in filter(inspect.isfunction, documented):
        returned = inspect.signature(function).return_annotation
        if inspect.isclass(returned) and returned.__module__.startswith("pyqrsel"):
            assert returned in documented, function.__name__


def test_every_page_is_in_the_navigation():
    navigation = (ROOT / "mkdocs.yml").read_text().split("\nnav:\n")[1]
    pages = [page.relative_to(DOCS).as_posix() for page in DOCS.rglob("*.md")]
    assert sorted(re.findall(r"\S+\.md", navigation)) == sorted(pages)
