import os
import subprocess
import sys

from hcvjax import runtime

COMPILE = """
import jax
from hcvjax.runtime import use_compilation_cache

use_compilation_cache()
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
jax.monitoring.register_event_listener(lambda event, **_: print(event))
for function in (jax.lax.sin, jax.lax.cos):
    jax.jit(function)(1.0)
"""


def test_a_damaged_cache_is_mended(tmp_path):
    def hits():
        done = subprocess.run(
            [sys.executable, "-c", COMPILE],
            env=os.environ | {"HCVJAX_CACHE": str(tmp_path)},
            capture_output=True,
            text=True,
            check=True,
        )
        assert "compilation cache" not in done.stderr
        return done.stdout.count("cache_hits")

    assert hits() == 0
    cut, whole = sorted(tmp_path.glob("*-cache"))
    runtime._mend_cache(tmp_path)  # so that both are on record as sound
    cut.write_bytes(cut.read_bytes()[:-20])
    whole.with_name(whole.name.removesuffix("cache") + "atime").unlink()
    assert hits() == 1
    (tmp_path / "checked.json").write_text('{"cut sho')
    assert hits() == 2
