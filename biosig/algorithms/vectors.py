"""A filter loop in explicit vector instructions, for where the compiler's own is twice as slow."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, config, types
from numba.extending import intrinsic

_LANES = 8
_VECTORS = 8
TILE = _LANES * _VECTORS
COMPILED = not getattr(config, "DISABLE_JIT", False)


@intrinsic
def correlate_tile(context: Any, x: Any, first: Any, taps: Any, out: Any, at: Any) -> Any:
    """Within a kernel, set ``out[at + i]`` to ``sum(taps[k] * x[first + i + k])`` for each i below `TILE`.

    The arrays must be contiguous and of single precision. No bound is checked.
    """
    if not all(a.dtype == types.float32 and a.layout == "C" for a in (x, taps, out)):
        return None
    return types.none(x, types.intp, taps, out, types.intp), _emit


def _emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    x, taps, out = (context.make_array(signature.args[i])(context, builder, arguments[i]) for i in (0, 2, 3))
    vector, index = ir.VectorType(ir.FloatType(), _LANES), context.get_value_type(types.intp)
    sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in range(_VECTORS)]

    def address(array: Any, start: Any, ahead: int) -> Any:
        return builder.gep(array.data, [builder.add(start, index(ahead * _LANES))])

    def spread(pointer: Any) -> Any:
        single = builder.insert_element(vector(None), builder.load(pointer), index(0))
        return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), _LANES)(None))

    def accumulate(tap: Any, count: int) -> None:
        """Apply `count` taps that lie a vector apart. They share their loads, which are what costs."""
        weights = [spread(address(taps, tap, k)) for k in range(count)]
        for v in range(_VECTORS + count - 1):
            source = address(x, builder.add(arguments[1], tap), v)
            samples = builder.load(builder.bitcast(source, vector.as_pointer()), align=4)
            for k in range(max(v - _VECTORS + 1, 0), min(v + 1, count)):
                product = builder.fmul(weights[k], samples, flags=["contract"])
                builder.store(
                    builder.fadd(builder.load(sums[v - k]), product, flags=["contract"]), sums[v - k]
                )

    # Of every 16 taps, each of the first eight goes with its partner in the second, if it has one.
    with cgutils.for_range(builder, taps.nitems) as loop:
        leads = builder.icmp_signed("==", builder.and_(loop.index, index(_LANES)), index(0))
        paired = builder.icmp_signed("<", builder.add(loop.index, index(_LANES)), taps.nitems)
        with builder.if_then(leads), builder.if_else(paired) as (together, alone):
            with together:
                accumulate(loop.index, 2)
            with alone:
                accumulate(loop.index, 1)
    for v, total in enumerate(sums):
        target = builder.bitcast(address(out, arguments[4], v), vector.as_pointer())
        builder.store(builder.load(total), target, align=4)
