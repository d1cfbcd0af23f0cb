"""A MkDocs hook that typesets `$...$` and `$$` equations as MathML, which browsers draw without any script."""

import html
import re

from latex2mathml.converter import convert
from mkdocs.plugins import get_plugin_logger
from mkdocs.structure.pages import Page

log = get_plugin_logger("equations")

# As the extension pymdownx.arithmatex marks them.
EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
CODE_OR_MATH = re.compile(r"<(code|math)\b.*?</\1>", re.DOTALL)


def on_page_content(content: str, page: Page, **_: object) -> str:
    """A warning fails the build, so no equation reaches the site as raw LaTeX."""

    def typeset(match: re.Match[str]) -> str:
        latex = html.unescape(match[2]).strip()
        mathml = convert(respelled(latex), display="block" if match[1] == "div" else "inline")
        if unknown := re.findall(r"\\[a-zA-Z]+|<mi>&</mi>", mathml):
            log.warning("%s: %s cannot be typeset in %s", page.file.src_uri, unknown[0], latex)
        return mathml

    content = EQUATION.sub(typeset, content)
    for line in re.findall(r".*\$.*", CODE_OR_MATH.sub("", content)):
        log.warning("%s: a $ marks no equation. Put blank lines around a $$ block: %s", page.file.src_uri, line)
    return content


def respelled(latex: str) -> str:
    """The same equation in the spellings that latex2mathml lays out well."""
    latex = latex.replace("{aligned}", "{align*}")
    latex = re.sub(r"(?<!\\left)(?<!\\right)\\[lr]vert\b", "|", latex)
    latex = re.sub(r"(\\(?:exp|ln|log)) ", r"\1\\,", latex)  # it sets no space after these names
    return re.sub(r"(?<=[\w}]) ?(\\(?:exp|ln|log)\b)", r"\\,\1", latex)  # nor before them
