"""Whatever is typed, the parsers give a value or a usage error. Nothing here runs a command."""

import contextlib
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skrestore.cli._arguments import UsageError, parse
from skrestore.cli._settings import parse_setting

PIECES = [*"[](){},:=-+*.'\"\\ _09ej²\0", "inf", "none", "LeeFilter", "Fusion", "1e999", "9" * 5000]
TEXT = st.lists(st.sampled_from(PIECES), max_size=8).map("".join) | st.text(max_size=12)
COMMANDS = st.sampled_from([[], ["in.png", "out.png"], ["inspect", "in.png"], ["methods"]])
OPTIONS = st.sampled_from(
    [
        *("--patch", "--max-pixels", "--nodata", "--noise", "--set", "--dtype", "--format"),
        *("--memory", "--effort", "-o", "--"),
    ]
)


@pytest.mark.slow
@settings(max_examples=600)
@given(st.just("size") | TEXT, TEXT)
def test_setting(name, value):
    with contextlib.suppress(UsageError):
        assert parse_setting(f"{name}={value}")[0].isidentifier()


@pytest.mark.slow
@settings(max_examples=300)
@given(COMMANDS, st.lists(st.tuples(OPTIONS, TEXT), max_size=2))
def test_arguments(command, options):
    with contextlib.redirect_stderr(io.StringIO()), contextlib.redirect_stdout(io.StringIO()):
        try:
            status = 0 if parse([*command, *(word for pair in options for word in pair)]) else 1
        except SystemExit as stop:
            status = stop.code
    assert status in (0, 2)
