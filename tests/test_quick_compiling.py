"""What spares numba work for our kernels leaves no trace in other code, and takes none from it."""

import gc
import math

import numba
import pytest

from patankar import _quick_compiling


def compiled_as_ours(function):
    function.__module__ = "patankar_laws_of_a_test"
    return numba.njit(function)


def test_numba_is_as_it_was_after_a_kernel_has_compiled_or_failed_to():
    before = numba.types.Function.get_call_type
    assert compiled_as_ours(lambda a, b: max(a, b) + min(a, 2) * int(b))(1.5, 3.5) == 8
    with pytest.raises(numba.TypingError):
        compiled_as_ours(lambda a: a + "text")(1.0)
    assert numba.types.Function.get_call_type is before
    assert gc.isenabled()
    assert _quick_compiling._resolved


def test_a_kernel_never_gets_the_maximum_that_was_compiled_for_another_s_options():
    assert compiled_as_ours(lambda a, b: max(a, b))(1.0, 2.0) == 2
    assert numba.njit(fastmath=True)(lambda a, b: max(a, b))(1.0, 2.0) == 2
    ours = compiled_as_ours(lambda a, b: max(a, b))
    assert math.isnan(ours(math.nan, 1.0))
    assert ours(1.0, math.nan) == 1
    assert " fast " not in ours.inspect_llvm(ours.signatures[0])
