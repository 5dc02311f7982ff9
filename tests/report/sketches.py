"""A cheap stand-in for rendering, for tests that ask only which plots are written and where."""

import hashlib

import numpy as np

from cfsim.report.plots.drawing import Plot


def fingerprint(plot):
    """A hash of the figure's size, labels and data, so that different plots still differ."""
    parts = [plot.get_size_inches()]
    for axes in plot.axes:
        parts += [axes.get_title(), axes.get_xlabel(), axes.get_ylabel()]
        parts += [text.get_text() for text in axes.texts]
        parts += [line.get_xydata() for line in axes.lines]
        parts += [points.get_offsets() for points in axes.collections]
    return hashlib.sha256(repr([np.asarray(part).tolist() for part in parts]).encode()).digest()


def skip_rendering(monkeypatch):
    """Figures are still built, but are not laid out, and each PNG holds only a fingerprint."""
    monkeypatch.setattr(Plot, "png", fingerprint)
    monkeypatch.setattr(Plot, "lay_out", lambda plot: None)
