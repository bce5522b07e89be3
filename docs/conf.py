"""The manual as a site, by Sphinx. It loads nothing from other hosts, and opens from a folder.

The source folder is the project's, so that a link leads to the same page here as in the repository.
"""

import posixpath
import shutil

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers.special import TextLexer

project = html_title = "stepstress"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.viewcode"]
root_doc = "README"
include_patterns = ["README.md", "docs/**", "config/data/README.md"]
exclude_patterns = [".*", "results", "site"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False  # It would turn the dashes of a flag into one.

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"

html_theme = "furo"
html_show_copyright = False
html_copy_source = False
html_math_renderer = "mathml"

_SIDEBAR = {
    "Tutorials": ["tutorials/*"],
    "One test": ["analysing", "data-files", "general-tests", "bounds", "checks", "planning"],
    "Campaigns": ["campaigns", "plugins", "reports", "store"],
    "Models": ["models/life-stress", "models/*", "../config/data/README"],
    "Reference": ["methods", "config", "api", "papers", "limits", "performance", "architecture"],
}


def _add_sidebar(app, page, source):
    for caption, pages in _SIDEBAR.items() if page == root_doc else ():
        paths = (posixpath.normpath(f"docs/{name}") for name in pages)
        lines = ["```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", *paths, "```"]
        source[0] += "\n" + "\n".join(lines)


def _add_index(app, error):
    if not error:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def _formula(display):
    def visit(writer, node):
        writer.body.append(convert(node.astext(), display=display))
        raise nodes.SkipNode

    return visit, None


def setup(app):
    app.connect("source-read", _add_sidebar)
    app.connect("build-finished", _add_index)
    app.add_lexer("csv", TextLexer)
    # Browsers set MathML themselves, where MathJax would be fetched from another host.
    app.add_html_math_renderer("mathml", _formula("inline"), _formula("block"))
