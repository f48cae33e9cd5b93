"""Settings of the documentation site, which `make docs` builds.

The pages are written for GitHub, and the site shows them unchanged. What only the site needs is added here
as the files are read: the order of the pages, and the entries of the API reference.
"""

import re
from pathlib import Path

import tfvol

README = Path(__file__).resolve().parents[1] / "README.md"

project = "tfvol"
release = tfvol.__version__

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
source_suffix = {".md": "markdown", ".myst": "markdown", ".rst": "restructuredtext"}
html_theme = "furo"
html_show_copyright = False
html_copy_source = False
smartquotes = False  # they would spoil the flags and the Python strings that docstrings quote

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4  # so that links such as jobs.md#workers resolve, as they do on GitHub

default_role = "literal"  # docstrings put names in single backticks
autodoc_typehints = "none"  # the Parameters sections give the types
numpydoc_show_class_members = False  # or Job would list all of pydantic's
toc_object_entries_show_parents = "hide"


def reference_entry(name):
    if name == "Job":
        return ".. autoclass:: tfvol.Job\n   :members: from_file, replace"
    kind = "function"
    if isinstance(value := getattr(tfvol, name), type):
        kind = "exception" if issubclass(value, Exception) else "class"
    return f".. auto{kind}:: tfvol.{name}"


def fill_in_lists(app, page, source):
    if page == "index":
        pages = re.findall(r"^\| \[.*?\]\(docs/([\w-]+)\.md\)", README.read_text("utf-8"), re.MULTILINE)
        source[0] = source[0].replace("{pages}", "\n".join(pages))
    elif page == "reference":
        names = sorted(set(tfvol.__all__) - {"__version__"}, key=lambda name: (name[0].isupper(), name))
        source[0] = source[0].replace("{entries}", "\n\n".join(map(reference_entry, names)))


def setup(app):
    app.connect("source-read", fill_in_lists)
