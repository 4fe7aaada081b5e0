"""Sphinx's settings for the manual. `make docs` builds it from the Markdown as it stands in the repository."""

import sys
from importlib.metadata import version as installed_version
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

project = html_title = "cyclecap"
release = installed_version("cyclecap")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "equations", "navigation", "references"]

root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/*.md", "cyclecap/sample/README.md"]
exclude_patterns = [".*", "build", "tests"]

myst_heading_anchors = 4
myst_fence_as_directive = ["math"]  # a dollar sign is money
smartquotes = False  # which would turn an option's two hyphens into a dash
default_role = "code"  # as backticks are meant in docstrings
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
python_maximum_signature_line_length = 80
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = html_show_sphinx = False
html_show_search_summary = False  # which a browser may not fetch when the site is opened from a folder
html_math_renderer = "mathml"
