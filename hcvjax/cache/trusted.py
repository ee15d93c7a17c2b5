"""The library functions that give the same for the same arguments, and so are known by name."""

import builtins
import sys
from types import ModuleType

_BUILTINS = (
    "abs all any bool dict divmod enumerate filter float format frozenset getattr hasattr int "
    "isinstance iter len list map max min next object pow range reversed round set slice sorted "
    "str sum super tuple zip AssertionError Exception IndexError KeyError TypeError ValueError"
)
_SOME_OF = {
    "builtins": _BUILTINS,
    "collections": "defaultdict",
    "dataclasses": "replace",
    "functools": "partial reduce",
    "jax": "Array checkpoint config grad hessian jacfwd jacrev jvp value_and_grad vjp vmap",
}
_MOST_OF = (
    "math operator itertools numpy numpy.linalg scipy.special jax.lax jax.nn jax.numpy "
    "jax.numpy.linalg jax.scipy.linalg jax.scipy.special jax.tree"
)
_EXCEPT = (  # they read a file, the clock, a setting, unwritten memory, or attributes by name
    "attrgetter datetime64 empty empty_like fromfile fromregex genfromtxt get_printoptions geterr "
    "load loadtxt memmap methodcaller ndarray"
)
_HOMES = {"builtins", "collections", "dataclasses", "functools", "itertools", "math", "_operator"}
_HOMES |= {"_functools", "jax", "jaxlib", "numpy", "scipy"}
_NOT_FUNCTIONS = ("c_", "r_", "s_", "config")  # JAX's settings are in the key
BY_NAME = (builtins.getattr, builtins.hasattr)


def trusted_names() -> dict[int, str]:
    """By each object's id. What a program has put in a library's place is not among them."""
    found, left_out = dict[int, str](), set(_EXCEPT.split())
    for place in (*_SOME_OF, *_MOST_OF.split()):
        contents = vars(sys.modules[place]) if place in sys.modules else {}
        for name in _SOME_OF[place].split() if place in _SOME_OF else contents.keys() - left_out:
            item = contents.get(name)
            home = getattr(item, "__module__", None) or type(item).__module__
            is_thing = callable(item) or name in _NOT_FUNCTIONS
            if is_thing and not name.startswith("_") and home.partition(".")[0] in _HOMES:
                # Where it has several names, always the same one.
                found[id(item)] = min(f"{place}.{name}", found.get(id(item), "~"))
    return found


def is_library_module(module: ModuleType) -> bool:
    return module.__name__.partition(".")[0] in {*_HOMES, "operator"}


def is_engine(module_name: object) -> bool:
    """The built-in studies are treated as a user's would be."""
    parts = str(module_name).split(".")
    return parts[0] == "hcvjax" and parts[1:2] != ["studies"]
