import inspect
import os
import re
import tempfile
from pathlib import Path

import jax
import pytest
from click.testing import CliRunner

import hcvjax
from hcvjax.cli import main
from hcvjax.runtime import use_compilation_cache
from hcvjax.studies import BUILT_IN

# Each core has a worker already, so more threads only cost time. So do source lines in programs.
FOR_WORKERS = {"OPENBLAS_NUM_THREADS": "1", "JAX_TRACEBACK_IN_LOCATIONS_LIMIT": "0"}
ONE_COMPILER_THREAD = "--xla_cpu_parallel_codegen_split_count=1"
SLOWEST = ("tests/studies/", "tests/inference/", "tests/test_documents.py", "tests/solve/")


def pytest_configure(config):
    """One compilation cache for this run's workers and subprocesses, apart from the user's."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory()
        config.add_cleanup(folder.cleanup)
        os.environ["HCVJAX_CACHE"] = os.environ.get("HCVJAX_TEST_CACHE", folder.name)
        os.environ.update(FOR_WORKERS)
        os.environ["XLA_FLAGS"] = f"{ONE_COMPILER_THREAD} {os.environ.get('XLA_FLAGS', '')}"
    use_compilation_cache()


def pytest_collection_modifyitems(items):
    """The slow files go first, so that the workers finish together."""
    items.sort(key=lambda item: not item.nodeid.startswith(SLOWEST))


@pytest.fixture(autouse=True)
def compile_small_models_quickly(request):
    """They take far longer to optimise than to run. Real studies are compiled as users' are."""
    text = "/".join(request.path.parts[-2:]) + inspect.getsource(request.function)
    is_real = re.search(
        "|".join([*BUILT_IN, "studies|batch/|documents|STORED|nuts|inference"]), text
    )
    jax.config.update("jax_disable_most_optimizations", not is_real)


@pytest.fixture(scope="session")
def dublin():
    return hcvjax.load("dublin")


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).parents[1]


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in an empty folder, and checks its exit code."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, code=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return invoke
