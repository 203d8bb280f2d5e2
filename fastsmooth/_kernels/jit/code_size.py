"""Sparing the compiler work where larger machine code would be no faster."""

from typing import Any

from numba import types
from numba.extending import lower_builtin, type_callable


def optimise_for_size() -> None:
    """Keep LLVM from unrolling the calling function's loops, and from inlining large helpers.

    Loops over ``Lanes`` gain nothing by either, and take twice as long to compile with them.
    """


type_callable(optimise_for_size)(lambda _: lambda: types.none)


@lower_builtin(optimise_for_size)  # type: ignore[untyped-decorator]
def _mark_function(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.function.attributes.add("optsize")
    return context.get_dummy_value()
