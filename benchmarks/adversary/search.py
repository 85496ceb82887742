"""The search: it keeps the episodes of each kind of scene that came nearest to a hit, and varies those."""

import random
from collections import Counter
from dataclasses import dataclass, field

from benchmarks.adversary.episode import play
from benchmarks.adversary.genes import Genes
from benchmarks.adversary.road_users import ROLES

_KEPT = 4  # of each kind of scene
_FRESH = 0.4  # the share of the episodes that are not variations


@dataclass
class Findings:
    """`played` counts, by role, the episodes in which the car drove."""

    played: Counter[str] = field(default_factory=Counter)
    hits: list[tuple[str, Genes]] = field(default_factory=list)


def search(seed: int, episodes: int, roles: tuple[str, ...] = ROLES, most_hits: int = 1) -> Findings:
    chance, findings = random.Random(seed), Findings()
    nearest: dict[tuple[str, str], list[tuple[float, Genes]]] = {}
    while findings.played.total() < episodes and len(findings.hits) < most_hits:
        own_seed = chance.getrandbits(48)
        if nearest and chance.random() > _FRESH:
            genes = chance.choice(chance.choice(list(nearest.values())))[1].varied(own_seed)
        else:
            genes = Genes(own_seed)
        if (outcome := play(genes, roles)) is None:
            continue
        findings.played[outcome.scene[0]] += 1
        if outcome.hit:
            findings.hits.append((outcome.hit, genes))
            continue
        rivals = [*nearest.get(outcome.scene, ()), (outcome.miss, genes)]
        nearest[outcome.scene] = sorted(rivals, key=lambda rival: rival[0])[:_KEPT]
    return findings
