"""The kernels' machine code, and its cache. Each test compiles in a process of its own."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_features

import tfvol
from tests.support.kernels.assembly import arithmetic_in
from tests.transforms.inputs import relative_error, seismic

RUN = """
import sys
import numpy as np
import tfvol
from tfvol.transforms.kernels import bank, moments
folder, methods = sys.argv[1], sys.argv[2:]
traces = np.load(f"{folder}/traces.npy")
results = [tfvol.transform(traces, dt_ms=4, method=name, frequencies=[15, 30]) for name in methods]
assert all(np.array_equal(tfvol.transform(traces[1], dt_ms=4, method=name, frequencies=[15, 30]), result[1])
           for name, result in zip(methods, results))
np.save(f"{folder}/results.npy", results)
print(tfvol.__file__, len(bank.filter_bank.stats.cache_hits))
"""
ASSEMBLY = (
    "print(*moments.fixed_moments.inspect_asm().values(), *moments.adaptive_moments.inspect_asm().values())"
)
FOR_ARM = """
from llvmlite import binding
binding.initialize_all_targets()
binding.initialize_all_asmprinters()
machine = binding.Target.from_triple("aarch64-unknown-linux-gnu").create_target_machine("neoverse-n1")
for kernel in (moments.fixed_moments, moments.adaptive_moments):
    (code,) = kernel.inspect_llvm().values()
    module = binding.parse_assembly(code.replace("llvm.x86.atomic", "atomic"))  # Numba's reference counts
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    print(machine.emit_assembly(module))
"""
TRACES = seismic(3, 200)


def run(folder, methods, then="", **environment):
    """What the process printed. Its results must be those of this one."""
    np.save(folder / "traces.npy", TRACES)
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    command = [sys.executable, "-c", RUN + then, folder, *methods]
    done = subprocess.run(command, env=inherited | environment, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for method, result in zip(methods, np.load(folder / "results.npy"), strict=True):
        here = tfvol.transform(TRACES, dt_ms=4, method=method, frequencies=[15, 30])
        assert relative_error(result, here) < 1e-3
    return done.stdout


def test_a_second_process_loads_the_kernels_from_the_cache(tmp_path):
    hits = [run(tmp_path, ["stft"], NUMBA_CACHE_DIR=str(tmp_path / "cache")).split()[-1] for _ in range(2)]
    assert hits == ["0", "1"]


PROBE = """
from tfvol.simd.compile import kernel
from tfvol.simd.helper import helped

@kernel
def probe(x):
    return helped(x)
"""
HELPER = """
from tfvol.simd import constant
from tfvol.simd.compile import inlined

@inlined
def helped(x):
    return x / constant.DIVISOR + 1
"""


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("simd/helper.py", "+ 1", "+ 2", ["5.0", "0"]),
        ("simd/constant.py", "2", "3", ["3.0", "0"]),
        ("simd/compile.py", '"nogil": True', '"nogil": False', ["4.0", "0"]),
        ("version.py", '"0.', '"9.', ["4.0", "1"]),
    ],
    ids=["an inlined helper", "a constant of that helper", "the options", "nothing that it is built from"],
)
def test_an_upgrade_compiles_a_kernel_anew_if_it_changed_its_parts(tmp_path, file, old, new, expected):
    package = tmp_path / "tfvol"
    shutil.copytree(Path(tfvol.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for name, text in {"probe": PROBE, "helper": HELPER, "constant": "DIVISOR = 2"}.items():
        (package / f"simd/{name}.py").write_text(text)

    def value_and_cache_hits():
        script = "from tfvol.simd.probe import probe; print(probe(6), len(probe.stats.cache_hits))"
        return subprocess.check_output([sys.executable, "-Bc", script], cwd=tmp_path, text=True).split()

    assert value_and_cache_hits() == ["4.0", "0"]
    (package / file).write_text((package / file).read_text().replace(old, new))
    assert value_and_cache_hits() == expected


def test_an_install_with_nowhere_to_cache_still_works(tmp_path):
    """Files stand where the cache's folders would be, because permissions do not stop root."""
    package = tmp_path / "tfvol"
    shutil.copytree(Path(tfvol.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    blocked = package / "transforms" / "kernels" / "__pycache__"
    blocked.touch()
    (package / "simd" / "__pycache__").touch()
    printed = run(
        tmp_path, ["stft"], PYTHONPATH=str(tmp_path), HOME=str(blocked), XDG_CACHE_HOME=str(blocked)
    )
    assert printed.startswith(str(package))
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_plain_processor_gives_the_same_values_from_vector_code_and_so_would_arm(tmp_path):
    """`generic` is the least that the architecture promises: on x86, SSE2 with no fused multiply-add."""
    script = f"{ASSEMBLY}\nprint('ARM CODE'){FOR_ARM}"
    printed = run(
        tmp_path, ["fsst", "lmsswt"], script, NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=str(tmp_path)
    )
    for listing in printed.split("ARM CODE"):
        vector, scalar, bits = arithmetic_in(listing)
        assert vector > 100 + 20 * scalar
        assert bits == 128


@pytest.mark.parametrize(
    ("methods", "script"),
    [(["fsst", "wt"], ASSEMBLY), (["stft"], "print(*bank.filter_bank.inspect_asm().values())")],
    ids=["moments", "bank"],
)
def test_the_widest_registers_of_this_processor_are_used(tmp_path, methods, script):
    features = get_host_cpu_features() if platform.machine() in ("x86_64", "AMD64") else {}
    widest = 512 if features.get("avx512f") else 256 if features.get("avx") else 128
    vector, scalar, bits = arithmetic_in(run(tmp_path, methods, script, NUMBA_CACHE_DIR=str(tmp_path)))
    assert vector > 100 + 20 * scalar
    assert bits == widest
