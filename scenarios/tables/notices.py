"""Telling the user what a reader assumed or left out."""

from collections.abc import Iterator
from contextlib import contextmanager

_LOGGER = "railloop"


def notice(text: str) -> None:
    """A warning on the `railloop` logger, which goes to stderr unless the caller has set up logging."""
    import logging  # a clean file has no notices, and need not pay for the import

    logging.getLogger(_LOGGER).warning("Note: %s", " ".join(text.splitlines()))


@contextmanager
def without_notices() -> Iterator[None]:
    import logging

    def drop(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger(_LOGGER)
    logger.addFilter(drop)
    try:
        yield
    finally:
        logger.removeFilter(drop)
