"""Lets a cached kernel call a user's function, which is compiled later and apart from it.

The arguments cross as one block of doubles, and three doubles come back.
"""

from collections.abc import Callable
from inspect import isfunction
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils as _cgutils
from numba.extending import intrinsic, register_jitable

from gnc.numerics.vectors import Vector

_Function = TypeVar("_Function", bound=Callable[..., Any])
# These parts of numba have no annotations.
cgutils: Any = _cgutils
types: Any = numba.types
_DOUBLES = types.CPointer(types.float64)
_registered: set[Callable[..., Any]] = set()


def compile_plain(function: _Function) -> _Function:
    """Lets compiled code call it, and any plain functions of its own module that it names."""
    if function not in _registered:
        _registered.add(function)
        register_jitable(error_model="numpy")(function)
        for name in function.__code__.co_names:
            helper = function.__globals__.get(name)
            if isfunction(helper) and not helper.__module__.startswith(("gnc.", "numpy")):
                compile_plain(helper)
    return function


def compile_callback(function: Callable[[Any], Vector]) -> Any:
    """An object whose `address` serves `call_at` for as long as the object lives."""
    compiled = compile_plain(function)

    def callback(arguments: Any, results: Any) -> None:
        results[0], results[1], results[2] = compiled(arguments)

    return numba.cfunc(types.void(_DOUBLES, _DOUBLES), error_model="numpy")(callback)


def _call_at(_typing: Any, address: Any, arguments: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        doubles = ir.DoubleType().as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [doubles, doubles])
        given = cgutils.alloca_once_value(builder, values[1])
        results = cgutils.alloca_once(builder, ir.ArrayType(ir.DoubleType(), 3))
        pointers = [builder.bitcast(each, doubles) for each in (given, results)]
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), pointers)
        return builder.load(results)

    return types.UniTuple(types.float64, 3)(address, arguments), generate


call_at = cast(Callable[[int, tuple[Any, ...]], Vector], intrinsic(_call_at))
"""In a kernel, calls the callback at that address. The tuple may nest, but holds only doubles."""
