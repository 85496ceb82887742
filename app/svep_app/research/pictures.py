"""A result as a picture, in the format that the file's suffix names."""

import functools
from pathlib import Path

from svep_app.maps.errors import InputError, listed, require_extra
from svep_app.research.inputs import AnyPath, read_run
from svep_core.simulation.result import Result
from svep_core.simulation.scenario import Scenario
from svep_core.simulation.trace import Trace

STILLS, FILMS = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps"), (".gif", ".mp4")


def plot(result: Result | Trace | AnyPath, out: AnyPath, scenario: Scenario | None = None) -> None:
    """Draw the time-space diagram and the speeds; or for a `.gif` or `.mp4`, animate the run from above.

    Of a trace, draw how it converges.
    """
    path = Path(out)
    formats = STILLS if isinstance(result, Trace) else STILLS + FILMS
    if path.suffix.lower() not in formats:
        raise InputError(f"{path}: the suffix gives the format, and must be one of {listed(formats, 10)}")
    require_extra("plots", "drawing", "matplotlib")
    from matplotlib import rc_context

    from svep_app.research.animation import animate
    from svep_app.research.convergence import draw_convergence
    from svep_app.research.diagrams import draw_diagrams

    if isinstance(result, Trace):
        draw = functools.partial(draw_convergence, result)
    else:
        scenario, result = read_run(result, scenario)
        if all(trip.entered is None for trip in result.vehicles):
            raise InputError("no vehicle entered in this run, so there is nothing to draw")
        draw = functools.partial(animate if path.suffix.lower() in FILMS else draw_diagrams, scenario, result)
    path.parent.mkdir(parents=True, exist_ok=True)
    with rc_context({"text.parse_math": False}):  # a name with two dollar signs is no formula
        draw(path)
