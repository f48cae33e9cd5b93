"""A function counts as changed when its values may have, and only then."""

import subprocess
import sys

import numpy as np
import pytest

import tfvol
from tfvol.operations.apply.functions import UserFunction

CODE = '''
import dataclasses, enum, functools, logging, re, threading
import numba, numpy as np, xarray as xr
from scipy import interpolate
import neighbour

GAIN, NAMES, TAPER = 2.0, {"a", "b", "c"}, np.linspace(0, 1, 5000)
HORIZON = xr.DataArray([4.0, 5.0], {"inline": [1, 2]})
CURVE = interpolate.CubicSpline([0, 1], [6, 7])
LOCK, LOG, SEEN = threading.Lock(), logging.getLogger("own"), []

class Kind(enum.Enum):
    LOW = 11

@dataclasses.dataclass
class Filter:
    width: int = 12
    def run(self, x):
        return x * self.width + self.offset()
    @staticmethod
    def offset():
        return 13

@numba.njit
def compiled(x):
    return x + 14

@functools.cache
def cached(n):
    return n + 15 if n < 2 else cached(n - 1)

@np.errstate(all="ignore")
def decorated(x):
    return x / 16

def make(scale):
    def scaled(x, power=17, *, shift=18):
        """Scales."""
        SEEN.append(x)
        LOG.debug("%s %s", LOCK, NAMES)
        inner = [v * GAIN + TAPER[2500] for v in (x, HORIZON.sel(inline=1).item(), CURVE(0), Kind.LOW.value)]
        helped = Filter().run(compiled(cached(3))) + decorated(neighbour.f(x))
        return scale * sum(inner) ** power + shift + helped
    return scaled

f = functools.partial(make(19), shift=20)
UNUSED = 21
'''
NEIGHBOUR = "LEVEL = 22\ndef f(x):\n    return x + LEVEL\nOTHER = 23\n"
CHANGES = [
    *[("2.0", "2.5"), ('"c"', '"d"'), ("0, 1, 5000", "0, 2, 5000"), ("5.0]", "6.0]"), ("6, 7", "6, 8")],
    *[(str(number), "99") for number in (*range(11, 21), 22)],
    ("sum(inner)", "max(inner)"),
]
NO_CHANGES = [
    ("21", "99"),
    ("23", "99"),
    ("Scales.", "Other words."),
    ("GAIN + ", "GAIN  +  "),
    ("\nclass", "\n# A\n\nclass"),
]


@pytest.fixture
def loaded(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(old="", new=""):
        (tmp_path / "own.py").write_text(CODE.replace(old, new))
        (tmp_path / "neighbour.py").write_text(NEIGHBOUR.replace(old, new))
        return UserFunction(f"{tmp_path}/own.py:f")

    return load


@pytest.mark.parametrize(("old", "new"), CHANGES + NO_CHANGES)
def test_what_counts_as_a_change(loaded, old, new):
    assert old in CODE + NEIGHBOUR
    assert (loaded().digest != loaded(old, new).digest) == ((old, new) in CHANGES)


def test_calling_it_is_no_change(loaded):
    (function := loaded()).call(1.0)
    assert UserFunction(function.call).digest == function.digest


def test_another_process_agrees_and_an_import_agrees_with_the_files_name(loaded, tmp_path):
    expected = loaded().digest
    script = "import own, tfvol.operations.apply.functions as m; print(m.UserFunction(own.f).digest)"
    assert (
        subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).strip() == expected
    )


def test_the_code_that_runs_counts_and_not_a_file_that_was_edited_since(loaded):
    old, new = loaded(), loaded("sum(inner)", "max(inner)")
    assert UserFunction(old.call).digest != new.digest


def test_functions_without_a_file_and_lambdas_on_one_line_are_told_apart():
    functions = [eval("lambda x: x + 1"), eval("lambda x: x + 2"), lambda x: x + 3, lambda x: x + 4]
    assert len({UserFunction(each).digest for each in functions}) == 4
    assert UserFunction(eval("lambda x: x + 1")).digest == UserFunction(functions[0]).digest


def digest_of(code, value, **others):
    scope = {"__name__": "__main__", "VALUE": value, **others}
    exec(f"import functools, numba, numpy as np, scipy.stats\n{code}", scope)
    return UserFunction(scope["f"]).digest


@pytest.mark.parametrize(
    "code",
    [
        "import neighbour\nf = lambda x: getattr(neighbour, 'LEVEL')",
        "import neighbour\nf = functools.partial(print, neighbour)",
        "def f(x):\n    from neighbour import LEVEL",
        "weights = numba.typed.List([VALUE])\nf = lambda x: weights[0]",
        "g = numba.stencil(lambda a: VALUE * a[0])\nf = lambda x: g(x)",
        "f = np.vectorize(lambda x: VALUE * x, otypes='f')",
        "normal = scipy.stats.norm(VALUE)\nf = lambda x: normal.cdf(x)",
    ],
)
def test_values_count_however_they_are_reached_and_nothing_else_does(loaded, code):
    loaded()
    first = digest_of(code, 22)
    np.random.random()  # noqa: NPY002 (SciPy's distributions hold that generator)
    assert digest_of(code, 22) == first
    sys.modules["neighbour"].LEVEL = 23
    assert digest_of(code, 23) != first


def test_an_object_that_cannot_be_read_is_warned_of():
    with pytest.warns(UserWarning, match="uses a ufunc, whose contents tfvol cannot read"):
        digest_of("f = np.frompyfunc(lambda x: x, 1, 1)", 0)


def test_a_cache_that_the_first_call_fills_is_no_change(source, store):
    cache = {}

    def scaled(cube):
        return cube * cache.setdefault("gain", 2)

    tfvol.apply(scaled, source, store)
    assert tfvol.apply(scaled, source, store)["blocks_computed"] == 0
    cache["gain"] = 3
    with pytest.raises(tfvol.TfvolError, match="another job"):
        tfvol.apply(scaled, source, store)


def test_a_kernel_runs_with_the_values_that_were_counted():
    scope = {"GAIN": 3}
    exec("import numba\nf = numba.njit(lambda x: GAIN * x)\nf(1)\nGAIN = 5", scope)
    assert UserFunction(scope["f"]).call(1) == 5


def test_each_file_gets_its_own_neighbours_as_they_are_now(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def value(folder, level, code="from neighbour import LEVEL\nf = lambda: LEVEL"):
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "neighbour.py").write_text(f"LEVEL = {level}")
        (tmp_path / folder / "own.py").write_text(code)
        return UserFunction(f"{tmp_path}/{folder}/own.py:f").call()

    assert [value("a", 1), value("b", 2), value("a", 3)] == [1, 2, 3]
    with pytest.raises(tfvol.TfvolError, match="imports neighbour inside a function"):
        value("a", 4, "def f():\n    import neighbour")
