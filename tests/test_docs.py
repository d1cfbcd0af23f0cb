"""Every sample in the manual runs, and every link in it leads somewhere."""

import os
import re
import shlex
import shutil
import tomllib

import pytest
import yaml

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.*)")?\n((?s:.*?))^```', re.MULTILINE)
COMMAND = re.compile(r"(?:^|bin/)wardrop (.*)", re.MULTILINE)


def has_samples(page):
    blocks = BLOCK.findall(page.read_text("utf-8"))
    return any(language != "sh" or COMMAND.search(text) for language, _, text in blocks)


@pytest.mark.parametrize("page", [page for page in PAGES if has_samples(page)], ids=lambda page: page.name)
@pytest.mark.thorough
def test_the_samples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WARDROP_CACHE", str(tmp_path))
    networks, ran = os.environ.get("WARDROP_NETWORKS"), 0
    for language, file, text in BLOCK.findall(page.read_text("utf-8")):
        if "tntp:" in text and not networks:
            continue
        for name in re.findall(r"tntp:([\w-]+)", text):
            shutil.copytree(ROOT / networks / "tntp" / name, tmp_path / "tntp" / name, dirs_exist_ok=True)
        if file:
            (tmp_path / file).parent.mkdir(exist_ok=True)
            (tmp_path / file).write_text(text, "utf-8")
        elif language == "python":
            exec(text, {})
            ran += 1
        else:
            assert language == "sh"
            for command in COMMAND.findall(text):
                result = cli(*shlex.split(command, comments=True))
                assert result.status == 0, result.err
                ran += 1
    assert ran


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for text, target in re.findall(r"\[([^]]*)\]\((?!http)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
        if target.endswith(".py") and text.startswith("`") and ".py" not in text:
            name = text.strip("`").split(".")[-1]
            assert re.search(rf"(def|class) {name}\b", (page.parent / target).read_text("utf-8")), name


def test_every_page_is_in_the_navigation_of_the_site():
    """The site's own build checks this too, and the anchors, but needs the extra `docs`."""
    listed = re.findall(r"^ +- ([\w-]+)\.md$", (ROOT / "mkdocs.yml").read_text("utf-8"), re.MULTILINE)
    pages = [page.stem for page in (ROOT / "docs").iterdir() if page.suffix in (".md", ".ipynb")]
    assert sorted(listed) == sorted(pages)


def test_the_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
