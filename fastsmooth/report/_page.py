"""The report as one HTML page that needs no other file and no network."""

import re
from base64 import b64encode
from collections.abc import Callable, Iterable, Iterator
from html import escape
from typing import NamedTuple

from fastsmooth import __version__
from fastsmooth._core.files import FilePath, write_whole
from fastsmooth.report import _pictures, _tables, _words
from fastsmooth.report._findings import cards
from fastsmooth.report._phrases import is_single
from fastsmooth.report._report import Report

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1d2329; background: white; max-width: 62rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { margin-bottom: 0 }
h2 { margin: 2.4rem 0 0.2rem; font-size: 1.25rem }
p { margin: 0.3rem 0 0.8rem }
figure { margin: 1rem 0; break-inside: avoid }
figcaption { font-size: 0.9rem; color: #444 }
img { width: 100% }
.findings { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(18rem, 100%), 1fr));
            gap: 0.8rem }
.findings div { background: #f1f6fa; border-radius: 6px; padding: 0.8rem 1rem; font-size: 0.9rem }
.findings h3 { margin: 0; font-size: 1rem }
.findings strong { display: block; font-size: 1.4rem; line-height: 1.3; color: #0072b2 }
.table { overflow-x: auto; margin: 0.6rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 0.9rem }
th, td { padding: 0.15rem 0 0.15rem 1.4rem; text-align: right; border-bottom: 1px solid #e3e3e3 }
th { vertical-align: top }
td, time { white-space: nowrap }
th small { display: block; font-weight: normal }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
summary { cursor: pointer; color: #0072b2 }
footer { margin-top: 2rem; color: #666; font-size: 0.85rem }
"""


class _Section(NamedTuple):
    """A section is shown if it has a text. Its caption is one sentence on how to read its chart.

    A report of a single series has ``heading_alone`` and ``caption_alone``, where they differ.
    """

    heading: str
    text: Callable[[Report], str | None]
    chart: Callable[[Report], bytes | None]
    caption: str
    tables: Callable[[Report], list[_tables.Table]] = lambda report: []
    heading_alone: str = ""
    caption_alone: str = ""


_QUALITY = _Section(
    "Data quality",
    _words.on_quality,
    _pictures.availability,
    "The lower the line, the more the figures of that time rest on estimates for missing sites.",
    _tables.quality,
)
_SECTIONS = (
    _Section(
        "How much smoother the fleet is at each time scale",
        _words.on_ramps,
        _pictures.ramps,
        "The further the fleet's lines lie below one site's, the more the sites cancel.",
        _tables.ramps,
        "Ramps at each time scale",
        "Read up from a span to the size that its changes seldom exceed.",
    ),
    _Section(
        "The largest ramps",
        _words.on_largest,
        _pictures.largest,
        "The shaded band is the largest ramp of the blue mean, and the grey lines are sites.",
        _tables.largest,
        caption_alone="The shaded band is the largest ramp.",
    ),
    _Section(
        "The once-a-year ramp",
        _words.on_yearly_ramp,
        _pictures.yearly_ramp,
        "The dots are the largest measured ramps by how often they came, and the mark at one year "
        "is the estimate with its likely range.",
    ),
    _Section(
        "Ramps by hour of the day",
        _words.on_hours,
        _pictures.hours,
        "The longer an hour's bars, the more reserve that hour needs.",
        _tables.hours,
    ),
    _Section("The longest droughts", _words.on_droughts, lambda report: None, "", _tables.droughts),
    _Section(
        "If the fleet grows",
        _words.on_growth,
        _pictures.growth,
        "Read up from a span to the blue line for the ramp to expect, and to its band for the "
        "range that it is likely to lie in.",
        _tables.growth,
    ),
    _Section(
        "The net load",
        _words.on_net_load,
        _pictures.net_load,
        "How far the net load's lines lie above the load's is what the fleet adds to the ramps "
        "that other plants must follow.",
        _tables.net_load,
    ),
    _Section(
        "The battery for a ramp limit",
        _words.on_battery,
        _pictures.battery,
        "From a battery at each site on the left to one for the whole fleet on the right, the "
        "fall of the lines is what pooling saves.",
        _tables.battery,
    ),
    _QUALITY,
    _Section(
        "The whole record",
        _words.on_series,
        _pictures.series,
        "The calmer the blue mean is beside the grey sites, the more the fleet smooths.",
        caption_alone="A break in the line is a gap or a fault.",
    ),
    _Section(
        "Which fluctuations cancel",
        _words.on_spectrum,
        _pictures.spectrum,
        "Where the blue points lie near the dashed line on the left, or near 1 on the right, the "
        "sites move as one; the lower they lie, the more cancels.",
    ),
    _Section(
        "Koopman and spectral indexes",
        _words.on_indexes,
        _pictures.indexes,
        "In both charts, 1 means that the sites move as one at that period, and lower is smoother.",
    ),
    _Section(
        "Voronoi-filtered mean",
        _words.on_voronoi,
        _pictures.voronoi,
        "Each cell on the map is the area that its site stands for, and the blue line is the grey "
        "one as it would be with the cells full of sites.",
    ),
)


def to_html(report: Report, *, title: str = "Smoothing report") -> str:
    """Return the page of a report, with its charts inside it.

    Args:
        report: The result of ``analyse``.
        title: The page's heading. Like the names of sites, it stays text and is never markup.

    Returns:
        An HTML document. It has no script, and needs no other file and no network.

    See Also:
        write: Saves it to a file.

    Examples:
        >>> import fastsmooth as fs
        >>> report = fs.report.analyse(fs.synthetic.wind_fleet(4, 300, "10min", seed=0))
        >>> "<h1>North &amp; south</h1>" in to_html(report, title="North & south")
        True
    """
    boxes = (
        f"<div><h3>{escape(name)}</h3><strong>{escape(figure)}</strong>{_with_whole_dates(text)}</div>"
        for name, figure, text in cards(report)
    )
    parts = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        f"<h1>{escape(title)}</h1>\n<p>{_with_whole_dates(_words.overview(report))}</p>",
        f'<section class="findings">{"".join(boxes)}</section>',
        *(part for section in _SECTIONS for part in _section(report, section)),
        f"<footer>Made by fastsmooth {__version__}. {escape(report.fleet.credit)}</footer>",
        "</body>\n</html>\n",
    ]
    return "\n".join(parts)


def write(report: Report, path: FilePath, *, title: str = "Smoothing report") -> None:
    """Write the page of ``to_html`` to a file, which appears whole or not at all.

    Args:
        report: The result of ``analyse``.
        path: The file to write, in UTF-8. One that exists is replaced.
        title: The page's heading.

    Raises:
        OSError: If the file cannot be written.

    See Also:
        fastsmooth.report.to_text: The findings that open the page, for a console.

    Examples:
        >>> import tempfile
        >>> import fastsmooth as fs
        >>> report = fs.report.analyse(fs.synthetic.wind_fleet(4, 300, "10min", seed=0))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     write(report, f"{folder}/report.html")
    """
    write_whole(path, to_html(report, title=title))


def _section(report: Report, section: _Section) -> Iterator[str]:
    if (text := section.text(report)) is None:
        return
    heading, caption = section.heading, section.caption
    if is_single(report):
        heading, caption = section.heading_alone or heading, section.caption_alone or caption
    yield f"<h2>{heading}</h2>\n<p>{escape(text)}</p>"
    if section is _QUALITY:
        yield f"<ul>{''.join(f'<li>{escape(note)}</li>' for note in report.fleet.notes)}</ul>"
    yield from map(_table, section.tables(report))
    if chart := section.chart(report):
        source = f"data:image/png;base64,{b64encode(chart).decode()}"
        yield (
            f'<figure><img alt="Chart: {heading}" src="{source}">\n'
            f"<figcaption><em>How to read it:</em> {caption}</figcaption></figure>"
        )


def _with_whole_dates(text: str) -> str:
    """Escape a text, and keep the browser from breaking a line within a date."""
    return re.sub(r"\d{4}-\d\d-\d\d(?: \d\d(?::\d\d)+)?", r"<time>\g<0></time>", escape(text))


def _table(table: _tables.Table) -> str:
    def row(cells: Iterable[str]) -> str:
        return f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}</tr>\n"

    headings = (escape(heading).partition("\n") for heading in table.columns)
    head = "".join(f"<th>{name} <small>{unit}</small></th>" for name, _, unit in headings)
    body = "".join(map(row, zip(*table.columns.values(), strict=True)))
    shown = f'<div class="table"><table>\n<tr>{head}</tr>\n{body}</table></div>'
    if not table.summary:
        return shown
    return f"<details><summary>{escape(table.summary)}</summary>\n{shown}</details>"
