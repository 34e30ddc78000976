"""Write the API page from the package's exports, so that a new name needs no line in the manual."""

import inspect
from pathlib import Path

import skrestore
from skrestore._public import package_of

INTRODUCTION = """\
API
===

Every method is a scikit-learn transformer. Beside the members on its page, it has
``fit_transform`` and ``get_params``. :doc:`/images` says what it takes and returns, and
:doc:`/methods` helps to choose. Names that are not here are private.
"""

# A name is listed under the subpackage that defines it.
HEADINGS = {
    "auto": "Restoring in one call",
    "denoise": "Removing noise",
    "deblur": "Removing blur",
    "defects": "Mending defects, and simulating them",
    "sharpen": "Sharpening edges",
    "temporal": "Sequences of frames",
    "noise": "Models of noise",
    "blur": "Models of blur",
    "model_selection": "Scoring and tuning",
    "metrics": "Metrics",
    "plot": "Plots",
    "saving": "Saving and loading",
    "compat": "In place of scikit-image and SciPy",
    "_warnings": "Warnings",
    "_versions": "Reporting a problem",
}
NAMESPACES = [skrestore, skrestore.metrics, skrestore.defects, skrestore.compat, skrestore.plot]


def names_by_job():
    """The full public names under each heading."""
    groups = {heading: [] for heading in HEADINGS.values()}
    for namespace in NAMESPACES:
        for name in sorted(namespace.__all__):
            member = getattr(namespace, name)
            if member not in NAMESPACES:
                job = package_of(member)
                heading = HEADINGS.get(job, job.capitalize())
                groups.setdefault(heading, []).append(f"{namespace.__name__}.{name}")
    return groups


def page():
    """The page, in reStructuredText."""
    lines = [INTRODUCTION, ".. currentmodule:: skrestore\n"]
    for heading, names in names_by_job().items():
        lines += [heading, "-" * len(heading), ""]
        if heading == HEADINGS["metrics"]:
            lines += [inspect.getdoc(skrestore.metrics), ""]  # The rules that they share.
        lines += [".. autosummary::", "   :toctree:", "   :nosignatures:"]
        lines += [f"   :caption: {heading}", ""]
        lines += [f"   {name.removeprefix('skrestore.')}" for name in names] + [""]
    return "\n".join(lines)


def _write(app, config):
    path = Path(app.srcdir, "generated", "api.rst")
    path.parent.mkdir(exist_ok=True)
    if not path.exists() or path.read_text("utf-8") != page():
        for stub in path.parent.glob("*.rst"):  # That of a removed name would fail the build.
            stub.unlink()
        path.write_text(page(), "utf-8")


def _skip_scikit_learn(app, what, name, member, skip, options):
    """Hide metadata routing, ``set_output`` and the rest, whose texts speak of tables."""
    return True if str(getattr(member, "__module__", "")).startswith("sklearn.") else None


def setup(app):
    app.connect("config-inited", _write)
    app.connect("autodoc-skip-member", _skip_scikit_learn)
    return {"parallel_read_safe": True}
