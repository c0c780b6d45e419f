import importlib
import os
import subprocess
import sys

import numba
import pytest

from diffcorr._core.jit import kernel

FILES = {
    "constants": "import numpy as np\nOFFSET = 100\nTABLE = np.array([1000])",
    "inner": "@kernel\ndef scaled(x, factor=2): return factor * x + 0",
    "middle": "from . import inner\n@kernel\ndef relay(x): return inner.scaled(x)",
    "outer": (
        "from .constants import OFFSET, TABLE\nfrom .middle import relay\n"
        "@kernel\ndef total(x): return relay(x) + OFFSET + TABLE[0]"
    ),
    "apart": "@kernel\ndef alone(x): return x + 1",
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    folder = tmp_path / "kernels"
    folder.mkdir()
    for name, text in FILES.items():
        (folder / f"{name}.py").write_text(f"from diffcorr._core.jit import kernel\n{text}\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return folder


def run(module, name):
    """A newly imported kernel's value at 1, and whether it came from the cache."""
    try:
        function = getattr(importlib.import_module(f"kernels.{module}"), name)
        return function(1), bool(function.stats.cache_hits)
    finally:
        for each in [each for each in sys.modules if each.split(".")[0] == "kernels"]:
            del sys.modules[each]


def test_a_change_reaches_the_kernels_that_use_it_and_no_other(package):
    assert (run("outer", "total"), run("apart", "alone")) == ((1102, False), (2, False))
    for file, old, new, expected in [
        ("inner", "+ 0", "+ 10", 1112),
        ("inner", "factor=2", "factor=3", 1113),
        ("constants", "= 100", "= 200", 1213),
        ("constants", "[1000]", "[2000]", 2213),
    ]:
        path = package / f"{file}.py"
        path.write_text(path.read_text().replace(old, new))
        assert run("outer", "total") == (expected, False)
        assert run("outer", "total") == (expected, True)
        assert run("apart", "alone") == (2, True)


def test_another_process_finds_the_cache(package):
    run("outer", "total")
    program = "from kernels.outer import total; print(total(1), len(total.stats.cache_hits))"
    environment = os.environ | {"PYTHONHASHSEED": "random"}
    output = subprocess.check_output(
        [sys.executable, "-c", program], cwd=package.parent, env=environment, text=True
    )
    assert output.split() == ["1102", "1"]


def test_a_kernel_compiles_where_no_cache_can_be_written():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)  # Numba can cache nothing without a file.
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(namespace["double"], cache=True)
    assert kernel(namespace["double"])(4) == 8


@pytest.mark.parametrize("part", ["Cache._index_key", "FunctionCache"])
def test_nothing_stale_is_run_where_a_private_part_of_numba_is_gone(package, monkeypatch, part):
    monkeypatch.delattr(f"numba.core.caching.{part}")
    assert run("outer", "total") == run("outer", "total") == (1102, False)
