"""x**p for a whole vector, as exp(p log x) from polynomials that compile to SIMD."""

import math
from typing import Any

from numba import types
from numba.extending import intrinsic

from solver.kernels.jit import Vector, inner_kernel

_LN2 = 0.6931471805599453
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_ROUNDER_BITS = 0x4338000000000000
SMALLEST = 1e-150
_LARGEST_EXPONENT = 1000.0


@inner_kernel
def power(x: Vector, p: float, out: Vector) -> None:
    """out = x**p, to a relative 1e-15 (10 + |p log x|). `out` must not be `x`.

    x counts as at least 1e-150 and results stay within 2**-1000 .. 2**1000, so that zero
    consumption has a huge but finite marginal utility, which a zero probability cancels.
    """
    if p not in (-1.0, -2.0, -0.5):
        scaled_log2(x, p, out)  # two short loops keep more elements in flight than one long one
        exp2(out)
        return
    most = 2.0 ** (_LARGEST_EXPONENT / 2) if p == -2 else 2.0**_LARGEST_EXPONENT  # risk aversion is mostly 1 or 2
    for i in range(x.size):
        out[i] = 1 / min(most, max(x[i], SMALLEST))
    for i in range(x.size if p == -2 else 0):
        out[i] *= out[i]
    for i in range(x.size if p == -0.5 else 0):
        out[i] = math.sqrt(out[i])


@inner_kernel
def scaled_log2(x: Vector, p: float, out: Vector) -> None:
    for i in range(x.size):
        bits = _as_int(max(x[i], SMALLEST))
        exponent = (bits - _SQRT_HALF_BITS) >> 52
        mantissa = _as_float(bits - (exponent << 52))  # between sqrt(1/2) and sqrt(2)
        s = (mantissa - 1.0) / (mantissa + 1.0)
        s2 = s * s
        s4 = s2 * s2
        even = 1 + s4 * (1 / 5 + s4 * (1 / 9 + s4 * (1 / 13 + s4 * (1 / 17))))
        odd = 1 / 3 + s4 * (1 / 7 + s4 * (1 / 11 + s4 * (1 / 15)))
        log2 = (_as_float(exponent + _ROUNDER_BITS) - _ROUNDER) + (2 / _LN2) * s * (even + s2 * odd)
        out[i] = min(max(p * log2, -_LARGEST_EXPONENT), _LARGEST_EXPONENT)


@inner_kernel
def exp2(out: Vector) -> None:
    """In place, for exponents from -1000 to 1000."""
    for i in range(out.size):
        shifted = out[i] + _ROUNDER
        t = (out[i] - (shifted - _ROUNDER)) * _LN2
        t2 = t * t
        even = 1 / 24 + t2 * (1 / 720 + t2 * (1 / 40320 + t2 * (1 / 3628800 + t2 * (1 / 479001600))))
        odd = 1 / 120 + t2 * (1 / 5040 + t2 * (1 / 362880 + t2 * (1 / 39916800)))
        series = 1 + t + t2 * (1 / 2 + t * (1 / 6) + t2 * (even + t * odd))
        out[i] = series * _as_float((_as_int(shifted) + 1023) << 52)


def _bitcast(source: Any, target: Any) -> Any:
    def reinterpret(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(reinterpret)


_as_int = _bitcast(types.float64, types.int64)
_as_float = _bitcast(types.int64, types.float64)
