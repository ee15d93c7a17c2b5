import ast
import os
import subprocess
import sys

import pytest

import hcvjax
from hcvjax.runtime import xla_flags

# Each package may import only those before it.
LAYERS = (
    "errors atomic runtime progress model parameters solve study batch inference decision "
    "costing io "
    "studies project report runs cli"
)


def python(code, **environment):
    clean = {k: v for k, v in os.environ.items() if k not in ("XLA_FLAGS", "JAX_ENABLE_X64")}
    done = subprocess.run(
        [sys.executable, "-c", code], env=clean | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_every_public_name_exists_and_is_documented(repository):
    manual = (repository / "docs" / "python.md").read_text(encoding="utf-8")
    for name in hcvjax.__all__:
        assert getattr(hcvjax, name) is not None
        assert f"`{name}" in manual, name


def test_imports_point_one_way(repository):
    order = LAYERS.split()
    for path in (repository / "hcvjax").glob("*/**/*.py"):
        layer = order.index(path.relative_to(repository).parts[1])
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("hcvjax."):
                assert order.index(node.module.split(".")[1]) <= layer, (path.name, node.module)


def test_help_imports_nothing_heavy():
    code = (
        "import sys, hcvjax.cli; print([m for m in ('jax', 'pandas', 'numpy') if m in sys.modules])"
    )
    assert python(code) == "[]"


def test_float64_and_right_when_jax_has_already_started(repository):
    code = (
        "import jax; jax.numpy.ones(3).sum(); from tests import toys; o = toys.study.evaluate();"
        "print(o.cost.dtype, o.increment('qalys', 'treat') / "
        "toys.increments(toys.study.base_values)[1])"
    )
    dtype, ratio = python(code, PYTHONPATH=str(repository)).split()
    assert (dtype, float(ratio)) == ("float64", pytest.approx(1, rel=1e-9))


def test_flags_respect_the_user_and_unknown_versions():
    assert "prefer_vector_width=512" in xla_flags("", "0.10.2")
    mine = xla_flags("--xla_cpu_prefer_vector_width=256", "0.10.2")
    assert mine.count("prefer_vector_width") == 1 and "small_while_loop" in mine
    assert xla_flags("", "0.99.0") == xla_flags("", "0.4.1") == ""
    assert xla_flags("flags.txt", "0.10.2") == "flags.txt"
    code = "import os, hcvjax; print(os.environ.get('XLA_FLAGS'))"
    assert python(code, HCVJAX_XLA_FLAGS="0") == "None"
