"""Process-wide settings: 64-bit floats, XLA's flags, the compilation cache and whose code is whose.

Importing this module does not import JAX, which keeps `hcvjax --help` quick.
"""

import json
import os
import sys
import sysconfig
import time
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from types import ModuleType

STARTED = time.time()

# XLA aborts the process on a flag that it does not know, so these are set only for the
# jaxlib releases that they were tried with.
_OLDEST_JAXLIB = (0, 10)
_CPU_FLAGS = {  # each with its value, and the newest release
    "--xla_cpu_prefer_vector_width": ("512", (0, 12)),
    # Compiles a whole loop as one function, in place of a dispatch for each operation in it.
    # Unrolling takes a third of the time to compile, and saves about 2% of a draw.
    "--xla_backend_extra_options": (
        "xla_cpu_small_while_loop_byte_threshold=100000000,xla_cpu_disable_loop_unrolling",
        (0, 12),
    ),
    # The older code generator takes a quarter less time, and its code is as fast.
    "--xla_cpu_use_fusion_emitters": ("false", (0, 10)),
}
_CACHE_BYTES = 500_000_000
_cache_folders: list[Path] = []


def xla_flags(current: str, jaxlib_version: str) -> str:
    """The user's `current` flags, followed by those of ours that they have not set."""
    release = tuple(int(part) for part in jaxlib_version.split(".")[:2])
    if current.strip() and "--" not in current:
        return current  # without a dash, XLA_FLAGS names a file of flags
    ours = [
        f"{flag}={value}"
        for flag, (value, newest) in _CPU_FLAGS.items()
        if _OLDEST_JAXLIB <= release <= newest and flag not in current
    ]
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
    """Keep traced and compiled programs between runs, in `HCVJAX_CACHE` or the user's cache."""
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
        # A cache that cannot be mended, by this JAX or just now, costs only time.
        with suppress(OSError, ImportError):
            _mend_cache(Path(folder))
        jax.config.update("jax_compilation_cache_dir", folder)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
        jax.config.update("jax_compilation_cache_max_size", _CACHE_BYTES)
        _cache_folders.append(Path(folder).resolve())


def cache_folder() -> Path | None:
    """Where `use_compilation_cache` keeps programs; None until it has been called."""
    return _cache_folders[-1] if _cache_folders else None


def _mend_cache(folder: Path) -> None:
    """JAX never replaces an entry that a kill or a full disk cut short, and stores nothing more
    once an entry has lost its time of use. Each entry is read once, and again if it changes."""
    from filelock import FileLock
    from jax._src.compilation_cache import decompress_executable

    record, whole = folder / "checked.json", {}
    with FileLock(folder / ".lockfile", timeout=2):  # JAX's own, so that none is half written
        checked = {}
        with suppress(OSError, ValueError, TypeError):
            checked = dict(json.loads(record.read_bytes()))
        for entry in folder.glob(f"*-{'[0-9a-f]' * 64}-cache"):
            used = entry.with_name(entry.name.removesuffix("cache") + "atime")
            stamp = [entry.stat().st_size, entry.stat().st_mtime_ns]
            try:
                if checked.get(entry.name) != stamp:
                    decompress_executable(entry.read_bytes())
                whole[entry.name] = stamp
            except Exception:  # each of JAX's compressors has an error of its own
                entry.unlink()
                used.unlink(missing_ok=True)
            else:
                used.touch()
        if whole != checked:
            record.write_text(json.dumps(whole), encoding="utf-8")


def usable_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def users_modules() -> dict[str, ModuleType]:
    """The imported modules whose files are the user's own, and so may be edited at any time."""
    return {
        name: module
        for name, module in sys.modules.copy().items()
        if name not in ("__main__", "__mp_main__") and is_users_module(module)
    }


def is_users_module(module: object) -> bool:
    file = vars(module).get("__file__") if type(module) is ModuleType else None
    return isinstance(file, str) and file.endswith(".py") and not is_library(file)


@cache
def is_library(place: str) -> bool:
    """Whether a file or folder is part of Python, of hcvjax or of an installed package."""
    if "site-packages" in place or "dist-packages" in place:
        return True
    path = Path(place).resolve()
    roots = (
        Path(sysconfig.get_path("stdlib")),
        Path(sys.base_prefix, "DLLs"),
        Path(__file__).parent,
    )
    return any(path.is_relative_to(root.resolve()) for root in roots) or any(
        _holds_packages(each) for each in sys.path if path.is_relative_to(each)
    )


@cache
def _holds_packages(folder: str) -> bool:
    return any(Path(folder).glob("*.dist-info"))
