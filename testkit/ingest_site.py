"""A folder of scans and a store, with the steps that read the one into the other."""

from datetime import date

import numpy as np

from sdu_core.pipeline.ingest import ingest_slot, slot_jobs
from sdu_core.satellite.sources import open_source
from sdu_core.store.slots import slot_image, slot_info
from testkit.archive import BBOX, at
from testkit.stores import make_store

SLOT = at("2024-07-15T15:00")


class Site:
    def __init__(self, folder):
        self.source = folder / "in"
        self.source.mkdir()
        self.settings = make_store(folder / "store", BBOX, source=str(self.source))

    def plan(self):
        return slot_jobs(
            self.settings, open_source(self.settings), [date(2024, 7, 15)], at("2025-01-01T00:00")
        )

    def ingest(self):
        for job in self.plan():
            ingest_slot(self.settings, job)
        assert self.plan() == []

    def read(self, slot=SLOT):
        image = slot_image(slot_info(self.settings, slot), self.settings.coverage)
        return image.values, image.offset_s

    def brightness(self):
        return float(np.mean(self.read()[0]))
