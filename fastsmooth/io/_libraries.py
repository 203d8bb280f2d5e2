"""pandas and pyarrow, which are optional, and so are imported on their first use."""

from typing import Any

from fastsmooth._core.extras import require


class _OnFirstUse:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # Tools that inspect a module ask for `__wrapped__` and the like.
            raise AttributeError(name)
        setattr(self, name, member := getattr(require(self._module), name))
        return member


pandas: Any = _OnFirstUse("pandas")
arrow: Any = _OnFirstUse("pyarrow")
compute: Any = _OnFirstUse("pyarrow.compute")
