"""The result of a paired comparison, of two sitings or of two methods."""

from dataclasses import dataclass

from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Table


@dataclass(frozen=True, repr=False, eq=False)
class Difference(Result):
    """How much larger one figure is than another, where both come from the same data.

    The two can be told apart if the interval from ``low`` to ``high`` does not include zero.

    Attributes:
        value: The first figure minus the second.
        low: The lower end of the confidence interval.
        high: Its upper end.
    """

    value: float
    low: float
    high: float

    def to_pandas(self) -> Table:
        """Return one row, with ``value``, ``low`` and ``high``."""
        return table({"value": [self.value], "low": [self.low], "high": [self.high]})
