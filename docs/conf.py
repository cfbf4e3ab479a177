"""Builds the manual as a site: sphinx-build -W -c docs . build/site

The pages are plain Markdown. What only a site needs is added here: its menus, the commands' help,
and links from public names to their docstrings.
"""

import re
from pathlib import Path

import click
from docutils import nodes
from sphinx import addnodes

import napari_curvilinear as cl
from napari_curvilinear.cli import main

project = html_title = "napari-curvilinear"
release = cl.__version__
copyright = "2026, the napari-curvilinear authors"

root_doc = "docs/index"
include_patterns = ["docs/**", "CHANGELOG.md", "CONTRIBUTING.md", "training/README.md"]
exclude_patterns = [".*", "build", "src", "tests", "docs/templates"]
templates_path = [str(Path(__file__).with_name("templates"))]

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
]
myst_heading_anchors = 3
default_role = "py:obj"
autosummary_filename_map = {f"{cl.__name__}.Survey": f"{cl.__name__}.Survey-class"}
"""Some file systems would take its page for that of survey."""
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"
copybutton_exclude = ".gp, .go"

html_theme = "pydata_sphinx_theme"
html_theme_options = {"header_links_before_dropdown": 7, "navbar_align": "left"}
html_sidebars = {"docs/install": [], "docs/benchmarks": [], "CONTRIBUTING": []}
html_show_sourcelink = False


def add_menu(app, name, source):
    """The pages under an index are those with which its bullets and rows begin."""
    if name.endswith("/index"):
        pages = re.findall(r"(?m)^[-|] \[[^]]+\]\(([^)#]+)\.md\)", source[0])
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", *pages, "```"])


def add_help(app, name, source):
    if name == "docs/reference/commands":
        outer = main.make_context("curvilinear", [], resilient_parsing=True, terminal_width=80)
        for word in main.list_commands(outer):
            command = main.get_command(outer, word)
            words = command.get_help(click.Context(command, outer, word))
            source[0] += f"\n## {word}\n\n```text\n{words}\n```\n"


def link_names(app, page):
    """Plain words, such as track, may also be columns, and get no link."""
    for code in list(page.findall(nodes.literal)):
        name = code.astext()
        is_text = type(code.parent) is nodes.paragraph
        if is_text and name in cl.__all__ and not re.fullmatch("[a-z]+", name):
            target = {"refdomain": "py", "reftype": "obj", "reftarget": f"{cl.__name__}.{name}"}
            code.replace_self(addnodes.pending_xref("", code.deepcopy(), **target))


def setup(app):
    app.connect("source-read", add_menu)
    app.connect("source-read", add_help)
    app.connect("doctree-read", link_names)
