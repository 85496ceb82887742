"""Search for an episode in which a moving connected car touches anybody. docs/explanation/safety.md has the method.

    python -m benchmarks.adversary                       the flaws, and then 20,000 episodes
    python -m benchmarks.adversary --episodes 500 --seed 7
    python -m benchmarks.adversary --replay out/adversary/hit-0.json

It exits with 1 if there is a hit with everything in place, or none with a part taken out.
"""

import argparse
import functools
import json
import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.adversary.episode import play
from benchmarks.adversary.flaws import FLAWS
from benchmarks.adversary.genes import Genes
from benchmarks.adversary.search import search

_FOLDER = Path("out/adversary")
_EPISODES_FOR_A_FLAW = 3000
_EPISODES_IN_A_SEARCH = 2000  # it then begins afresh, so that it does not stay with the same few near misses


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--episodes", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0, help="of the first search; each later one takes the next")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="searches at a time (default: all cores)")
    parser.add_argument("--no-flaws", action="store_true")
    parser.add_argument("--replay", type=Path, metavar="FILE")
    args = parser.parse_args()
    if args.replay:
        outcome = play(Genes(**json.loads(args.replay.read_text(encoding="utf-8"))))
        print(outcome)
        return int(bool(outcome and outcome.hit))
    missed = [] if args.no_flaws else [name for name in FLAWS if not _is_found(name, args.seed)]
    return int(not _finds_nothing(args.episodes, args.seed, args.jobs) or bool(missed))


def _is_found(name: str, seed: int) -> bool:
    with FLAWS[name].change():
        findings = search(seed, _EPISODES_FOR_A_FLAW, FLAWS[name].roles)
    what = findings.hits[0][0] if findings.hits else "NOT FOUND"
    print(f"If {name}: after {findings.played.total()} episodes, {what}", flush=True)
    return bool(findings.hits)


def _finds_nothing(episodes: int, seed: int, jobs: int) -> bool:
    shares = [min(_EPISODES_IN_A_SEARCH, episodes - done) for done in range(0, episodes, _EPISODES_IN_A_SEARCH)]
    played, hits = Counter[str](), 0
    with ProcessPoolExecutor(jobs) as pool:
        for findings in pool.map(functools.partial(search, most_hits=5), range(seed, seed + len(shares)), shares):
            played += findings.played
            for what, genes in findings.hits:
                path = _FOLDER / f"hit-{hits}.json"
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(json.dumps({"seed": genes.seed, "values": genes.values}), encoding="utf-8")
                print(f"HIT {what}; see {path}")
                hits += 1
            print(f"{played.total()} episodes, {hits} hits", flush=True)
    print("By role:", ", ".join(f"{role} {count}" for role, count in played.items()))
    return not hits


if __name__ == "__main__":
    sys.exit(main())
