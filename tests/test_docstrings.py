"""The examples in the docstrings of the public names."""

import doctest

import pytest

import skrestore as skr

SPACES = skr, skr.defects, skr.metrics, skr.compat, skr.plot
MEMBERS = [m for space in SPACES for name in space.__all__ if callable(m := getattr(space, name))]
# The methods that the public classes inherit from ours have examples too.
BASES = {base for m in MEMBERS if isinstance(m, type) for base in m.__mro__[1:]}
MEMBERS += sorted((base for base in BASES if base.__module__.startswith("skrestore")), key=str)
EXAMPLES = [
    found
    for member in MEMBERS
    for found in doctest.DocTestFinder().find(member, module=False, globs={member.__name__: member})
    if found.examples
]


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_example_gives_what_it_shows(example):
    assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed


def test_shared_descriptions_are_filled_in():
    assert [member for member in MEMBERS if "$shared" in (member.__doc__ or "")] == []
    text = skr.InverseFilter.__doc__
    places = [
        text.index(f"\n{name} : ") for name in ("psf", "threshold", "n_jobs", "noise_", "psf_")
    ]
    assert places == sorted(places)
