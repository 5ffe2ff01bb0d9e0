"""The recurrence measures by pyunicorn."""

from importlib.util import find_spec


def has_pyunicorn():
    return find_spec("pyunicorn") is not None


def recurrence(x, radius, sparse=False):
    from pyunicorn.timeseries import RecurrencePlot

    plot = RecurrencePlot(x, dim=3, tau=1, metric="supremum", threshold=radius, sparse_rqa=sparse, silence_level=2)
    diagonal = plot.determinism(), plot.average_diaglength(), plot.max_diaglength(), plot.diag_entropy()
    return plot.recurrence_rate(), *diagonal, plot.laminarity(), plot.average_vertlength()
