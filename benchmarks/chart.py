"""The chart on the benchmark page."""

import matplotlib as mpl
from matplotlib.figure import Figure

_COLOURS = ("#1f6f8b", "#c8553d", "#f2a65a", "#8d8d8d", "#bdbdbd", "#5c5c5c")


def draw(figures, path):
    """`figures` maps (shape, operation) to each contender's seconds."""
    shapes, kinds = (list(dict.fromkeys(names)) for names in zip(*figures, strict=True))
    contenders = list(dict.fromkeys(name for seconds in figures.values() for name in seconds))
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    panels = figure.subplots(1, len(shapes), sharey=True, squeeze=False)[0]
    for panel, shape in zip(panels, shapes, strict=True):
        for place, (name, colour) in enumerate(zip(contenders, _COLOURS, strict=False)):
            rows = [row + 0.8 * (place + 0.5) / len(contenders) - 0.4 for row in range(len(kinds))]
            spans = [figures[shape, kind].get(name, 0) * 1e6 for kind in kinds]
            panel.barh(rows, spans, 0.8 / len(contenders), color=colour, label=name)
        panel.set(
            title=shape, xlabel="µs an operation", yticks=range(len(kinds)), yticklabels=kinds
        )
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].invert_yaxis()
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False
    )
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "dftree"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
