"""The progress bar of the batch functions."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Lock

from fastsmooth._core.extras import require


@contextmanager
def progress_bar(total: int, unit: str, shown: bool) -> Iterator[Callable[[slice], None]]:
    """Yield a function that any thread calls with each block that it has finished."""
    if not shown:
        yield lambda _: None
        return
    lock = Lock()
    with require("tqdm").tqdm(total=total, unit=unit) as bar:

        def count(block: slice) -> None:
            with lock:
                bar.update(block.stop - block.start)

        yield count
