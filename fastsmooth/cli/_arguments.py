"""The command's arguments and their help."""

from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction
from functools import partial
from typing import Any, NoReturn

from fastsmooth import __version__

_METHODS = "auto, coherence, average, transfer, voronoi, wavelet, advection or marcos"
#: The flags that are options of ``io.read_fleet``, in the order in which they act.
READING = (
    *("sheet", "encoding", "delimiter", "decimal", "header_line", "first_line", "last_line"),
    *("select", "time", "time_format", "day_first", "timezone", "step", "across", "site"),
    *("columns", "missing", "repair"),
)


def _seconds_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


_DURATION: dict[str, Any] = {"type": _seconds_or_text, "metavar": "DURATION"}


class _Parser(ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a like flag is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def parser() -> ArgumentParser:
    """Return the parser of all commands."""
    main = _Parser(
        prog="fastsmooth",
        description="Measure and predict how wind and solar fluctuations cancel across sites.",
    )
    main.add_argument("--version", action="version", version=f"fastsmooth {__version__}")
    commands = main.add_subparsers(dest="command", required=True)

    report = _command(commands, "report", "Write one HTML page on how much a fleet smooths.")
    report.add_argument("--output", default="report.html", help="default: %(default)s")
    report.add_argument("--unit", help="of the series, such as kW or W/m²; MW for plants")
    report.add_argument("--span", **_DURATION, help="of the opening findings, such as 1h or 3600")
    report.add_argument(
        "--growth", type=float, metavar="FACTOR", help="predict a fleet this many times as large"
    )
    report.add_argument(
        "--load",
        metavar="NAME",
        action="append",
        help="the series of the load; adds the net load. Repeat it to add up several",
    )
    report.add_argument(
        "--ramp-limit",
        type=float,
        metavar="PERCENT",
        help="size a battery (with --growth, two) for this %% of capacity a minute",
    )

    upscale = _command(commands, "upscale", "Estimate a fleet's mean from a few measured sites.")
    upscale.add_argument("--fleet", required=True, help="a sites file of all the fleet's members")
    upscale.add_argument("--method", default="auto", help=f"{_METHODS}; default: %(default)s")
    upscale.add_argument("--cloud-speed", type=float, help="m/s, for --method wavelet")
    upscale.add_argument("--output", default="out.csv", help="default: %(default)s")

    compare = _command(commands, "compare", "Score the upscaling methods on a measured fleet.")
    compare.add_argument("--samples", type=int, help="sites a draw; default: 5, or half if fewer")
    compare.add_argument("--draws", type=int, default=25, help="default: %(default)s")
    compare.add_argument("--seed", type=int, default=0, help="default: %(default)s")
    compare.add_argument("--methods", nargs="+", metavar="METHOD", help=f"some of {_METHODS}")

    _command(commands, "inspect", "Show how files are read, and the flags that read them so.")

    for command in report, upscale, compare:
        command.add_argument(
            "--ignore-capacity", action="store_true", help="do not divide the series by capacities"
        )
        command.add_argument(
            "--keep-faults", action="store_true", help="keep values that look like sensor faults"
        )
    for command in report, compare:
        command.add_argument("--all-hours", action="store_true", help="count nights on solar data")
        command.add_argument("--json", action="store_true", help="print the figures as JSON")
        command.add_argument("--workers", type=int, default=1, help="threads; -1 is all cores")
    return main


def _command(commands: Any, name: str, summary: str) -> ArgumentParser:
    """Add a command, with the arguments that say what to read and how."""
    command: ArgumentParser = commands.add_parser(name, help=summary, description=summary)
    is_report, files = name == "report", "files of series, or a pattern"
    command.add_argument(
        "values",
        metavar="VALUES",
        nargs="*" if is_report else "+",
        help=f"{files}; without any, a synthetic fleet" if is_report else files,
    )
    needs_sites = name in ("upscale", "compare")
    command.add_argument("--sites", required=needs_sites, help="a file of positions, capacities")
    add = command.add_argument_group("reading files", "What is left out is detected.").add_argument
    add_list = partial(add, nargs="+", action="extend")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--sites-sheet", metavar="NAME", help="the sheet of the sites file")
    add("--encoding", help="such as cp1252 or gbk")
    add("--delimiter", metavar="MARK", help="one character, tab, tabs or space")
    add("--decimal", metavar="MARK", help="a point or a comma")
    add("--header-line", type=int, metavar="LINE", help="of the names, from 1; 0 if there are none")
    add("--first-line", type=int, metavar="LINE", help="of the data")
    add("--last-line", type=int, metavar="LINE", help="of the data")
    add_list("--select", type=_condition, metavar="COLUMN=VALUE", help="the rows to keep")
    add_list("--time", metavar="COLUMN", help="the columns of the time")
    add("--no-time", dest="time", action="store_const", const=[], help="rows are one --step apart")
    add("--time-format", metavar="FORMAT", help="such as '%%d.%%m.%%Y %%H:%%M' or 'stamp hour'")
    add("--day-first", action="store_const", const=True, help="01/02 is in February")
    add("--month-first", dest="day_first", action="store_const", const=False, help="or in January")
    add("--timezone", help="of stamps that name none, such as Europe/Berlin or +09:00")
    add("--step", **_DURATION, help="such as 5min or 300; rows between the steps are dropped")
    add("--across", action=BooleanOptionalAction, help="numbered columns are times of day")
    add_list("--site", metavar="COLUMN", help="the columns that name each row's site")
    add("--no-site", dest="site", action="store_const", const=[], help="each column is a site")
    add_list("--columns", metavar="NAME", help="columns or sites to read")
    add_list("--missing", metavar="MARK", help="further marks for a gap")
    add("--no-missing", dest="missing", action="store_const", const=[], help="no number is a gap")
    add("--repair", action=BooleanOptionalAction, help="mend dates and names, as of a typical year")
    return command


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"{text!r} is not COLUMN=VALUE")
    return column, value
