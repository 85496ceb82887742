"""One file's way from scenario to result."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import ValidationError

from svep_app import formats, maps
from svep_app.formats.examples import file_or_example
from svep_app.formats.exports import is_benchmark
from svep_app.kernels import kernels_on_demand
from svep_app.maps.errors import explain
from svep_app.plugins.supply import Supply
from svep_core.model.specs import Method
from svep_core.simulation.result import Result
from svep_core.simulation.run import simulate
from svep_core.simulation.scenario import Scenario

Status = Literal["succeeded", "failed", "refused"]

SUFFIXES = {"json": "result.json", "csv": "csv", "fcd": "fcd.xml", "commonroad": "solution.xml"}


@dataclass(frozen=True)
class JobReport:
    """What became of a file. `refused` is the fault of the input, or of the place for the output."""

    status: Status
    summary: str
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Job:
    file: Path
    out: Path
    formats: tuple[str, ...]
    method: Method | None
    others: tuple[Path, ...]
    options: maps.ImportOptions
    supply: Supply

    def output(self, format: str) -> Path:
        return self.out / f"{Path(self.file.name.removesuffix('.gz') or self.file.name).stem}.{SUFFIXES[format]}"


def run_in_memory(job: Job) -> JobReport:
    if isinstance(loaded := load(job), JobReport):
        return loaded
    try:
        plugins = job.supply.load(loaded.scenario)
    except maps.InputError as error:
        return JobReport("refused", str(error))
    with kernels_on_demand() as timer:
        result = simulate(loaded.scenario, timer=timer, plugins=plugins)
    return save(job, loaded, result)


def run_here(job: Job) -> JobReport:
    """For a single job: a worker would take longer to start than most runs take."""
    try:
        return run_in_memory(job)
    except Exception as error:
        return JobReport("failed", f"internal error: {error!r}")


def load(job: Job) -> maps.Loaded | JobReport:
    try:
        loaded = _read(job)
        scenario = job.supply.applied_to(loaded.scenario)
    except OSError as error:
        return JobReport(
            "refused", f"{error.filename}: {error.strerror}" if error.filename != str(job.file) else f"{error.strerror}"
        )
    except maps.InputError as error:
        return JobReport("refused", str(error).removeprefix(str(job.file)).lstrip(":, "))
    except ValidationError as error:
        return JobReport("refused", explain(error))
    planner = scenario.planner.model_copy(update={"method": job.method or scenario.planner.method})
    return maps.Loaded(scenario.model_copy(update={"planner": planner}), loaded.notes)


def _read(job: Job) -> maps.Loaded:
    """A CommonRoad file that is to get a solution is driven by the car that the solution names."""
    file = file_or_example(job.file)
    loaded = formats.load_file(file, job.others, job.options)
    if "commonroad" not in job.formats or job.options.real or not is_benchmark(loaded.scenario):
        return loaded
    real = formats.load_file(file, job.others, job.options.model_copy(update={"real": True}))
    if real.scenario == loaded.scenario:  # it was converted earlier, and says itself what its vehicles are
        return loaded
    return maps.Loaded(real.scenario, (*real.notes, "driven as with --real, for a kinematic single-track solution"))


def save(job: Job, loaded: maps.Loaded, result: Result) -> JobReport:
    notes, plugins = list(loaded.notes), result.made_by.plugins.values() if result.made_by else ()
    notes += [f"{plugin.name} was never called, so it had no effect" for plugin in plugins if not plugin.calls]
    for format in job.formats:
        try:
            write_whole(job.output(format), _rendered(loaded.scenario, result, format).encode())
        except maps.InputError as error:
            notes.append(f"no {format} export: {error}")
        except OSError as error:
            return JobReport("refused", f"cannot write {job.output(format)}: {error.strerror}", tuple(notes))
    if result.status != "succeeded":
        more = f" (and {len(result.reasons) - 1} more)" if len(result.reasons) > 1 else ""
        return JobReport("failed", f"{next(iter(result.reasons), result.status)}{more}", tuple(notes))
    lost = "" if result.mean_time_lost is None else f", {result.mean_time_lost:z.2f} s lost to others"
    return JobReport(
        "succeeded", f"{len(result.vehicles)} arrived, mean delay {result.mean_delay:z.2f} s{lost}", tuple(notes)
    )


def _rendered(scenario: Scenario, result: Result, format: str) -> str:
    return f"{result.model_dump_json()}\n" if format == "json" else formats.export(scenario, result, format)


def write_whole(path: Path, content: bytes) -> None:
    """An interrupted batch leaves no half of a result."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
