"""A whole-grid day from stored slots, against plain numpy with the same formulas.

The slots are simulated and in the page cache. The peer reads them with netCDF4 and goes through them one
by one in single precision.
"""

import time
from datetime import UTC, datetime

import netCDF4
import numpy as np

from benchmarks.slot_store import DAY, MONTH, month_of_slots, peak_gb
from sdu_core.compute.from_store import day_from_store
from sdu_core.pipeline.rmin import update_rmin
from sdu_core.satellite.slot_times import slots_of_day
from sdu_core.science import solar
from sdu_core.science.geometry import cos_view_zenith
from sdu_core.store.slots import stored_slots

TARGET, AIM, MEMORY_GB = 3, 8, 2
CASES = {"`beam`, diurnal R_min": ("beam", "diurnal"), "`cptec`, constant R_min": ("cptec", "constant")}


def ours(settings=None):
    settings = settings or month_of_slots()
    slots = stored_slots(settings, slots_of_day(DAY, settings))
    return day_from_store(settings, DAY, slots, datetime.now(UTC)).fields


def plain_numpy(settings, rmin_path):
    lat, lon = settings.grid.lat[:, None], settings.grid.lon
    rise, fall = np.float32(solar.daylight(DAY, lat, lon))
    start, end = np.float32(solar.daylight(DAY, lat, lon, 2.5)) if settings.method == "beam" else (rise, fall)
    view = np.float32(np.maximum(cos_view_zenith(lat, lon, -75.2), 0.5))
    total, longest, powers, count = np.zeros((4, *rise.shape), np.float32)
    first_hour, last_hour, first, last = np.full((4, *rise.shape), np.nan, np.float32)
    for slot in stored_slots(settings, slots_of_day(DAY, settings)):
        with netCDF4.Dataset(slot.path) as file:
            value, offset = file["reflectance"][0].filled(np.nan), np.float32(file["time_offset"][0])
        hour = (slot.time.timestamp() - solar.midnight(DAY) + offset) / 3600
        valid = ~np.isnan(value) & (rise <= hour) & (hour <= fall)
        if not valid.any():
            continue
        sunny = _sunny(settings, value, _r_min(settings, rmin_path, slot.time), view)
        follows, step = valid & (count > 0), hour - last_hour
        total += np.where(follows, (sunny + last) / 2 * step, 0)
        powers += np.where(follows, step**2.5, 0)
        longest = np.where(follows, np.maximum(longest, step), longest)
        first, first_hour = np.where(valid & ~follows, (sunny, hour), (first, first_hour))
        last, last_hour = np.where(valid, sunny, last), np.where(valid, hour, last_hour)
        count += valid
    good = (count >= 5) & (longest <= 3) & (first_hour - rise <= 3) & (fall - last_hour <= 3)
    sdu = total + first * (first_hour - start) + last * (end - last_hour)
    clear = total + first * (first_hour - rise) + last * (fall - last_hour)
    ends = (first_hour - rise) ** 2.5 + (fall - last_hour) ** 2.5
    return {
        "sdu": np.where(good, sdu, np.nan),
        "cloudiness": np.where(good, 1 - clear / (fall - rise), np.nan),
        "sdu_uncertainty": np.where(good, np.sqrt(0.096**2 * powers + 0.13**2 * ends), np.nan),
        "image_count": count,
    }


def _r_min(settings, path, slot):
    if settings.rmin == "constant":
        return 0.09
    with netCDF4.Dataset(path) as file:
        layer = file["half_hour"][:].tolist().index(slot.hour + slot.minute / 60)
        return file["r_min_diurnal"][layer].filled(np.nan)


def _sunny(settings, value, ground, view):
    if settings.method == "cptec":
        return 1 - np.clip((value - ground) / (0.465 - ground), 0, 1)
    excess = np.maximum(value - ground, 0)
    albedo = excess / (np.maximum((1 - ground) ** 2, 0.35) + ground * excess)
    return np.clip((0.32 - albedo * view) / (0.32 - 0.04), 0, 1)


def timed(job, *arguments):
    wall, cpu = time.perf_counter(), time.process_time()
    result = job(*arguments)
    return time.perf_counter() - wall, time.process_time() - cpu, result


def main():
    base = month_of_slots()
    rmin = update_rmin(base, MONTH, closed=True)
    print("| A day of 1800 × 1800 cells | sdu, s (CPU) | numpy, s (CPU) | Ratio | Target |")
    print("|---|---|---|---|---|")
    for name, (method, mode) in CASES.items():
        settings = base.model_copy(update={"method": method, "rmin": mode})
        wall, cpu, fields = min((timed(ours, settings) for _ in range(3)), key=lambda run: run[0])
        peer_wall, peer_cpu, expected = timed(plain_numpy, settings, rmin.path)
        compared = fields["status_flag"] == 0  # the peer knows no fallback
        assert compared.mean() > 0.98
        for variable, values in expected.items():
            np.testing.assert_allclose(fields[variable][compared], values[compared], atol=1e-3)
        print(
            f"| {name} | {wall:.2f} ({cpu:.2f}) | {peer_wall:.1f} ({peer_cpu:.1f}) "
            f"| {peer_wall / wall:.1f}× | ≥ {TARGET}×, aim {AIM}× |",
            flush=True,
        )
    settings = base.model_copy(update={"method": "ray"})
    wall, cpu, _ = min((timed(ours, settings) for _ in range(3)), key=lambda run: run[0])
    print(f"| `ray`, diurnal R_min | {wall:.2f} ({cpu:.2f}) | | | |")
    print(
        f"| Peak memory of the process | {peak_gb('benchmarks.day', 'ours'):.2f} GB | | | < {MEMORY_GB} GB |"
    )


if __name__ == "__main__":
    main()
