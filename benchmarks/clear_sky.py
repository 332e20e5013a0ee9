"""R_min on real images: its picture, the mountains under snow, and what a moving R_min would gain.

Usage: python -m benchmarks.clear_sky [FOLDER], where FOLDER holds golden/, argentina/ and desert-rock/.
"""

import dataclasses
from collections import defaultdict
from datetime import UTC, date, datetime

import numpy as np
from matplotlib.figure import Figure

from benchmarks.ablation import without_snow
from benchmarks.sites import data_folder, four_sites, print_table, score_row
from sdu_core.base.dates import days_of
from sdu_core.base.flags import Status
from sdu_core.base.packing import FILL, SCALE
from sdu_core.science.day import Day
from sdu_core.science.rmin.build import build_fields
from sdu_core.science.rmin.fallback import RminSource
from sdu_core.science.rmin.fields import half_hour_of
from sdu_core.science.rmin.samples import ground_candidates, summarise
from sdu_core.store import layout
from sdu_core.store.reader import StoredFile
from sdu_core.store.schema import IMAGE
from sdu_core.store.settings import load_settings
from testkit.support import ROOT, bench_folder

FIGURE = ROOT / "docs" / "images" / "clear-sky.png"
GREY, BLUE, ORANGE = "#9a9a9a", "#1f5fa8", "#d9730d"


def by_half_hour(days):
    """The packed images of some station days."""
    groups = defaultdict(list)
    for one in days:
        for seconds, values in zip(one.day.images.seconds, one.day.values, strict=True):
            groups[half_hour_of(datetime.fromtimestamp(seconds, UTC))].append(
                IMAGE["reflectance"].pack(values)
            )
    return {half_hour: np.stack(images) for half_hour, images in sorted(groups.items())}


def with_moving_r_min(site, reach):
    """Each day gets the same curve, from the scored days of its own month that are at most `reach` away."""

    def reader(stack):
        def read(rows, cols, out):
            summarise(stack[:, rows, cols], [np.array(True)] * len(stack), out)

        return read

    days = []
    for one in site.days:
        day = one.day
        month = [other for other in site.days if other.day.date.replace(day=1) == day.date.replace(day=1)]
        near = by_half_hour(other for other in month if abs((other.day.date - day.date).days) <= reach)
        readers = {half_hour: reader(stack) for half_hour, stack in near.items()}
        fields = build_fields(readers, day.date, day.lat, day.lon, day.images.altitude, 30).fields
        fields = dataclasses.replace(fields, monthly=np.full_like(fields.monthly, FILL))
        sources = [RminSource(fields), day.r_min_sources[0]._replace(earlier=True)]
        days.append(one._replace(day=Day(day.date, day.given_images, day.rules, sources)))
    return dataclasses.replace(site, days=days)


def april_at_golden():
    settings = load_settings({"store": bench_folder("golden") / "store"})
    hours, flags = [], []
    for day in days_of(date(2014, 4, 1)):
        with StoredFile(layout.daily(settings, day)) as file:
            hours.append(file.values("sdu"))
            flags.append(file.packed("status_flag") & Status.LOW_CONTRAST > 0)
    mean = np.nanmean(hours, axis=0)
    return (
        f"April's mean round Golden: {(mean < 4).sum()} of {mean.size} cells are under 4 h, the lowest at "
        f"{mean.min():.1f} h. {(np.mean(flags, axis=0) > 0.5).sum()} cells have low_contrast on most days."
    )


def draw_month(panel, site, month):
    days = [one for one in site.days if one.day.date.replace(day=1) == month]
    stacks = {key: stack[:, 0, 0] for key, stack in by_half_hour(days).items() if stack.max() > 0}
    hours = np.array(list(stacks)) / 2
    for hour, samples in zip(hours, stacks.values(), strict=True):
        seen = samples[samples > 0] * SCALE
        panel.plot(np.full(seen.size, hour), seen, ".", color=GREY, markersize=3)
    panel.plot([], [], ".", color=GREY, label="the month's samples")
    lowest = [samples[samples > 0].min() * SCALE for samples in stacks.values()]
    panel.plot(hours, lowest, ":", color="black", linewidth=1, label="a plain minimum")
    best = [ground_candidates(samples)[0] * SCALE for samples in stacks.values()]
    panel.plot(hours, best, "o", color=ORANGE, markerfacecolor="none", label="step 1: the best cluster")
    fields = days[0].day.r_min_sources[0].fields
    curve = fields.diurnal[np.isin(fields.half_hours, list(stacks)), 0, 0] * SCALE
    panel.plot(hours, curve, color=BLUE, label="step 2: R_min")
    panel.set(title=f"{site.name}, {month:%B %Y}", ylim=(0, 0.6))


def draw_snow(panel, site, day):
    one, plain = (next(one for one in sky.days if one.day.date == day) for sky in (site, without_snow(site)))
    hours, cell = one.day.hours[:, *one.cell], (slice(None), *one.cell)
    panel.plot(hours, one.day.values[cell], "o", color=GREY, label="the day's images")
    panel.plot(hours, plain.day.r_min[cell], color=BLUE, label="the month's R_min")
    panel.plot(hours, one.day.r_min[cell], color=ORANGE, label="R_min on fresh snow")
    panel.set(title=f"{site.name}, {day}: a sunny day", ylim=(0, 0.9))


def main():
    sites = four_sites(data_folder())
    named = {site.name: site for site in sites}
    figure = Figure(figsize=(13, 4.2), layout="constrained")
    panels = figure.subplots(1, 3)
    draw_month(panels[0], named["La Quiaca"], date(2022, 1, 1))
    draw_month(panels[1], named["Yuto"], date(2018, 5, 1))
    draw_snow(panels[2], named["Golden"], date(2014, 4, 14))
    for panel in panels:
        panel.set(xlabel="Hours after 00:00 UTC", ylabel="Reflectance")
        panel.legend(loc="upper right", fontsize=8, framealpha=0.95)
    figure.savefig(FIGURE, dpi=100)

    rows = (
        score_row(label, [with_moving_r_min(site, reach).errors() for site in sites])
        for label, reach in (("the whole month", 31), ("the days within 10", 10), ("the days within 7", 7))
    )
    print_table(["The curve rests on", *named, "All"], rows)
    print(f"\n{april_at_golden()}")


if __name__ == "__main__":
    main()
