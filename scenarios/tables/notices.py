"""Telling the user what a reader assumed or left out."""


def notice(text: str) -> None:
    """A warning on the `railloop` logger, which goes to stderr unless the caller has set up logging."""
    import logging  # a clean file has no notices, and need not pay for the import

    logging.getLogger("railloop").warning("Note: %s", " ".join(text.splitlines()))
