"""Sphinx's settings. Build the manual with: sphinx-build -W docs build/manual."""

from pygments.lexers import TextLexer
from sphinx.application import Sphinx

import pwexp

project = "pwexp"
release = pwexp.__version__
html_title = f"pwexp {release}"
html_theme = "furo"
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
# Headings get the anchors that a repository host gives them, so that one link serves both.
myst_heading_anchors = 3
# Smart quotes would turn the two hyphens of a flag into a dash.
smartquotes = False

# A fit has most of its members from base classes. Those that come from Python's own types are left out.
autodoc_default_options = {
    "members": True,
    "imported-members": True,
    "inherited-members": "BaseException, tuple",
}
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"


def _listed_above(app: Sphinx, what: str, name: str, member: object, *_: object) -> bool | None:
    """Describe a name once: under pwexp if it is there, and not again under its subpackage."""
    is_in_subpackage = app.env.current_document.autodoc_module != "pwexp"
    return True if is_in_subpackage and name in pwexp.__all__ and getattr(pwexp, name) is member else None


def setup(app: Sphinx) -> None:
    """Connect the hooks."""
    app.add_lexer("csv", TextLexer)
    app.connect("autodoc-skip-member", _listed_above)
