"""Each option that an error suggests exists, and reads the file."""

import ast
import inspect
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import fastsmooth as fs
from fastsmooth.cli import main
from fastsmooth.cli._arguments import READING, parser
from fastsmooth.cli._reading import read, reading_options
from tests.support.io_files import CLEAN, TIME, long, save, stamped
from tests.support.io_tables import FRAME, workbook

TEN_MINUTES = pd.date_range("2024-01-01", periods=20, freq="10min")
AUTUMN = pd.date_range("2024-10-27", periods=6, freq="h", tz="Europe/Berlin").tz_localize(None)
SPRING = pd.date_range("2024-03-31", periods=6, freq="h")
SWAPPED = [
    f"{d:%m/%d/%Y}" if d.day <= 12 else f"{d:%d/%m/%Y}" for d in pd.date_range("2024", periods=40)
]
BOOK = workbook(
    Log=[["no", "size", "remark"], *([n + 0.5, 1.5, "x"] for n in range(9))],
    Output=[["time", *FRAME], *FRAME.itertuples()],
    Old=[["site", "x_m", "y_m"], ["north", 1, 2], ["south", 3, 4], ["east", 5, 6]],
    New=[["site", "x_m", "y_m"], ["north", 7, 7], ["south", 8, 8]],
)
CUBE = xr.DataArray([[[1.5, 2], [3, 4]]] * 4, {"time": TIME, "height": [10, 99], "id": ["a", "b"]})
CUBE = CUBE.assign_coords(lat=("id", [50, 51]), lon=("id", [8, 9]))

# A file, the flags that it first gets, the flags that follow the advice, and the shape then.
ADVICE = {
    "encoding": (CLEAN.replace("south", "Ветер").encode("cp1251"), "", "--encoding cp1251", (4, 2)),
    "delimiter": (CLEAN.replace(",", "~"), "", "--delimiter ~", (4, 2)),
    "decimal": ("time;a\n2024-01-01;1.234\n2024-01-02;987\n", "", "--decimal ,", (2, 1)),
    "mark": (CLEAN.replace("980", "fault"), "", "--missing fault", (4, 2)),
    "infinity": (CLEAN.replace("980", "inf"), "", "--missing inf", (4, 2)),
    "day first": (stamped(["01/02/2024 10:00", "01/02/2024 11:00"]), "", "--day-first", (2, 1)),
    "month first": (stamped(["01/02/2024 10:00", "01/02/2024 11:00"]), "", "--month-first", (2, 1)),
    "no time": ("a,b\n1.5,2\n3,4\n", "", "--step 60", (2, 2)),
    "odd time": (
        stamped(TIME.strftime("%j of %Y %H%M")),
        "",
        "--time-format '%j of %Y %H%M'",
        (4, 1),
    ),
    "one time": (stamped(TIME[:1]), "", "--step 60", (1, 1)),
    "off the grid": (stamped(TEN_MINUTES) + "2024-01-01 00:44:00,7\n", "", "--step 600", (20, 1)),
    "too fine": (CLEAN, "--step 0.00001", "--step 1800", (4, 2)),
    "doubled hour": (stamped(AUTUMN), "", "--timezone Europe/Berlin", (6, 1)),
    "skipped hour": (stamped(SPRING), "--timezone Europe/Berlin", "--timezone +01:00", (6, 1)),
    "some offsets": (stamped([f"{TIME[0]}+01:00", *TIME[1:]]), "", "--timezone +01:00", (4, 1)),
    "swapped": (stamped(SWAPPED), "", "--no-repair", (336, 1)),
    "two tables": (
        CLEAN + "\n" + stamped(TIME).replace(",a", ",a,b"),
        "",
        "--header-line 1",
        (4, 2),
    ),
    "quantities": (
        long("time,site,P,Q", "{time},{site},{value},{value}"),
        "",
        "--columns Q",
        (4, 2),
    ),
    "numbered sites": (
        "date,mast,v\n" + "".join(f"2024-01-0{d},{n},{n}.5\n" for d in "123" for n in range(6)),
        *("", "--site mast", (3, 6)),
    ),
    "wrong sheet": (BOOK, "", "--sheet Output", (4, 2)),
    "variable": (xr.Dataset({"u": CUBE[:, 0], "v": CUBE[:, 0]}), "", "--columns v", (4, 2)),
    "level": (CUBE, "", "--select height=99", (4, 2)),
}


