"""Every Python example in the README and the manual runs, and prints what it says it prints."""

import doctest
import os
import re
from pathlib import Path

import pytest

from tests.support.mirror import mirror

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```(python|pycon)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if BLOCK.search(page.read_text(encoding="utf-8"))
]


@pytest.fixture
def downloads(data, tmp_path, monkeypatch):
    """Let ``datasets.load`` download from a mirror on this machine."""
    monkeypatch.setenv("FASTSMOOTH_CACHE", str(tmp_path / "downloads"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with mirror(data / "originals"):
        yield


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch, request):
    """The blocks of one page share their names, as they do for a reader who types along."""
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if "FASTSMOOTH_DATA" in code and "FASTSMOOTH_DATA" not in os.environ:
            pytest.skip("the rest of this page needs FASTSMOOTH_DATA")
        if "datasets.load" in code:
            request.getfixturevalue("downloads")
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
            continue
        session = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
        runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
        assert runner.run(session, clear_globs=False).failed == 0
        names.update(session.globs)


def test_every_link_leads_to_a_file():
    """The gallery exists only once it is built, and the build checks the links to it."""
    broken = [
        (page.name, target)
        for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
        if not (page.parent / target).exists() and "gallery/" not in target
    ]
    assert broken == []
