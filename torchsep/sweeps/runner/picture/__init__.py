"""A sweep's scores against what was swept."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from torchsep.sweeps.runner.picture.curves import clouds, curve
from torchsep.sweeps.runner.picture.maps import heat_map, lie_on_grid, scatter
from torchsep.sweeps.runner.picture.scores import Scores


def draw(swept: Sequence[dict[str, str]], scores: Sequence[float], label: str, sign: int) -> Figure:
    """Draw a curve for one swept key, a heat map for two, and a panel for each of more.

    Seeds count as no key: they give each setting its mean and its spread. A failed job's score is
    NaN. The best score times `sign` is the highest.
    """
    found = Scores(swept, scores, label, sign)
    figure = Figure(figsize=(6.4, 4.8), layout="constrained")
    if len(found.keys) == 1:
        curve(figure, found)
    elif len(found.keys) > 2:
        clouds(figure, found)
    elif lie_on_grid(found):
        heat_map(figure, found)
    else:
        scatter(figure, found)
    lines = found.caption()
    width, height = figure.get_size_inches()
    figure.set_size_inches(width, height + 0.18 * len(lines))
    figure.suptitle("\n".join(lines), fontsize="medium", parse_math=False)
    return figure
