"""Two ways round numba's fixed costs, which outweigh the arithmetic for a small fleet."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from numba import config, njit, typeof

_Function = TypeVar("_Function", bound=Callable[..., Any])


def in_place(function: _Function) -> _Function:
    """Compile a kernel that allocates no arrays, and so need not count references to them.

    Nor may anything that it calls allocate.
    """
    options: dict[str, Any] = {"cache": True, "error_model": "numpy", "_nrt": False}
    kernel: _Function = njit(**options)(function)
    return kernel


def bound(kernel: Any, fixed: tuple[Any, ...], examples: tuple[Any, ...]) -> Callable[..., Any]:
    """A kernel with its first arguments fixed, called without looking up its argument types.

    Nothing checks that the other arguments have the types and layouts of `examples`.
    """
    if not config.DISABLE_JIT:  # type: ignore[attr-defined]
        kernel = kernel.compile(tuple(map(typeof, fixed + examples)))
    return partial(kernel, *fixed)
