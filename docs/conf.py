"""Sphinx's settings, for `make docs`. It reads the installed package, and nothing from the network."""

from collections import defaultdict

from sphinx.application import Sphinx

import fastprox

project = "fastprox"
release = fastprox.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False

myst_heading_anchors = 3  # GitHub's anchors, so that one link serves both
default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings give the types, more briefly
autodoc_mock_imports = ["jax", "torch"]
napoleon_use_rtype = False
napoleon_use_param = False  # so that "x0, tol, max_iter" stays one entry
napoleon_custom_sections = [("Attributes", "params_style")]

FIRST = ("minimize", "Function")  # these head their sections


def section(name: str) -> str:
    member = getattr(fastprox, name)
    if isinstance(member, type) and issubclass(member, fastprox.Function):
        return "functions"
    return "kernels" if name.startswith(("project_", "soft_")) else "solvers"


def directive(name: str) -> str:
    if isinstance(getattr(fastprox, name), type):
        return f".. autoclass:: {name}\n   :members:\n\n"
    return f".. autofunction:: {name}\n\n"


def list_members(app: Sphinx, page: str, source: list[str]) -> None:
    """Put each public name in its section of the reference, so that a new one needs no line there."""
    if page == "reference":
        sections: defaultdict[str, str] = defaultdict(str)
        for name in sorted(set(fastprox.__all__) - {"steps"}, key=lambda name: (name not in FIRST, name.lower())):
            sections[section(name)] += directive(name)
        source[0] = source[0].format_map(sections)


def skip_borrowed(app: Sphinx, what: str, name: str, member: object, skip: bool, options: object) -> bool | None:
    """The methods that scikit-learn adds to an estimator are in its own manual."""
    return True if name.endswith("_request") or str(getattr(member, "__module__", "")).startswith("sklearn") else None


def setup(app: Sphinx) -> None:
    app.connect("source-read", list_members)
    app.connect("autodoc-skip-member", skip_borrowed)
