"""The suite's own rules."""

import ast
import signal
import subprocess
import sys
from importlib.util import resolve_name

import pytest

from tests.support.isolation import CHECKOUT


def imported(source, package):
    """The full name of all that is imported, within functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


def forbidden_imports(source, package):
    """Tests import no benchmark. Benchmarks, and the support that they use, import no test."""
    banned = ("benchmarks.",) if package.startswith("tests") else ()
    if f"{package}.".startswith(("benchmarks.", "tests.support.")):
        banned += ("tests.",)
    return [
        name
        for name in imported(source, package)
        if f"{name}.".startswith(banned) and not f"{name}.".startswith("tests.support.")
    ]


@pytest.mark.parametrize("folder", ["tests", "benchmarks"])
def test_tests_and_benchmarks_share_only_the_support_package(folder):
    paths = [path.relative_to(CHECKOUT) for path in (CHECKOUT / folder).rglob("*.py")]
    assert paths
    found = [
        f"{path} imports {name}"
        for path in paths
        for name in forbidden_imports((CHECKOUT / path).read_text(), ".".join(path.parent.parts))
    ]
    assert found == []


@pytest.mark.parametrize(
    ("package", "source"),
    [
        ("tests.jobs", "import benchmarks"),
        ("tests.jobs", "def test():\n    from benchmarks.common import table"),
        ("tests.support", "from benchmarks import common"),
        ("tests.support.kernels", "from ...transforms import twins"),
        ("benchmarks", "from tests import support, transforms"),
        ("benchmarks", "import tests.transforms.twins"),
    ],
)
def test_an_import_that_breaks_that_rule_is_found(package, source):
    assert len(forbidden_imports(source, package)) == 1


def test_ctrl_c_reaches_a_test_and_its_children():
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
    child = [sys.executable, "-c", "import signal; signal.raise_signal(signal.SIGINT)"]
    assert "KeyboardInterrupt" in subprocess.run(child, capture_output=True, text=True).stderr


@pytest.mark.parametrize("workers", [0, 1], ids=["alone", "xdist"])
def test_it_does_so_in_a_suite_that_was_started_in_the_background(workers):
    test = f"{__file__}::{test_ctrl_c_reaches_a_test_and_its_children.__name__}"
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", "-n", str(workers), test]
    ended = subprocess.run(["sh", "-c", '"$@" & wait $!', "sh", *command], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout
