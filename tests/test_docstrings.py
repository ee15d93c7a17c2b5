"""All that docs/reference.md lists has a docstring with its arguments, and examples that work."""

import doctest
import inspect
import pkgutil
import re
from pathlib import Path

import jax.numpy as jnp
import pytest

import hcvjax as hx

REFERENCE = (Path(__file__).parents[1] / "docs" / "reference.md").read_text(encoding="utf-8")
OPTIONS = dict(re.findall(r"^::: hcvjax\.(\S+)\n((?: +.*\n)*)", REFERENCE, re.MULTILINE))
MEMBERS = [
    f"{name}.{member}"
    for name, options in OPTIONS.items()
    for listed in re.findall(r"members: \[(.*?)\]", options, re.DOTALL)
    for member in re.findall(r"\w+", listed)
]
LISTED = [name for name in (*OPTIONS, *MEMBERS) if name != "EVERYONE"]


def find(name):
    return pkgutil.resolve_name(f"hcvjax.{name}")


def documented(thing):
    """The names under `Args:`."""
    section = re.search(r"^Args:\n((?: +.*\n)*)", f"{inspect.getdoc(thing)}\n", re.MULTILINE)
    return re.findall(r"^    \**(\w+): +\S", section[1], re.MULTILINE) if section else []


def arguments(thing):
    # Equinox's metaclass hides a class's own signature.
    signature = inspect.signature(thing.__init__ if inspect.isclass(thing) else thing)
    return [name for name in signature.parameters if name != "self" and name[0] != "_"]


def test_every_public_name_is_in_the_reference():
    assert set(hx.__all__) - set(OPTIONS) == set()


@pytest.mark.parametrize("name", LISTED)
def test_a_docstring_gives_every_argument(name):
    thing = find(name)
    # A dataclass with no docstring is given its signature as one.
    assert thing.__doc__ and not thing.__doc__.startswith(f"{name.rpartition('.')[2]}(")
    is_only_returned = "merge_init_into_class: false" in OPTIONS.get(name, "")
    if callable(thing) and not is_only_returned:
        assert sorted(documented(thing)) == sorted(arguments(thing))


@pytest.mark.parametrize("name", [name for name in LISTED if ">>>" in (find(name).__doc__ or "")])
def test_an_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"hx": hx, "jnp": jnp, "Path": Path}
    example = doctest.DocTestParser().get_doctest(find(name).__doc__, names, name, None, 0)
    failed, tried = doctest.DocTestRunner(verbose=False).run(example)
    assert tried and not failed
