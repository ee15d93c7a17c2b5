"""Process-wide settings: 64-bit floats, XLA's flags and the compilation cache.

Importing this module does not import JAX, which keeps `hcvjax --help` quick.
"""

import os
import sys
from importlib import metadata

# XLA aborts the process on a flag that it does not know, so these are set only for the
# jaxlib releases that they were tried with.
_TRIED_JAXLIB = ((0, 10), (0, 12))
_CPU_FLAGS = {
    "--xla_cpu_prefer_vector_width": "512",
    # Compiles a whole loop as one function, in place of a dispatch for each operation in it.
    "--xla_backend_extra_options": "xla_cpu_small_while_loop_byte_threshold=100000000",
}
_CACHE_BYTES = 500_000_000


def xla_flags(current: str, jaxlib_version: str) -> str:
    """The user's `current` flags, followed by those of ours that they have not set."""
    release = tuple(int(part) for part in jaxlib_version.split(".")[:2])
    oldest, newest = _TRIED_JAXLIB
    if not oldest <= release <= newest or (current.strip() and "--" not in current):
        return current  # without a dash, XLA_FLAGS names a file of flags
    ours = [f"{flag}={value}" for flag, value in _CPU_FLAGS.items() if flag not in current]
    return " ".join([current, *ours]).strip()


def configure() -> None:
    """Ask for float64 and the fast CPU code. The flags do nothing once JAX has started."""
    if os.environ.get("HCVJAX_XLA_FLAGS") != "0":
        try:
            version = metadata.version("jaxlib")
        except metadata.PackageNotFoundError:
            version = "0.0"
        os.environ["XLA_FLAGS"] = xla_flags(os.environ.get("XLA_FLAGS", ""), version)
    if "jax" in sys.modules:
        use_float64()
    else:
        os.environ["JAX_ENABLE_X64"] = "1"


def use_float64() -> None:
    """Increments are about 1e-4 of totals, which float32 cannot hold."""
    import jax

    if not jax.config.read("jax_enable_x64"):
        jax.config.update("jax_enable_x64", True)


def use_compilation_cache() -> None:
    """Keep compiled programs between runs, in `HCVJAX_CACHE` or the user's cache folder."""
    import jax
    from platformdirs import user_cache_dir

    folder = os.environ.get("HCVJAX_CACHE", user_cache_dir("hcvjax"))
    if folder in ("", "0") or jax.config.values["jax_compilation_cache_dir"]:
        return
    try:
        os.makedirs(folder, exist_ok=True)  # noqa: PTH103
    except OSError:
        return
    if os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", folder)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
        jax.config.update("jax_compilation_cache_max_size", _CACHE_BYTES)


def usable_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
