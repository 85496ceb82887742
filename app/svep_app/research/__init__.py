"""A researcher's workbench: measures, sweeps and plots.

docs/reference/research.md describes the three names that are public.
"""

from svep_app.research.dataframes import frames
from svep_app.research.inputs import load
from svep_app.research.pictures import plot

__all__ = ["frames", "load", "plot"]
