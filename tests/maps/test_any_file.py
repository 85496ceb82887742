"""Whatever is done to a file, its reader gives a scenario or a clear refusal. Each sample is damaged in seeded ways."""

import copy
import importlib.util
import os
import random
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from pydantic import ValidationError

from svep_app.formats import File, load_scenario
from svep_app.maps import ImportOptions, InputError
from tests.maps.samples import SAMPLES

# More, and other seeds, for a longer search.
TRIALS, SEED = int(os.environ.get("SVEP_TRIALS", 40)), os.environ.get("SVEP_SEED", "0")
ODD = [
    "",
    " ",
    "0",
    "-1",
    "1",
    "2",
    "1e-300",
    "1e7",
    "-1e7",
    "1e400",
    "nan",
    "0.5",
    "x",
    "1,5",
    "-",
    "é",
    "0 0",
    "random",
]
ODD_VALUES = [
    None,
    True,
    0,
    1,
    3,
    -1,
    1e300,
    "",
    "x",
    "5",
    "5 km/h",
    [],
    [[]],
    [0, 0],
    {},
    {"kind": 1},
    {"X": None},
    "WEST",
]


def damaged_tree(text, rng):
    root = ElementTree.fromstring(text)
    for _ in range(rng.randint(1, 3)):
        parent = rng.choice([element for element in root.iter() if len(element)] or [root])
        element, other = rng.choice(list(parent) or [root]), rng.choice(list(root.iter()))
        harm = rng.random()
        if harm < 0.15 and element in parent:
            parent.remove(element)
        elif harm < 0.25:
            parent.append(copy.deepcopy(rng.choice([element, other])))
        elif element.attrib and harm < 0.4:
            del element.attrib[rng.choice(list(element.attrib))]
        elif element.attrib:
            element.set(rng.choice(list(element.attrib)), rng.choice(ODD + 4 * list(other.attrib.values())))
        else:
            element.text = rng.choice(ODD)
    return ElementTree.tostring(root)


def damaged_document(text, rng):
    document = yaml.safe_load(text)
    holders = [document]
    for holder in holders:
        holders += [v for v in (holder.values() if isinstance(holder, dict) else holder) if isinstance(v, dict | list)]
    for holder in rng.sample(holders, rng.choice([1, 1, 2])):
        key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
        if isinstance(holder, dict) and rng.random() < 0.4:
            holder[rng.choice([key.upper(), key[::-1], "kind", "5"])] = holder.pop(key)
        else:
            holder[key] = copy.deepcopy(rng.choice(ODD_VALUES))
    return yaml.safe_dump(document).encode()


def damaged_bytes(data, rng):
    data = bytearray(data)
    at = rng.randrange(len(data))
    data[at : at + rng.choice([0, 1, 1, 1, 1, 9])] = rng.randbytes(1)
    return bytes(data)


def survives(data, others=(), **options):
    try:
        load_scenario(data, "file", others, ImportOptions(end=5, **options)).scenario.model_dump_json()
    except (InputError, ValidationError):
        return False
    return True


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", SAMPLES)
def test_a_damaged_file_gives_no_traceback(kind):
    sample = SAMPLES[kind]
    if sample.needs and not importlib.util.find_spec(sample.needs):
        pytest.skip(f"needs {sample.needs}")
    outcomes = []
    for trial in range(TRIALS // (4 if sample.needs == "sumo" else 1)):
        rng = random.Random(f"{SEED}/{kind}/{trial}")
        texts = [sample.text, *filter(None, [sample.routes])]
        files, which = [text.encode() for text in texts], rng.randrange(len(texts))
        damage = damaged_tree if sample.text.startswith("<") else damaged_document
        files[which] = damage(texts[which], rng) if trial % 8 else damaged_bytes(files[which], rng)
        junction = rng.choice([None, sample.junction])
        outcomes.append(survives(files[0], [File("routes", data) for data in files[1:]], junction=junction))
    assert any(outcomes) and not all(outcomes)


@pytest.mark.filterwarnings("error")
def test_damaged_protobuf_gives_no_traceback():
    made = {path.name: path.read_bytes() for path in sorted(Path(__file__).parent.glob("commonroad/made/*.pb"))}
    outcomes = []
    for trial in range(TRIALS):
        rng = random.Random(f"{SEED}/{trial}")
        name = rng.choice(list(made))
        others = [File(other, data) for other, data in made.items() if name != "small.pb" != other != name]
        outcomes.append(survives(damaged_bytes(made[name], rng), others))
    assert any(outcomes) and not all(outcomes)
