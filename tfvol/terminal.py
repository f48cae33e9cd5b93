"""Whether a person is watching stderr, and lines of progress for them and for the log."""

import logging
import sys
from typing import Any


def notebook() -> Any:
    """IPython's shell, if this is a notebook. Having imported its libraries does not make a program one."""
    shell = ipython.get_ipython() if (ipython := sys.modules.get("IPython")) else None
    return shell if hasattr(shell, "kernel") else None


def is_interactive() -> bool:
    return notebook() is not None or (sys.stderr is not None and sys.stderr.isatty())


def say(text: str, *, shown: bool) -> None:
    """Log a line of progress. If it is `shown`, it also goes to stderr, where it leaves any bar whole."""
    from tqdm import tqdm

    logging.getLogger("tfvol").info(text)
    if shown:
        tqdm.write(text, file=sys.stderr)
        sys.stderr.flush()
