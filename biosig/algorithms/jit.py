"""The one way in which kernels are compiled, and the array types that they take."""

from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# Lets LLVM vectorise sums. Plain fastmath=True would also assume that there is no NaN, and NaN marks gaps.
REORDER = {"reassoc", "contract", "nsz", "arcp"}

_F = TypeVar("_F", bound=Callable[..., Any])


@overload
def kernel(function: _F, /) -> _F: ...
@overload
def kernel(**options: Any) -> Callable[[_F], _F]: ...
def kernel(function: _F | None = None, /, **options: Any) -> _F | Callable[[_F], _F]:
    """Compile with numba: cached on disk, without the GIL, and with 0/0 giving NaN."""

    def compile_(target: _F) -> _F:
        settings = {"nogil": True, "error_model": "numpy", **options}
        try:
            return cast(_F, numba.njit(cache=True, **settings)(target))
        except RuntimeError:  # neither the installation nor the user's cache folder is writable
            return cast(_F, numba.njit(**settings)(target))

    return compile_ if function is None else compile_(function)
