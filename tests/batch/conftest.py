import pytest

from hcvjax.batch.kernel import compile_block


@pytest.fixture(autouse=True, scope="module")
def compile_afresh():
    """These tests match other processes to the last bit, so they must not inherit a small model
    that an earlier test compiled without optimising."""
    compile_block.cache_clear()
