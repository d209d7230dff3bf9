"""The book's one figure style. No global Matplotlib state is touched."""

from quasieq_tools.results.plots import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    figure,
    fit,
    legend,
    style,
)

__all__ = ["BLUE", "COLOURS", "GREEN", "GREY", "ORANGE", "PURPLE", "RED", "SKY"]
__all__ += ["figure", "fit", "legend", "style"]
