"""Compiles kernels. Whatever is private to numba is used here alone, and can be done without."""

import logging
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import cache, partial, wraps
from importlib import import_module
from inspect import isfunction
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, overload_method, register_jitable

from gnc.numerics.cache import kernel_folder
from gnc.numerics.kernel_files import KernelFiles

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Class = TypeVar("_Class", bound=type)
_config: Any = numba.config
_NAMED_TUPLE = numba.types.BaseNamedTuple
_methods: set[str] = set()


def kernel(function: _Function, **options: Any) -> _Function:
    """Compile on first use, and keep the result. What it reads must stand in a kernel source."""
    folder = None if _config.DISABLE_JIT else kernel_folder(function.__module__.split(".")[0])
    # numba reads this as it decorates. Users' own kernels must not land in our folder.
    theirs, _config.CACHE_DIR = _config.CACHE_DIR, folder
    options |= {"error_model": "numpy", **_known(no_cfunc_wrapper=True)}
    try:
        compiled: _Function = numba.njit(function, cache=bool(folder), **options)
    finally:
        _config.CACHE_DIR = theirs
    _announce_compiling(compiled)
    if folder:
        _keep_in(compiled, folder)
    return compiled


def inlined(function: _Function) -> _Function:
    """A part of other kernels that allocates no arrays. Called from Python, it is not compiled."""
    part: _Function = register_jitable(**_part_options())(function)
    return part


def in_place(function: _Function) -> _Function:
    """A kernel that allocates no arrays, and calls nothing that does, so counts no references."""
    return kernel(function, **_known(_nrt=False))


def summing(function: _Function) -> _Function:
    """An `in_place` kernel whose long sums may be taken in any order, so several terms at once."""
    return kernel(function, fastmath={"reassoc", "contract"}, **_known(_nrt=False))


def with_kernels(cls: _Class) -> _Class:
    """Lets kernels call a named tuple's methods, which are compiled as `inlined` functions are."""
    for name, member in vars(cls).items():
        if isfunction(member) and not name.startswith("_") and name not in _methods:
            _methods.add(name)
            _declare_method(member)
    return cls


def compile_operator(
    operation: Callable[..., Any], cls: type, place: int, implementation: Callable[..., Any]
) -> None:
    """Kernels use `implementation` where that operand of `operation` is that named tuple."""
    options: dict[str, Any] = {"strict": False, "jit_options": _part_options()}

    @overload(operation, **options)
    def find(*operands: Any) -> Any:
        fits = getattr(operands[place], "instance_class", None) is cls
        return implementation if fits and isinstance(operands[place], _NAMED_TUPLE) else None


def unchecked(function: _Function, kind: Hashable = None) -> _Function:
    """Calls a kernel without looking up its arguments' types, which can take longer than it does.

    Every call of one `kind` must have the types and layouts of the first. Nothing checks that.
    """
    return cast(_Function, _entry(function, kind))


@cache
def _entry(function: Callable[..., Any], kind: Hashable) -> Callable[..., Any]:
    entry: Any = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            with suppress(AttributeError, TypeError):
                entry = cast(Any, function).compile(tuple(map(numba.typeof, arguments)))
            entry = entry if callable(entry) else function
        return entry(*arguments)

    return call


def _declare_method(method: Callable[..., Any]) -> None:
    """Once for each name, so methods that share a name must take the same arguments."""
    options: dict[str, Any] = {"strict": False, "jit_options": _part_options()}

    @overload_method(_NAMED_TUPLE, method.__name__, **options)
    @wraps(method)
    def find(owner: Any, *_: Any) -> Any:
        return getattr(owner.instance_class, method.__name__, None)


def _part_options() -> dict[str, Any]:
    return {"error_model": "numpy", **_known(_nrt=False, forceinline=True, no_cfunc_wrapper=True)}


def _known(**options: Any) -> dict[str, Any]:
    """Those of these options that this release of numba has. They change only the speed."""
    with suppress(ImportError, AttributeError):
        offered = import_module("numba.core.cpu").CPUTargetOptions
        return {name: value for name, value in options.items() if hasattr(offered, name)}
    return {}


def _announce_compiling(compiled: Any) -> None:
    """numba calls this only for what it has not found in the cache."""

    def announced(method: Callable[..., Any], *arguments: Any) -> Any:
        _say_compiling()
        return method(*arguments)

    with suppress(AttributeError):
        compiled._compiler.compile = partial(announced, compiled._compiler.compile)


@cache
def _say_compiling() -> None:
    message = "compiling the kernels that this needs, which are then kept; it can take a minute"
    logging.getLogger("gnc.compiling").info(message)


def _keep_in(compiled: Any, folder: str) -> None:
    """Keep its compiled forms as `KernelFiles`. Failing that, numba keeps them its own way."""
    with suppress(AttributeError):
        files, source = compiled._cache._cache_file, compiled.py_func
        name = f"{source.__module__}.{source.__qualname__}:{source.__code__.co_firstlineno}"
        ours = KernelFiles(folder, name, files._dump)
        files.load, files.save = ours.load, ours.save
