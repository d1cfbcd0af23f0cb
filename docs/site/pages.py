"""A MkDocs hook that turns the pages, as they are written for the repository, into those of the site.

The README becomes the home page, and the notebook a page with its saved outputs. A source file or folder that a page links
to gets a page of its own under source/. The API reference is filled in from `__all__` and from the commands' help.
"""

import html
import json
import posixpath
import re
from importlib import import_module
from pathlib import Path
from typing import Any
from urllib.parse import quote

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from pygments.lexers import find_lexer_class_for_filename
from typer.main import get_command
from typer.testing import CliRunner

from wardrop.cli.commands import app

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
README = ROOT / "README.md"
TUTORIAL = DOCS / "tutorial.ipynb"

# The other public classes are only returned to users, so the reference leaves out their constructors.
MADE_BY_USERS = {"DesignHeuristic", "Formulation", "Heuristic", "Network", "PathFlows", "Problem", "Shares"}

# Code is matched too, so that a `values[row](x)` in it is not taken for a link.
CODE_OR_LINK = re.compile(r"^```.*?^```|`[^`\n]*`|\]\((?P<target>[^)#:\s]+)(?=[#)])", re.MULTILINE | re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    texts = {DOCS / page.src_uri: page.content_string for page in files.documentation_pages()}
    texts[README] = README.read_text("utf-8")
    texts[DOCS / "api.md"] = with_reference(texts[DOCS / "api.md"])
    texts[TUTORIAL] = notebook_page(TUTORIAL)

    contents: dict[str, str] = {}
    waiting = list(texts)
    while waiting:
        path = waiting.pop()
        if address_of(path) not in contents:
            text = texts[path] if path in texts else source_page(path)
            contents[address_of(path)], targets = relinked(text, path)
            waiting += [target for target in targets if address_of(target).startswith("source/")]

    for address, content in contents.items():
        if address in files.src_uris:
            files.remove(files.src_uris[address])
        files.append(File.generated(config, address, content=content))
    return files


def address_of(path: Path) -> str:
    """Where a file or folder of the repository stands in the site."""
    if path == README:
        return "index.md"
    if path == TUTORIAL:
        return "tutorial.md"
    if path.parent == DOCS and path.is_file():
        return path.name
    return f"source/{path.relative_to(ROOT).as_posix().removeprefix('.')}.md"  # MkDocs leaves out hidden files


def relinked(text: str, path: Path) -> tuple[str, list[Path]]:
    """The text with its links leading into the site, and their targets. A broken link is left for MkDocs to report."""
    targets = []

    def relink(match: re.Match[str]) -> str:
        if not match["target"]:
            return match[0]
        target = (path.parent / match["target"]).resolve()
        if not target.exists():
            return match[0]
        targets.append(target)
        return "](" + posixpath.relpath(address_of(target), posixpath.dirname(address_of(path)) or ".")

    return CODE_OR_LINK.sub(relink, text), targets


def source_page(path: Path) -> str:
    """A file's text or a folder's list. Neither is searched, so that a search finds the manual's own pages."""
    if path.is_dir():
        names = sorted(file.name for file in path.iterdir() if not file.name.startswith((".", "_")))
        body = "\n".join(f"- [{name}]({path.name}/{name})" for name in names)
    else:
        lexer = find_lexer_class_for_filename(path.name)
        body = f"````{lexer.aliases[0] if lexer else 'text'}\n{path.read_text('utf-8')}\n````"
    return f"---\nsearch:\n  exclude: true\n---\n# {path.relative_to(ROOT).as_posix()}\n\n{body}\n"


def notebook_page(path: Path) -> str:
    """The notebook as Markdown, with the outputs that are saved in it."""
    parts = []
    for cell in json.loads(path.read_text("utf-8"))["cells"]:
        source = "".join(cell["source"])
        parts.append(f"```python\n{source}\n```" if cell["cell_type"] == "code" else source)
        parts += map(output_block, cell.get("outputs", []))
    return "\n\n".join(parts)


def output_block(output: dict[str, Any]) -> str:
    forms = {kind: "".join(lines) for kind, lines in output.get("data", {}).items()}
    if "image/svg+xml" in forms:
        shown = f'<img alt="The figure that this cell draws" src="data:image/svg+xml,{quote(forms["image/svg+xml"])}">'
    elif "text/html" in forms:
        shown = forms["text/html"].replace(' border="1" class="dataframe"', "")  # the theme styles only plain tables
    else:
        shown = f"<pre>{html.escape(forms.get('text/plain') or ''.join(output['text']))}</pre>"
    return f'<div class="output">{shown}</div>'


def with_reference(text: str) -> str:
    """Fill in the comments `<!-- names of MODULE -->` and `<!-- help of the commands -->`."""

    def names(match: re.Match[str]) -> str:
        functions_first = sorted(import_module(match[1]).__all__, key=str.swapcase)
        return "\n\n".join(entry_of(match[1], name) for name in functions_first)

    text = re.sub(r"<!-- names of ([\w.]+) -->", names, text)
    return text.replace("<!-- help of the commands -->", "\n\n".join(map(help_of, get_command(app).commands)))


def entry_of(module: str, name: str) -> str:
    return f"::: {module}.{name}\n    options:\n      merge_init_into_class: {name in MADE_BY_USERS}"


def help_of(command: str) -> str:
    shown = CliRunner().invoke(app, [command, "--help"], prog_name="wardrop", catch_exceptions=False)
    return f"### wardrop {command}\n\n```text\n{shown.output.strip()}\n```"
