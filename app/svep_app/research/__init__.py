"""A researcher's workbench: measures, sweeps and plots.

docs/reference/research.md describes the names that are public.
"""

from svep_app.research.dataframes import frames
from svep_app.research.inputs import load
from svep_app.research.pictures import plot
from svep_app.research.running import PluginError, run
from svep_app.research.tracing import trace

__all__ = ["PluginError", "frames", "load", "plot", "run", "trace"]
