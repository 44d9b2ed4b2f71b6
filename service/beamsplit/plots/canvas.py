"""A figure that ends as bytes."""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
from matplotlib.figure import Figure

# Matplotlib's fonts and settings are shared by all threads.
_lock = threading.Lock()


@contextmanager
def drawing(output: io.BytesIO, format: str, size: tuple[float, float]) -> Iterator[Figure]:
    """A figure of `size` inches, saved to `output` after the block. An SVG keeps its labels as text."""
    with _lock, matplotlib.rc_context({"svg.fonttype": "none", "font.size": 10}):
        figure = Figure(figsize=size, layout="constrained")
        yield figure
        figure.savefig(output, format=format, dpi=110, metadata={"Software" if format == "png" else "Creator": None})
