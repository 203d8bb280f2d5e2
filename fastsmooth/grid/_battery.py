"""The battery that helps with frequency control."""

from dataclasses import asdict, dataclass

from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Table
from fastsmooth._input import number, positive


@dataclass(frozen=True, repr=False)
class Battery(Result):
    """A battery that covers the error beyond its dead band, within its power and its charge.

    Attributes:
        power: The most it charges or discharges, in MW at the grid.
        energy: What it stores when full, in MWh.
        dead_band: It rests while the error is within this many MW of zero.
        efficiency: The round-trip efficiency. Charging and discharging each keep its square root.
        initial: The state of charge at the start, from 0 to 1.

    See Also:
        fastsmooth.grid.simulate_lfc: Runs frequency control with such a battery.
        fastsmooth.grid.size_battery: Finds the smallest one that is enough.

    Examples:
        >>> Battery(20, 10, dead_band=20)
        Battery(power=20, energy=10, dead_band=20, efficiency=1, initial=0.5)
    """

    power: float
    energy: float
    dead_band: float = 0.0
    efficiency: float = 1.0
    initial: float = 0.5

    def __post_init__(self) -> None:
        for name in ("power", "energy", "dead_band"):
            object.__setattr__(self, name, number(getattr(self, name), name, minimum=0))
        for name in ("efficiency", "initial"):
            object.__setattr__(self, name, number(getattr(self, name), name, 0, 1))
        positive(self.efficiency, "efficiency")

    def to_pandas(self) -> Table:
        """Return the attributes as one row."""
        return table({name: [value] for name, value in asdict(self).items()})
