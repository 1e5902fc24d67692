"""Every `python` block of a page runs, in order. Blocks that need the reader's files are `py`."""

import re
import runpy

import pytest

from tests.support import ROOT

guides = runpy.run_path(str(ROOT / ".ci" / "guides.py"))
run_page = runpy.run_path(str(ROOT / ".ci" / "run_page.py"))

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
GUIDES = guides["GUIDES"]


def each_of(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def with_code(pages):
    return [page for page in pages if "```python" in page.read_text(encoding="utf-8")]


@pytest.mark.slow
@each_of(with_code(GUIDES))
def test_a_guide_runs(page, tmp_path, monkeypatch):
    """CI runs these apart, each with only the extras that it names."""
    monkeypatch.chdir(tmp_path)
    assert run_page["run_python"](page) > 0


@pytest.mark.slow
@each_of(with_code(page for page in PAGES if page not in GUIDES))
def test_another_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_page["run_python"](page) > 0


def test_only_the_first_install_line_of_a_guide_counts():
    text = 'Run `pip install ".[demo,monai]"`. A cluster needs `pip install ".[dask]"`.'
    assert guides["extras_of"](text) == ("demo", "monai")
    assert guides["extras_of"]("This needs the extra `demo`.") == ()


def test_the_commands_of_a_page_are_read_as_a_shell_reads_them():
    text = "```sh\nls\ntorchio-motion demo \\\n  --output 'a b'  # why\n```\ntorchio-motion is"
    assert run_page["commands"](text) == [["demo", "--output", "a b"]]


@each_of(PAGES)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
        # The site shows the repository's notebooks as if they lay in docs/.
        in_repository = re.sub(r"^(\.\./)+notebooks/", f"{ROOT.as_posix()}/notebooks/", target)
        assert (page.parent / in_repository).exists(), target
