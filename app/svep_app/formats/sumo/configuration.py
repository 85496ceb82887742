"""Gathers what SUMO would load: a `.sumocfg`, its network, and route and additional files with what they include."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from svep_app.formats.files import Companions, File
from svep_app.formats.sumo.times import seconds
from svep_app.formats.xmltree import MAX_DEPTH, attribute, number
from svep_app.maps.errors import ALL_NAMES, InputError, listed
from svep_app.maps.options import ImportOptions

CONFIGURATIONS = ("configuration", "sumoConfiguration")
DEMANDS = ("routes", "trips", "flows", "additional", "add", "route-alternatives", "shapes", "tazs", "tlLogics")
TRUE = ("true", "1", "on", "yes", "x")

_SYNONYMS = {"n": "net-file", "net": "net-file", "r": "route-files", "routes": "route-files", "b": "begin", "e": "end"}
_SYNONYMS |= {"a": "additional-files", "additional": "additional-files"}
_READ = {"net-file", "route-files", "additional-files", "begin", "end", "scale", "seed", "ignore-route-errors"}
_READ |= {"default.departspeed", "default.departlane", "default.speeddev"}
# Parts of the names of options that move no vehicle: outputs, logs, the window, and how files are read.
_MOVES_NOTHING = re.compile(
    "output|dump|log|gui|verbose|xml-validation|warning|print-|precision|statistics|summary|window|osg-|route-steps|"
    "threads|save-|human-readable|^start$|^game|quit-on-end|^delay$"
)


@dataclass(frozen=True)
class Defaults:
    """What a configuration says of all vehicles. `attributes` hold where a vehicle has none of that name."""

    scale: float = 1.0
    speed_deviation: str | None = None
    attributes: dict[str, str] = field(default_factory=dict)
    skips_bad_routes: bool = False


@dataclass(frozen=True)
class Inputs:
    """`demand` has the elements of all route and additional files, and the network's districts."""

    network: Element
    demand: Element
    options: ImportOptions
    defaults: Defaults


def gather(root: Element, name: str, companions: Companions, options: ImportOptions, notes: list[str]) -> Inputs:
    """`root` is a network or a configuration. The user's `options` go before a configuration's."""
    settings = _settings(root) if root.tag in CONFIGURATIONS else {}
    network, used = _network(root, name, settings, companions)
    named = [part for key in ("additional-files", "route-files") for part in _names(settings.get(key, ""))]
    files = [companions.require(part, name) for part in named]
    used |= {file.base_name for file in files}
    demand = Element("routes")
    demand.extend(network.findall("taz"))
    for file in files:
        demand.extend(list(_elements(file, companions, used)))  # `extend` would hide a generator's error
    others = [(file, companions.xml(file)) for file in companions.given if file.base_name not in used]
    used |= {File(link.get("href", ""), b"").base_name for _, content in others for link in content.iter("include")}
    # Additional files come first, as in SUMO, so that what they define can be referred to.
    for file, content in sorted(others, key=lambda pair: not pair[1].tag.startswith("add")):
        if content.tag not in DEMANDS:
            raise InputError(f"{file.name} holds <{content.tag[:40]}>, not <routes> or <additional>")
        if file.base_name not in used:
            demand.extend(list(_expanded(content, file, companions, used, 0)))
    if ignored := [key for key in settings if key not in _READ and not _MOVES_NOTHING.search(key)]:
        notes.append(f"ignored the configuration's {listed(ignored, ALL_NAMES)}")
    return Inputs(network, demand, _with_window(options, settings), _defaults(settings))


def network_of(root: Element, name: str, companions: Companions) -> Element:
    """The network itself, or the one that a configuration names."""
    return _network(root, name, _settings(root) if root.tag in CONFIGURATIONS else {}, companions)[0]


def _network(root: Element, name: str, settings: dict[str, str], companions: Companions) -> tuple[Element, set[str]]:
    if root.tag not in CONFIGURATIONS:
        return root, set()
    if not settings.get("net-file"):
        raise InputError("the configuration has no net-file")
    file = companions.require(settings["net-file"], name)
    if (network := companions.xml(file)).tag != "net":
        raise InputError(f"its net-file {file.name} holds <{network.tag[:40]}>, not <net>")
    return network, {file.base_name}


def _settings(root: Element) -> dict[str, str]:
    values = ((option.tag, option.get("value", option.get("v", (option.text or "").strip()))) for option in root.iter())
    return {_SYNONYMS.get(key, key): value for key, value in values if value}


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.replace(";", ",").split(",") if name.strip()]


def _elements(file: File, companions: Companions, used: set[str], depth: int = 0) -> Iterator[Element]:
    used.add(file.base_name)
    return _expanded(companions.xml(file), file, companions, used, depth)


def _expanded(root: Element, file: File, companions: Companions, used: set[str], depth: int) -> Iterator[Element]:
    if depth > MAX_DEPTH:
        raise InputError(f"includes are nested more than {MAX_DEPTH} deep; does {file.base_name} include itself?")
    # SUMO does not look at the root's name, and an included file may be one definition alone.
    for element in [root] if root.get("id") else root:
        if element.tag == "include":
            yield from _elements(companions.require(attribute(element, "href"), file.name), companions, used, depth + 1)
        else:
            yield element


def _with_window(options: ImportOptions, settings: dict[str, str]) -> ImportOptions:
    times = Element("configuration", {key: settings[key] for key in ("begin", "end") if key in settings})
    begin = max(seconds(times, "begin"), 0.0) if options.begin is None else options.begin
    end = options.end or (seconds(times, "end") if seconds(times, "end") > 0 else None)
    if end is not None and end <= begin:
        raise InputError(f"the time window ends at {end:g} s, and begins at {begin:g} s")
    seed = options.seed or abs(int(number(settings.get("seed", "0"), "the configuration's seed")))
    return options.model_copy(update={"begin": begin or options.begin, "end": end, "seed": seed})


def _defaults(settings: dict[str, str]) -> Defaults:
    options = {"departSpeed": "default.departspeed", "departLane": "default.departlane"}
    deviation = settings.get("default.speeddev")
    return Defaults(
        scale=max(number(settings.get("scale", "1"), "the configuration's scale"), 0.0),
        speed_deviation=deviation,
        attributes={name: settings[key] for name, key in options.items() if key in settings},
        skips_bad_routes=settings.get("ignore-route-errors", "").lower() in TRUE,
    )
