"""``warmup``. It stays in this module because pickles and the keys of sweeps name it."""

from fastsmooth._kernels.jit.warmup import compile_all


def warmup(workers: int = -1, *, float32: bool = False) -> None:
    """Compile every kernel now, or load it from the disk cache, so that no later call waits.

    Args:
        workers: The most processes that compile side by side, this one included; -1 is all cores.
            Others are started only if many kernels are missing from a writable cache.
        float32: Whether to compile the kernels' forms for float32 records too. Otherwise each of
            those is compiled when it is first needed.

    See Also:
        fastsmooth.kernels: The kernels that your own numba code can call.
    """
    compile_all(workers, bool(float32))
