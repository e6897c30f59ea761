"""Compiles kernels. Whatever is private to numba is used here alone, and can be done without."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial, wraps
from importlib import import_module
from inspect import isfunction
from typing import Any, TypeVar

import numba
from filelock import FileLock
from numba.extending import overload_method

from gnc.numerics.cache import kernel_folder

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Class = TypeVar("_Class", bound=type)
_config: Any = numba.config
_LOCK_WAIT_S = 20.0
_methods: set[str] = set()


def kernel(function: _Function, **options: Any) -> _Function:
    """Compile on first use, and keep the result. What it reads must stand in a kernel source."""
    folder = None if _config.DISABLE_JIT else kernel_folder(function.__module__.split(".")[0])
    # numba reads this as it decorates. Users' own kernels must not land in our folder.
    theirs, _config.CACHE_DIR = _config.CACHE_DIR, folder
    try:
        compiled: _Function = numba.njit(
            function, cache=bool(folder), error_model="numpy", **options
        )
    finally:
        _config.CACHE_DIR = theirs
    if folder:
        _guard_cache(compiled, f"{folder}/lock")
    return compiled


def inlined(function: _Function) -> _Function:
    return kernel(function, inline="always")


def in_place(function: _Function) -> _Function:
    """A kernel that allocates no arrays, and calls nothing that does, so counts no references."""
    return kernel(function, **_uncounted())


def with_kernels(cls: _Class) -> _Class:
    """Lets kernels call a named tuple's methods, which are compiled as `in_place` ones are."""
    for name, member in vars(cls).items():
        if isfunction(member) and not name.startswith("_") and name not in _methods:
            _methods.add(name)
            _declare_method(member)
    return cls


def bound(function: Any, fixed: tuple[Any, ...], examples: tuple[Any, ...]) -> Callable[..., Any]:
    """A kernel with its first arguments fixed, called without looking up its argument types.

    Nothing checks that the other arguments have the types and layouts of `examples`.
    """
    entry = None
    with suppress(AttributeError, TypeError):
        entry = function.compile(tuple(map(numba.typeof, fixed + examples)))
    return partial(entry if callable(entry) else function, *fixed)


def _declare_method(method: Callable[..., Any]) -> None:
    """Once for each name, so methods that share a name must take the same arguments."""
    options: dict[str, Any] = {"strict": False}
    options["jit_options"] = {"error_model": "numpy", **_uncounted()}

    @overload_method(numba.types.BaseNamedTuple, method.__name__, **options)
    @wraps(method)
    def find(owner: Any, *_: Any) -> Any:
        return getattr(owner.instance_class, method.__name__, None)


def _uncounted() -> dict[str, Any]:
    with suppress(ImportError, AttributeError):
        if hasattr(import_module("numba.core.cpu").CPUTargetOptions, "_nrt"):
            return {"_nrt": False}
    return {}


def _guard_cache(compiled: Any, lock_path: str) -> None:
    """numba writes an index and then its data, so two processes could mix up two signatures.

    And a damaged file or a full disk should cost only a compilation.
    """

    def guarded(method: Callable[..., Any], *arguments: Any) -> Any:
        with suppress(Exception), FileLock(lock_path, _LOCK_WAIT_S):
            return method(*arguments)
        return None

    with suppress(AttributeError):
        files = compiled._cache._cache_file
        files.load, files.save = partial(guarded, files.load), partial(guarded, files.save)
