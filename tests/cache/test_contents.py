"""What tells two programs apart, and what is never taken on trust."""

import textwrap
from dataclasses import replace
from types import ModuleType

import pytest

import hcvjax as hx
from hcvjax.cache.contents import digest
from hcvjax.studies import BUILT_IN

IMPORTS = """
import functools, math, os, random, time, warnings
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
import jax, jax.numpy as jnp, numpy as np, pandas as pd
import hcvjax as hx
"""


def digest_of(source, helper=""):
    module, scope = ModuleType("helper"), {"__name__": "users_model"}
    exec(compile(helper, "helper.py", "exec"), vars(module))
    scope["helper"] = module
    exec(compile(IMPORTS + textwrap.dedent(source), "model.py", "exec", dont_inherit=True), scope)
    return digest(scope["model"])


@pytest.mark.parametrize(
    "source, helper",
    [
        ("def model(p): return EDIT * p.x", ""),
        ("def model(p): return (lambda: [EDIT for _ in p])()", ""),
        ("def model(p, rate=EDIT): return rate", ""),
        ("def model(p, *, rate=EDIT): return rate", ""),
        ("RATE = EDIT\ndef model(p): return RATE", ""),
        ("RATE = EDIT\ndef inner(): return RATE\ndef model(p): return inner()", ""),
        ("model = (lambda rate: lambda p: rate)(EDIT)", ""),
        ("model = functools.partial(lambda p, rate: rate, rate=EDIT)", ""),
        ("def model(p): return model.rate\nmodel.rate = EDIT", ""),
        ("T = {'a': [np.arange(5000) == 2500 + EDIT]}\ndef model(p): return T['a']", ""),
        ("T = jnp.full(2, EDIT)\ndef model(p): return T", ""),
        ("T = pd.DataFrame({'a': [1, EDIT]})\ndef model(p): return T.a.to_numpy()", ""),
        ("T = pd.Series([1], index=[EDIT])\ndef model(p): return T.get(1)", ""),
        ("T = hx.Axis('age', [0, EDIT])\ndef model(p): return T[0]", ""),
        ("T = hx.LifeTable([0, 1], [0.1, 1], [EDIT / 10, 1])\ndef model(p): return T", ""),
        ("f = (None, jnp.exp, jnp.log)[EDIT]\ndef model(p): return f(p.x)", ""),
        ("class C:\n rate = EDIT\ndef model(p): return C.rate", ""),
        ("class C:\n @property\n def rate(s): return EDIT\nc = C()\nmodel = lambda p: c.rate", ""),
        ("class B:\n def f(s, p): return EDIT\nclass C(B): pass\nmodel = C().f", ""),
        ("class C(NamedTuple):\n a: int = EDIT\ndef model(p): return C().a", ""),
        ("class C(NamedTuple):\n a: int\nc = C(EDIT)\ndef model(p): return c.a", ""),
        ("@dataclass\nclass C:\n a: int\nc = C(EDIT)\ndef model(p): return c.a", ""),
        ("def model(p): return helper.RATE", "RATE = EDIT"),
        ("def model(p): return helper.f()", "RATE = EDIT\ndef f(): return RATE"),
        ("def read(m): return m.RATE\ndef model(p): return read(helper)", "RATE = EDIT"),
    ],
)
def test_an_edit_to_anything_that_a_model_reaches_is_seen(source, helper):
    first, again, edited = (
        digest_of(source.replace("EDIT", value), helper.replace("EDIT", value)) for value in "112"
    )
    assert first == again != edited
    assert None not in (first, edited)


@pytest.mark.parametrize(
    "expression",
    [
        "open('rates.txt').read()",
        "Path('rates.txt').exists()",
        "np.loadtxt('rates.txt')",
        "jnp.load('rates.npy')",
        "pd.read_csv('rates.csv')",
        "os.environ['RATE']",
        "os.getenv('RATE')",
        "time.time()",
        "np.datetime64('now')",
        "random.random()",
        "np.random.rand()",
        "generator.normal()",
        "frame.sample(1)",
        "cached()",
        "jitted()",
        "jax.pure_callback(abs, p.x, p.x)",
        "__import__('helper').RATE",
        "getattr(helper, 'RA' + 'TE')",
        "helper.__dict__['RATE']",
        "globals()['RATE']",
        "eval('RATE')",
        "print('a model that talks')",
        "warnings.warn('or warns')",
    ],
)
def test_a_model_that_could_differ_next_time_has_no_digest(expression):
    before = (
        "generator, frame = np.random.default_rng(), pd.DataFrame({'a': [1]})\n"
        "cached, jitted = functools.cache(lambda: 1), jax.jit(lambda: 1)\n"
    )
    assert digest_of(f"{before}def model(p):\n return 1") is not None
    assert digest_of(f"{before}def model(p):\n return {expression}", "RATE = 1") is None


def test_an_import_inside_a_function_is_not_followed():
    assert digest_of("def model(p):\n import helper\n return helper.RATE", "RATE = 1") is None


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_built_in_studies_can_be_kept(name):
    program = replace(hx.load(name).program(), build="")
    assert None not in {digest(program), digest(replace(program, years=1))}
    assert digest(program) != digest(replace(program, years=1))
