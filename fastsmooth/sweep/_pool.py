"""Worker processes that end with their caller, even if that is killed."""

import multiprocessing
import os
import threading
import time
from typing import Any

from joblib.parallel import LokyBackend

_SECONDS_BETWEEN_LOOKS = 0.5


class Pool(LokyBackend):  # type: ignore[misc]
    """Of joblib's two pools, only loky hands results over as they come, and notices a crash."""

    def configure(self, *arguments: Any, **options: Any) -> Any:
        """Start the processes, or reuse those of an earlier sweep."""
        ours = {"initializer": _end_with, "initargs": (os.getpid(),)}
        return super().configure(*arguments, **options | ours)


def _end_with(caller: int) -> None:
    threading.Thread(target=_exit_after, args=[caller], daemon=True).start()


def _exit_after(caller: int) -> None:
    parent = multiprocessing.parent_process()
    if parent is not None and parent.sentinel is not None:
        parent.join()
    else:
        # Outside Windows, loky gives a worker nothing to wait on. But an orphan gets a new parent.
        while os.getppid() == caller:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
    os._exit(1)
