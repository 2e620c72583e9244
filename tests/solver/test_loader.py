"""The cache of machine code, and the kernels under bounds checks and on a plainer processor."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import gustproof
from gustproof.solver import warm_up
from gustproof.solver.kernels import loader

FILL = """
import sys, numpy as np
from gustproof.solver.kernels.loader import call
table = np.empty(8, np.int32)
call("tables.fill", table, np.array([5], np.uint8), 0, 1)
print(np.flatnonzero(table == 0).tolist(), "numba" in sys.modules)
"""


def python(*arguments, **settings):
    environment = os.environ | {"PYTHONPATH": str(Path(gustproof.__file__).parents[1])}
    environment |= {name: str(value) for name, value in settings.items()}
    return subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)


def test_cached_code_runs_without_numba_and_damage_is_repaired(tmp_path):
    assert python("-c", FILL, GUSTPROOF_CACHE_DIR=tmp_path, NUMBA_DISABLE_JIT=1).stdout == "[0, 2] True\n"
    assert python("-c", FILL, GUSTPROOF_CACHE_DIR=tmp_path).stdout == "[0, 2] False\n"
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-200])
    assert python("-c", FILL, GUSTPROOF_CACHE_DIR=tmp_path).stdout == "[0, 2] True\n"
    assert python("-c", FILL, GUSTPROOF_CACHE_DIR=tmp_path).stdout == "[0, 2] False\n"


@pytest.mark.parametrize("edited", ["top", "compiler", "one", "two", "deep", "unused"])
def test_the_cache_notices_an_edit_to_any_module_imported(edited, tmp_path, monkeypatch):
    sources = dict.fromkeys(["compiler", "two", "deep", "unused"], "")
    sources["top"] = "from gustproof.solver.kernels import one as alias, two\n"
    sources["one"] = "from gustproof.solver.kernels.deep import unused\n"
    for name, text in sources.items():
        (tmp_path / f"{name}.py").write_text(text)
    monkeypatch.setattr(loader, "_FOLDER", tmp_path)
    before = loader._build.__wrapped__("top")
    (tmp_path / f"{edited}.py").write_text(sources[edited] + "# edited\n")
    assert before
    assert (loader._build.__wrapped__("top") == before) == (edited == "unused")


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    assert python("-c", FILL, GUSTPROOF_CACHE_DIR=tmp_path / "file" / "cache").stdout == "[0, 2] True\n"


def test_warming_up_again_is_silent_and_needs_no_numba():
    warm_up()
    script = "import sys, gustproof.solver as s; s.warm_up(print); print('numba' in sys.modules)"
    assert python("-c", script).stdout == "False\n"


def test_bounds_checks_catch_a_stray_access():
    assert "IndexError" in python("-c", FILL.replace("0, 1)", "0, 2)"), NUMBA_BOUNDSCHECK=1).stderr


@pytest.mark.parametrize(
    ("file", "settings"),
    [("test_against_naive.py", {"NUMBA_BOUNDSCHECK": 1}), ("test_golden.py", {"NUMBA_CPU_NAME": "generic"})],
    ids=["bounds", "generic"],
)
def test_other_builds_pass_too(file, settings):
    result = python("-m", "pytest", "-qx", "-p", "no:cacheprovider", str(Path(__file__).with_name(file)), **settings)
    assert result.returncode == 0, result.stdout[-3000:]
