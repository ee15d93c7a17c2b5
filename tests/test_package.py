import ast
import graphlib
import os
import subprocess
import sys

import pytest

import hcvjax
from hcvjax.runtime import xla_flags
from hcvjax.studies import BUILT_IN

# Each package may import only those before it.
LAYERS = (
    "errors moved atomic runtime progress tables model parameters costing decision compile solve "
    "simulation cache batch inference sensitivity verification studies study_files report jobs "
    "explore cli"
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


def imports_by_module(repository):
    """What each file imports from the package, inside functions too."""
    files = {
        ".".join(path.relative_to(repository).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (repository / "hcvjax").rglob("*.py")
    }
    graph = {name: set() for name in files}
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph[name] |= {each.name for each in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, name
                inside = [f"{node.module}.{each.name}" for each in node.names]
                graph[name] |= {each if each in files else node.module for each in inside}
    return {
        name: {each for each in imported if each.startswith("hcvjax.")}
        for name, imported in graph.items()
        if name not in ("hcvjax", "hcvjax.__main__")
    }


def test_imports_point_one_way_and_no_files_import_each_other(repository):
    order, graph = LAYERS.split(), imports_by_module(repository)
    for name, imported in graph.items():
        for each in imported:
            assert each in graph, (name, each)
            assert order.index(each.split(".")[1]) <= order.index(name.split(".")[1]), (name, each)
    graphlib.TopologicalSorter(graph).prepare()


def test_the_built_in_studies_use_the_public_api_alone(repository):
    for path in (repository / "hcvjax" / "studies").glob("*/**/*.py"):
        own = path.relative_to(repository).parts[:3]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                ours = [each for each in node.names if each.name.startswith("hcvjax")]
                assert all(ast.unparse(each) == "hcvjax as hx" for each in ours), path
            elif isinstance(node, ast.ImportFrom) and node.module.startswith("hcvjax"):
                assert tuple(node.module.split(".")[:3]) == own, (path, node.module)
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == "hx":
                assert node.attr in hcvjax.__all__, (path, node.attr)


def test_a_study_has_its_listed_title_and_loads_no_analysis():
    code = (
        "import importlib, sys; from hcvjax.studies import BUILT_IN\n"
        "for name, title in BUILT_IN.items():\n"
        "    assert importlib.import_module(f'hcvjax.studies.{name}').study.title == title, name\n"
        "print(*sys.modules)"
    )
    modules = set(python(code).split())
    assert {f"hcvjax.studies.{name}" for name in BUILT_IN} <= modules
    analyses = {f"hcvjax.{name}" for name in ("batch", "decision.draws", "sensitivity", "jobs")}
    assert not modules & {*analyses, "hcvjax.inference.problem", "optax", "numpyro", "matplotlib"}


def test_the_decision_analysis_loads_no_model_and_no_solver(tmp_path):
    path = tmp_path / "draws.csv"
    path.write_text("draw,strategy,cost,qalys\n1,a,0,0\n1,b,5,1\n2,a,0,0\n2,b,7,1\n")
    code = (
        f"import sys, hcvjax as hx; found = hx.assess(hx.read_draws({str(path)!r}), 10);"
        "print(found.summary['icer'].iloc[1], *sys.modules)"
    )
    icer, *modules = python(code).split()
    packages = {name.split(".")[1] for name in modules if name.startswith("hcvjax.")}
    assert float(icer) == 6
    assert packages <= {"errors", "moved", "atomic", "runtime", "tables", "decision"}
    assert "equinox" not in modules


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
    assert "emitters" in mine and "emitters" not in xla_flags("", "0.11.0")
    assert xla_flags("", "0.99.0") == xla_flags("", "0.4.1") == ""
    assert xla_flags("flags.txt", "0.10.2") == "flags.txt"
    code = "import os, hcvjax; print(os.environ.get('XLA_FLAGS'))"
    assert python(code, HCVJAX_XLA_FLAGS="0") == "None"
