"""Several slots as one piece of work."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from sdu_core.base.errors import Fault, StoreError, whose
from sdu_core.base.settings import Settings
from sdu_core.pipeline.ingest import SlotResult, ingest_slot
from sdu_core.pipeline.plan import SlotJob


@dataclass(frozen=True)
class SlotBatch:
    jobs: tuple[SlotJob, ...]

    def __str__(self) -> str:
        return f"{self.jobs[0]} to {self.jobs[-1].time:%H:%M}"


def ingest_batch(settings: Settings, batch: SlotBatch) -> list[SlotResult]:
    """The results of the slots before the first that fails. The caller tries that one again by itself."""
    results = []
    for job in batch.jobs:
        try:
            results.append(ingest_slot(settings, job))
        except Exception as error:
            if ends_run(error):
                raise
            break
    return results


def ingest_together(settings: Settings, batch: SlotBatch) -> list[SlotResult | None]:
    """All slots at once, for scans that mostly wait for the network. One that fails gives None."""
    with ThreadPoolExecutor(len(batch.jobs)) as pool:
        results = pool.map(lambda job: ingest_batch(settings, SlotBatch((job,))), batch.jobs)
        return [next(iter(result), None) for result in results]


def ends_run(error: Exception) -> bool:
    """A fault of the store or of this machine would fail every other slot and day as well."""
    return isinstance(error, StoreError) or whose(error) is Fault.MACHINE
