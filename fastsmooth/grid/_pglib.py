"""Reading cases of the IEEE PES Power Grid Library for unit commitment."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from fastsmooth._input import DataError, as_floats, number
from fastsmooth.grid._system import HOUR
from fastsmooth.grid._unit import Unit


def read_pglib(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a PGLib-UC JSON file as keyword arguments of ``commit_units``.

    Periods are hours. The renewable generators are added up. The format gives them no capacity, so
    ``capacity`` is the sum of each one's highest forecast.

    Args:
        path: The case's file.

    Returns:
        The arguments by name, with power in MW and durations in seconds.

    Raises:
        DataError: If the file is not JSON, or lacks a field of the format.

    See Also:
        commit_units: Solves the case.

    Examples:
        >>> commit_units(**read_pglib("rts_gmlc/2020-04-03.json"), gap=0.01)  # doctest: +SKIP
    """
    content = Path(path).expanduser().read_bytes()
    try:
        return _arguments(json.loads(content))
    except UnicodeDecodeError:
        raise DataError(f"{path} is not a PGLib-UC case: it is not JSON text in Unicode") from None
    except KeyError as error:
        raise DataError(f"{path} is not a PGLib-UC case: it lacks the field {error}") from None
    except (AttributeError, TypeError, ValueError, RecursionError) as error:
        raise DataError(f"{path} is not a valid PGLib-UC case: {error}") from None


def _arguments(case: dict[str, Any]) -> dict[str, Any]:
    periods = number(case["time_periods"], "time_periods", minimum=1)

    def series(record: dict[str, Any], key: str) -> Any:
        values = as_floats(record[key], key)
        if values.shape != (periods,):
            raise ValueError(f"{key} has {values.size} values for {periods:g} time_periods")
        return values

    plants = case.get("renewable_generators", {}).values()
    highest = [series(plant, "power_output_maximum") for plant in plants]
    lowest = [series(plant, "power_output_minimum") for plant in plants]
    demand = series(case, "demand")
    return {
        "demand": demand,
        "dt": HOUR,
        "units": [_unit(name, record) for name, record in case["thermal_generators"].items()],
        "renewable": sum(highest, np.zeros_like(demand)),
        "renewable_minimum": sum(lowest, np.zeros_like(demand)),
        "capacity": float(sum(forecast.max() for forecast in highest)) or None,
        "reserve_up": series(case, "reserves"),
    }


def _unit(name: str, record: dict[str, Any]) -> Unit:
    on = record["unit_on_t0"]
    return Unit(
        record["power_output_minimum"],
        record["power_output_maximum"],
        cost_curve=tuple((point["mw"], point["cost"]) for point in record["piecewise_production"]),
        start_cost=tuple((start["lag"] * HOUR, start["cost"]) for start in record["startup"]),
        minimum_up=record["time_up_minimum"] * HOUR,
        minimum_down=record["time_down_minimum"] * HOUR,
        ramp_up=record["ramp_up_limit"] / HOUR,
        ramp_down=record["ramp_down_limit"] / HOUR,
        start_limit=record["ramp_startup_limit"],
        stop_limit=record["ramp_shutdown_limit"],
        must_run=record["must_run"],
        initially_on=on,
        initial_output=record["power_output_t0"] if on else None,
        initial_time=record["time_up_t0" if on else "time_down_t0"] * HOUR,
        name=name,
    )
