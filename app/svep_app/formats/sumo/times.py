"""When SUMO's vehicles depart."""

import itertools
import math
import random
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from svep_app.formats.xmltree import described, number, number_in
from svep_app.maps.errors import InputError

_DAY = 86_400.0  # s, where SUMO ends a flow that names no end
_MOST_A_SECOND = 100.0


def seconds(element: Element, key: str) -> float:
    """Plain seconds, or [days:]hours:minutes:seconds."""
    text = element.get(key, "0")
    parts = text.split(":")
    if len(parts) not in (1, 3, 4):
        raise InputError(f"{described(element)}: {key} is {text[:40]!r}, not seconds or hours:minutes:seconds")
    values = [number(part, f"{described(element)}: {key}") for part in reversed(parts)]
    return sum(value * unit for value, unit in zip(values, (1, 60, 3600, _DAY), strict=False))


def flow_times(flow: Element, earliest: float, scale: float, rng: random.Random) -> Iterator[tuple[int, float]]:
    """Each vehicle's number and time, for a flow that is `scale` times as dense. Those before `earliest` may lack."""
    if scale <= 0:
        return
    begin = seconds(flow, "begin")
    end = seconds(flow, "end") if "end" in flow.attrib else begin + _DAY
    count = math.ceil(number_in(flow, "number") * scale - 1e-9) if "number" in flow.attrib else math.inf
    times: Iterator[tuple[int, float]]
    if flow.get("period", "").startswith("exp(") or "probability" in flow.attrib:
        # These streams have no memory, so one with no count can begin where the window does.
        times = enumerate(_at_random(flow, max(begin, earliest) if count == math.inf else begin, scale, rng))
    else:
        gap = _even_gap(flow, end - begin, count, scale)
        first = max(0, math.floor((earliest - begin) / gap)) if gap > 1e-6 else 0
        times = ((index, begin + index * gap) for index in itertools.count(first if gap < 1e12 else 1))
    yield from itertools.takewhile(lambda pair: pair[0] < count and (pair[1] < end - 1e-9 or pair[1] == begin), times)


def _at_random(flow: Element, time: float, scale: float, rng: random.Random) -> Iterator[float]:
    """`period="exp(rate)"` is a Poisson stream, and `probability` a toss of a coin each second."""
    is_poisson = flow.get("period", "").startswith("exp(")
    text = flow.attrib["period"][4:].rstrip(")") if is_poisson else flow.get("probability")
    if (rate := scale * number(text, f"{described(flow)}: rate")) < 1e-12:
        return
    if not is_poisson:
        time -= 1
    while True:
        if is_poisson:
            time += rng.expovariate(min(rate, _MOST_A_SECOND))
        else:
            time += 1 + rng.expovariate(-math.log1p(-min(rate, 1 - 1e-12))) // 1
        yield time


def _even_gap(flow: Element, span: float, count: float, scale: float) -> float:
    if flow.get("period"):
        gap = seconds(flow, "period") / scale
    elif per_hour := flow.get("vehsPerHour") or flow.get("perHour"):
        gap = 3600 / max(scale * number(per_hour, f"{described(flow)}: vehsPerHour"), 1e-9)
    elif count == math.inf:
        raise InputError(f"{described(flow)} needs one of number, period, vehsPerHour and probability")
    else:
        gap = span / max(count, 1)
    if gap <= 0 and count == math.inf:
        raise InputError(f"{described(flow)}: period must be above 0")
    return max(gap, 0.0)
