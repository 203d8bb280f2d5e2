"""The colours, axes and words that pictures, the report and the command share."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay distinct with all common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
GREY, PALE = "#555555", "#c4c4c4"

#: The unit to name when the caller gives none.
INPUT_UNIT = "unit of the input"


def styled(ax: "Axes") -> "Axes":
    """Give axes a pale grid and an open frame."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e8e8e8", linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def labelled(ax: "Axes", across: str, up: str, *, legend_above: bool = False) -> "Axes":
    """Label both axes, and add a legend if anything has a label."""
    ax.set_xlabel(across, parse_math=False)
    ax.set_ylabel(up, parse_math=False)
    handles, labels = ax.get_legend_handles_labels()
    if handles:
        above: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 4}
        legend = ax.legend(handles, labels, fontsize="small", **(above if legend_above else {}))
        legend.get_frame().set_linewidth(0)
        for text in legend.get_texts():
            text.set_parse_math(False)
    return ax
