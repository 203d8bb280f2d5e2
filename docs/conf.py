"""Build the manual with `python -m sphinx -W docs build/manual`."""

import doctest
import os
import re
import threading
from contextlib import redirect_stdout
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import matplotlib.pyplot as plt
from docutils import nodes
from sphinx.addnodes import pending_xref

import fastsmooth

project = "fastsmooth"
release = fastsmooth.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
highlight_language = "text"

# The docstrings give each argument's shape and unit, which says more than its type does.
autodoc_typehints = "none"
autosummary_ignore_module_all = False
add_module_names = False
napoleon_attr_annotations = False
napoleon_custom_sections = [("See Also", "params_style")]  # A list, and not one paragraph.
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": ".",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "show_signature": False,
    "capture_repr": (),
}

html_theme = "pydata_sphinx_theme"
html_title = f"fastsmooth {release}"
html_show_copyright = False
html_show_sourcelink = False
html_sidebars = {"tutorial*": [], "choosing": []}


def serve_data(folder):
    """Let the examples download from a local copy of the publishers' files, without a network."""
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    os.environ["FASTSMOOTH_MIRROR"] = f"http://127.0.0.1:{server.server_port}"
    os.environ["no_proxy"] = "127.0.0.1"


def draw_tutorials(app):
    """Run each tutorial, and save the figures that its code leaves open."""
    folder = Path(app.srcdir)
    (folder / "_figures").mkdir(exist_ok=True)
    for page in sorted(folder.glob("tutorial*.md")):
        with redirect_stdout(None):
            exec(doctest.script_from_examples(page.read_text(encoding="utf-8")), {})
        for number in plt.get_fignums():
            plt.figure(number).set_size_inches(7.5, 3.5)
            plt.savefig(folder / f"_figures/{page.stem}-{number}.png")
        plt.close("all")


def link_names(app, doctree):
    """Link code such as `ramps.width` to the reference, so that pages stay plain Markdown."""
    for code in list(doctree.findall(nodes.literal)):
        name = re.fullmatch(r"(?:fs\.|fastsmooth\.)?(\w+\.\w+|Fleet|fill_gaps)", code.astext())
        if name and isinstance(code.parent, nodes.paragraph):
            link = pending_xref(refdomain="py", reftype="obj", reftarget=f"fastsmooth.{name[1]}")
            code.replace_self(link)
            link += code


def setup(app):
    if "FASTSMOOTH_DATA" in os.environ:
        serve_data(Path(os.environ["FASTSMOOTH_DATA"], "originals"))
    app.connect("doctree-read", link_names)
    app.connect("builder-inited", draw_tutorials)
