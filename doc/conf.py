"""Sphinx settings: ``sphinx-build -W --keep-going doc doc/_build``. Nothing needs the network."""

import sys
from pathlib import Path

DOC = Path(__file__).resolve().parent

# "python -m sphinx" puts the checkout first, and its kernels are not compiled.
if Path(sys.path[0]).resolve() == DOC.parent:
    del sys.path[0]
sys.path.append(str(DOC / "_extensions"))

import skrestore  # noqa: E402

project = "skrestore"
version = release = skrestore.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
    "api_page",
]
# The files in figures/ are parts of pages, which the benchmark command writes.
exclude_patterns = ["_build", "_templates", "figures/*.rst"]
templates_path = ["_templates"]

# `LeeFilter` links to its page, in the manual as in docstrings.
default_role = "py:obj"
rst_prolog = ".. currentmodule:: skrestore\n"

smartquotes = False  # It would curl the quotes in default="auto".

autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "subsection_order": ["../examples/tasks", "../examples/papers"],
    "within_subsection_order": "FileNameSortKey",
    "nested_sections": False,
    "doc_module": ("skrestore",),
    "reference_url": {"skrestore": None},
    "backreferences_dir": "generated/backreferences",
    "reset_modules": ("matplotlib", "strict_examples.raise_warnings"),
    "reset_modules_order": "both",
    "capture_repr": (),  # Show what a script prints, and no more.
    "remove_config_comments": True,
    "download_all_examples": False,
    "write_computation_times": False,
}

html_theme = "pydata_sphinx_theme"
html_title = f"skrestore {version}"
html_theme_options = {
    "header_links_before_dropdown": 6,
    "navbar_align": "left",
    "secondary_sidebar_items": ["page-toc"],
}
html_sidebars = {"index": [], "getting_started": [], "benchmarks": []}
html_static_path = ["_static"]
html_css_files = ["skrestore.css"]
html_show_copyright = False
html_show_sourcelink = False
