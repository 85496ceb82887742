"""What is kept of each run of a sweep as soon as it ends, so that a sweep which was stopped can go on."""

import gzip
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel, ValidationError

from svep_app.research.measures import RunMeasures, VehicleMeasures
from svep_app.research.sweep.grid import Case
from svep_app.tools.batch.jobs import write_whole


class Outcome(BaseModel):
    """A result's `status` and first reason. A run is `refused`, with no measures, if its seed makes no scenario."""

    status: str
    reason: str = ""
    run: RunMeasures | None = None
    vehicles: list[VehicleMeasures] = []


@dataclass(frozen=True)
class Store:
    """A folder with a small file for each run, and if it `keeps_results`, the whole result beside that."""

    folder: Path
    keeps_results: bool

    def result_path(self, case: Case) -> Path:
        return self.folder / f"{case.key}.result.json.gz"

    def get(self, case: Case) -> Outcome | None:
        """None if the run has yet to be made, which is also so if its file is damaged."""
        try:
            outcome = Outcome.model_validate_json((self.folder / f"{case.key}.json").read_bytes())
        except (FileNotFoundError, ValidationError):
            return None
        lacks_result = self.keeps_results and outcome.run and not self.result_path(case).exists()
        return None if lacks_result else outcome

    def put(self, case: Case, outcome: Outcome, result: bytes | None) -> None:
        if result:
            write_whole(self.result_path(case), gzip.compress(result, 4))
        write_whole(self.folder / f"{case.key}.json", outcome.model_dump_json().encode())
