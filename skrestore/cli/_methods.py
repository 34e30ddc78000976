"""``skrestore methods``: list the methods, or explain one."""

import argparse
import inspect
import re
import sys

from .._public import package_of
from ._catalog import class_names, estimator_class, find, needs_code
from ._console import print_plain

_HEADINGS = {
    "auto": "Choosing for you",
    "denoise": "Removing noise",
    "deblur": "Removing blur",
    "defects": "Mending defects",
    "sharpen": "Sharpening",
    "temporal": "Sequences of frames",
    "noise": "Models of noise, for --set noise=NAME",
    "blur": "Models of blur, for --set psf=NAME",
}


def run(arguments: argparse.Namespace) -> int:
    """Print the list, or the description and parameters of the method that is named."""
    print_plain(_listing() if arguments.name is None else _explanation(arguments.name), sys.stdout)
    return 0


def _listing() -> str:
    families: dict[str, list[str]] = {heading: [] for heading in _HEADINGS.values()}
    width = max(map(len, class_names()))
    for name in class_names():
        if found := estimator_class(name):
            purpose = (found.__doc__ or "").partition("\n")[0].replace("`", "")
            if needs_code(found):
                purpose += " From Python only."
            heading = _HEADINGS.get(package_of(found), "Other methods")
            families.setdefault(heading, []).append(f"  {name:{width}}  {purpose}")
    sections = ["\n".join([f"{heading}:", *lines]) for heading, lines in families.items()]
    return "\n\n".join([*sections, "'skrestore methods NAME' shows the parameters for --set."])


def _explanation(name: str) -> str:
    found = find(name)
    sections = re.split(r"\n(?=\w[\w ]*\n-{3,}\n)", inspect.getdoc(found) or "")
    shown = [sections[0], *(part for part in sections if part.startswith("Parameters"))]
    return f"{found.__name__}: " + "\n".join(shown).replace("`", "").rstrip()
