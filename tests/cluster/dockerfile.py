"""Reads deploy/Dockerfile, for the checks that need no image builder."""

import shlex
from pathlib import Path

ROOT = Path(__file__).parents[2]


def steps():
    """Each instruction's name and its text."""
    text = (ROOT / "deploy/Dockerfile").read_text().replace("\\\n", " ")
    return [tuple(line.split(" ", 1)) for line in text.splitlines() if line and not line.startswith("#")]


def assignments(text):
    return dict(word.split("=", 1) for word in shlex.split(text))


def variables():
    """Every ARG and ENV, unexpanded."""
    return assignments(" ".join(text for name, text in steps() if name in ("ARG", "ENV")))
