"""Every speed figure in one run, as a table and a plot. Nothing else should be running.

    python -m benchmarks.speed --out DIR

It takes about five minutes, and exits with 1 if a figure misses its target.
"""

import argparse
import gc
import os
import sys
from collections.abc import Iterator
from pathlib import Path

# As the `svep` command does, and before anything imports numpy.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import matplotlib.figure

from benchmarks import live
from benchmarks.judges import report
from benchmarks.speed import Figure, games, zones
from svep_app.kernels import prepare_kernels


def on_sockets() -> Iterator[Figure]:
    run = live.measure(32, 60.0)
    share, memory = run.within_100_ms, run.peak_memory_mb
    measured = f"{share:.1%} of {run.cycles}; {run.cut_short:.1%} were cut short"
    yield Figure("32 vehicles on WebSockets: cycles within 100 ms", measured, "99%", share >= 0.99 and not run.faults)
    yield Figure("Resident memory of that RSU", f"{memory:.0f} MB", "under 300 MB", memory < 300)


def plot(game_times: dict[str, list[float]], zone_times: dict[str, list[float]], path: Path) -> None:
    figure = matplotlib.figure.Figure(figsize=(10, 4), layout="constrained")
    panels = ("One game", games.SIZES, game_times), ("One cycle of a zone", zones.SIZES, zone_times)
    for axes, (title, sizes, times) in zip(figure.subplots(1, 2), panels, strict=True):
        for name, values in times.items():
            axes.loglog(sizes, values, "o-", label=name)
        axes.set_xticks(sizes, list(map(str, sizes)))
        axes.set_xticks([], minor=True)
        axes.set(title=title, xlabel="vehicles", ylabel="ms")
        axes.legend(frameon=False)
        axes.grid(alpha=0.3)
    figure.savefig(path, dpi=90)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("out/speed"), metavar="DIR")
    parser.add_argument("--sample", action="store_true", help="only five games against IPOPT")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    prepare_kernels()
    gc.freeze()  # as the service does, or each full collection walks the compiler's objects
    if args.sample:
        return report((one.is_met, f"{one.name}: {one.measured}; {one.target}") for one in games.against_ipopt(5))

    game_times, zone_times = games.by_size(3), zones.by_size(1)
    plot(game_times, zone_times, args.out / "scaling.png")
    lines, missed = ["| Figure | Measured | Target |", "| --- | --- | --- |"], False
    print(*lines, sep="\n")
    for figures in (
        games.against_ipopt(40),
        zones.situations(25),
        zones.growth(zone_times),
        zones.traffic(300),
        zones.payloads(10),
        on_sockets(),
        games.variants(10),
    ):
        for figure in figures:
            missed |= not figure.is_met
            lines.append(
                f"| {figure.name} | {figure.measured} | {figure.target}{'' if figure.is_met else ' (missed)'} |"
            )
            print(lines[-1], flush=True)
    sizes = ["", f"| Vehicles | {' | '.join(map(str, games.SIZES))} |", "| --- " * (len(games.SIZES) + 1) + "|"]
    sizes += [
        f"| {name}, ms | {' | '.join(f'{value:.2f}' for value in values)} |" for name, values in game_times.items()
    ]
    print(*sizes, sep="\n")
    (args.out / "tables.md").write_text("\n".join([*lines, *sizes, ""]), encoding="utf-8")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
