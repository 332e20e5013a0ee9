// The figures under the verdict.

import { revealCause } from "./cause.js";
import { $, h } from "./dom.js";
import { capital, clock, counted, duration, longDay, moment, shortDay, size } from "./format.js";
import { panel } from "./panel.js";
import { revealRuns, TONES } from "./runs.js";

const DAY_S = 86_400;

export function tile(label, value, note, { tone = "", onclick, extra } = {}) {
  const attributes = { class: `tile ${tone}`, "data-key": label, ...(onclick && { onclick }) };
  return h(onclick ? "button" : "div", attributes,
    h("span", {}, label), h("strong", {}, value), extra, h("span", {}, note));
}

function newestImage({ newest_slot: slot, stale }) {
  if (!slot) return tile("Newest image", "–", "none yet");
  return tile("Newest image", `${duration(slot.age_s)} old`, moment(slot.time), { tone: stale ? "bad" : "" });
}

function newestDay({ newest_day: day }) {
  if (!day) return tile("Newest day", "–", "none is over yet");
  const note = `${duration(day.age_s)} old, ${Math.floor(day.valid_share * 100)} % valid`;
  const onclick = () => revealCause({ day: day.date, time: null });
  return tile("Newest day", longDay(day.date), note, { tone: day.valid_share ? "" : "warn", onclick });
}

function latency({ newest_slot: slot }) {
  if (!slot || slot.latency_s > DAY_S) return tile("Latency", "–", slot ? "not fetched live" : "no image yet");
  return tile("Latency", duration(Math.max(slot.latency_s, 0)), "from slot time to store");
}

function gaps({ gaps, damaged_files: damaged, newest_slot: slot }, recentDays, newest) {
  const label = `Gaps in ${recentDays} days`;
  if (!slot) return tile(label, "–", "no image yet");
  if (slot.age_s > recentDays * DAY_S) return tile(label, "All slots", "no image in that time", { tone: "warn" });
  const note = damaged.length ? counted(damaged.length, "unusable file") : "no unusable file";
  if (!newest) return tile(label, "None", note);
  return tile(label, counted(gaps.length, "slot"), note, { tone: "warn", onclick: () => revealCause(newest) });
}

function disk({ disk }, recentDays) {
  const room = disk.days_left > 36_500 ? "over 100 years" : disk.days_left < 2 ? "a day at most" : duration(disk.days_left * DAY_S);
  return tile("Disk", `${size(disk.free_bytes)} free`, `room for ${room}`, { tone: disk.days_left < recentDays ? "bad" : "" });
}

/** A backfill that has days left to do, else the last run. */
function work({ backfill, last_run: run }) {
  const unfinished = backfill && backfill.status !== "completed";
  if (!unfinished && !run) return tile("Last run", "–", "none yet");
  const { status, kind, started, days_done: done, days_total: total, seconds_left: left } = unfinished ? backfill : run;
  const options = { tone: TONES[status] === "good" ? "" : TONES[status], onclick: revealRuns };
  if (!unfinished) return tile("Last run", capital(status), `${kind}, ${shortDay(started)}, ${clock(started)}`, options);
  const extra = h("progress", { max: total || 1, value: done, "aria-label": "Days done" });
  const note = left == null ? status : `about ${duration(left)} left`;
  return tile("Backfill", `${Math.floor(done)} of ${counted(total, "day")}`, note, { ...options, extra });
}

/** Ages and recent gaps mean nothing for a record that nobody keeps current. */
function record({ first, last }, { provisional_days: open }) {
  const end = (label, day) => tile(label, longDay(day), "of the record", { onclick: () => revealCause({ day, time: null }) });
  const note = open.length ? "until their months are whole" : "every day is final";
  return [end("First day", first), end("Last day", last), tile("Provisional", open.length ? counted(open.length, "day") : "None", note)];
}

function draw({ status, recent_days: days, newest_gap: gap, archive, days: span }) {
  if (archive && span) return [...record(span, status), disk(status, days), work(status)];
  return [newestImage(status), newestDay(status), latency(status), gaps(status, days, gap), disk(status, days), work(status)];
}

export const showTiles = panel($("#tiles"), (page) => page, draw);
