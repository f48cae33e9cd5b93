"""Whether a person is watching stderr."""

import sys
from typing import Any


def notebook() -> Any:
    """IPython's shell, if this is a notebook. Having imported its libraries does not make a program one."""
    shell = ipython.get_ipython() if (ipython := sys.modules.get("IPython")) else None
    return shell if hasattr(shell, "kernel") else None


def is_interactive() -> bool:
    return notebook() is not None or (sys.stderr is not None and sys.stderr.isatty())