@pytest.mark.parametrize("case", ADVICE)
def test_following_the_advice_reads_the_file(tmp_path, case):
    content, first, advised, shape = ADVICE[case]
    if isinstance(content, str | bytes):
        path = save(tmp_path, content)
    else:
        content.to_netcdf(path := tmp_path / "values.nc")

    def read_with(flags):
        options = parser().parse_args(["inspect", str(path), *shlex.split(flags)])
        return fs.io.read_fleet(path, **reading_options(options))

    with pytest.raises(fs.DataError, match=re.escape(f"({advised.split()[0]})")):
        read_with(first)
    assert read_with(advised).power.shape == shape


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("site,lat,lon,MW\na,50,8,tbd\n", {"missing": "tbd"}),
        ("site,lat,lon,MW\na,50,8,-1\n", {"missing": -1}),
        ("site;x_m;y_m\na;1.250;2\nb;7;3\n", {"decimal": ","}),
        ("site,N,E\na,50,8\n", {"columns": {"latitude": "N", "longitude": "E"}}),
        ("site,x,y\na,8.5,50.5\n", {"columns": {"latitude": "y", "longitude": "x"}}),
        ("site,lat,lon\na,50,8\nb,51,8\nc,52,8,9,9\n", {"last_line": 3}),
    ],
)
def test_advice_on_a_sites_file(tmp_path, content, advice):
    path = save(tmp_path, content)
    with pytest.raises(fs.DataError, match=next(iter(advice))):
        fs.io.read_sites(path)
    assert fs.io.read_sites(path, **advice).names[0] == "a"


def test_advice_that_cannot_reach_the_sites_file_says_where_it_goes(tmp_path):
    sites = save(tmp_path, "site,x_m,y_m\nnorth,0,0\nsouth,1,1\nc,2,2,9,9\n", "sites.csv")
    with pytest.raises(fs.DataError, match="give these options to read_sites"):
        fs.io.read_fleet(save(tmp_path, CLEAN), sites=sites)


def test_every_option_in_a_message_is_an_argument_and_a_flag():
    named = set()
    for path in Path(fs.io.__file__).parent.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        texts = (str(n.value) for n in nodes if isinstance(n, ast.Constant) and n not in docstrings)
        named.update(name for text in texts for name in re.findall(r"`(\w+)(?:=\S+?)?`", text))
    arguments = set(inspect.signature(fs.io.read_fleet).parameters) - {"path", "sites"}
    assert {"sheet", "repair", "missing"} <= named <= arguments == set(READING)


def test_one_workbook_holds_the_series_and_the_sites(tmp_path):
    path = str(save(tmp_path, BOOK, "park.xlsx"))
    flags = ["report", path, "--sheet", "Output", "--sites", path, "--sites-sheet", "New"]
    assert read(parser().parse_args(flags)).positions.tolist() == [[7, 7], [8, 8]]


def test_the_command_tells_a_doubt_once(tmp_path, capsys):
    path = str(
        save(
            tmp_path,
            "time,a\n" + "".join(f"{t},{v}\n" for t, v in zip(TIME, [1, 99, 99, 4], strict=True)),
        )
    )
    assert main(["inspect", path]) == 0
    assert capsys.readouterr().err.count("was read as a gap") == 1
    assert main(["inspect", path, "--no-missing"]) == 0
    out, err = capsys.readouterr()
    assert "--no-missing" in out and "was read as a gap" not in err
