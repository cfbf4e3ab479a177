"""What `repr`, a notebook and ``plot`` make of a Scan, a Survey, an OrientationField or Fibers."""

import io
import textwrap
from typing import TYPE_CHECKING, Any

from .text import describe

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INCHES = 5.6, 4.6
_DPI = 110


def text(result: Any) -> str:
    """The key figures, one a line."""
    title, figures, remarks, doubts = describe(result)
    width = max(map(len, figures), default=0)
    lines = [f"{name:{width}}  {value}" for name, value in figures.items()]
    for sentence in [*remarks, *(f"Doubt: {doubt}" for doubt in doubts)]:
        lines.append(textwrap.fill(sentence, 86, subsequent_indent="  "))
    return "\n".join([title, textwrap.indent("\n".join(lines), "  ")]).rstrip()


def html(result: Any) -> str:
    """The key figures beside a picture, for which a large image is read only in part."""
    from matplotlib.figure import Figure

    from .pages.rendering import render
    from .pictures import draw

    description = describe(result)
    figure = Figure(_INCHES, layout="compressed")
    file = io.BytesIO()
    try:
        draw(result, figure.subplots(), quickly=True)
        figure.savefig(file, format="png", dpi=_DPI, bbox_inches="tight")
    except (MemoryError, OSError, TypeError, ValueError) as error:
        description.remarks.append(f"No picture: {error}.")
    return render("notebook.html", **description._asdict(), picture=file.getvalue()).decode()


def plot(result: Any, axes: "Axes | None", **options: Any) -> "Axes":
    """Draw into the given axes, or else into pyplot's figure if that is empty, or a new one."""
    from matplotlib.axes import Axes

    from .pictures import draw

    if isinstance(axes, Axes):
        draw(result, axes, quickly=False, **options)
        return axes
    if axes is not None:
        raise TypeError(
            f"ax must be one matplotlib Axes, not {type(axes).__name__}; give all else by keyword, "
            "as in plot(image=image)"
        )
    from matplotlib import pyplot

    if pyplot.get_fignums() and not any(each.has_data() for each in pyplot.gcf().axes):
        return plot(result, pyplot.gca(), **options)
    figure = pyplot.figure(layout="compressed")
    try:
        return plot(result, figure.subplots(), **options)
    except BaseException:
        pyplot.close(figure)
        raise
