"""Whether a person is watching stderr."""

import sys


def is_interactive() -> bool:
    """On a terminal or in a notebook. Having imported a notebook's libraries does not make a program one."""
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())
