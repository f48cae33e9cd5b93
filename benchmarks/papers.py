"""The papers' synthetic comparisons: `python -m benchmarks.papers [FOLDER]`.

Prints each printed value beside ours as Markdown, and draws the figures into FOLDER (docs/images).
tests/support/experiments/papers.py has the grids, and how each paper is read. Attenuation compensation has
its own benchmark.
"""

import sys
from pathlib import Path

from benchmarks.common import table
from benchmarks.papers_figures import draw
from tests.support.experiments.papers import PAPERS, Table


def main(folder: Path = Path("docs/images")) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for title, compare in PAPERS.items():
        print(f"## {title}\n", flush=True)
        for result in compare():
            if isinstance(result, Table):
                print(table(*result), flush=True)
            else:
                draw(folder, result)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:2]))
