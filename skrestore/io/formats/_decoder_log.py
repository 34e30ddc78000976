"""Catch what a decoder logs, which is how it reports damage that it reads past."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def captured_log(name: str) -> Iterator[list[logging.LogRecord]]:
    """Collect the warnings and errors of the logger ``name``, and keep them off the terminal."""
    records: list[logging.LogRecord] = []

    def capture(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            records.append(record)
        return False

    logger = logging.getLogger(name)
    logger.addFilter(capture)
    try:
        yield records
    finally:
        logger.removeFilter(capture)
