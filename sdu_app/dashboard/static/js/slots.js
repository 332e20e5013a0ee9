// A row for each day and a square for each slot.

import { get } from "./api.js";
import { revealCause, SLOT_WORDS } from "./cause.js";
import { $, h, key } from "./dom.js";
import { atMinute, clamp, hourOfDay, moment, shortDay } from "./format.js";
import { buttonGrid, cell } from "./keys.js";
import { panel } from "./panel.js";
import { weeksOf } from "./weeks.js";

const ALWAYS_IN_KEY = ["ingested", "missing", "damaged", "night"];
const IN_KEY_IF_SEEN = ["future", "pruned"];

async function load(page) {
  const { rows, cadence } = await get("page/days", weeksOf(page));
  return { rows, cadence, day: page.chosen.day, time: page.chosen.time };
}

/** Minutes since a date's 00:00 UTC: the rows' daylight, widened to whole hours of night. */
function columns(rows, cadence) {
  const minutes = rows.flatMap(({ slots }) => Object.keys(slots).map(Number));
  const first = Math.floor((Math.min(...minutes) - 1) / 60) * 60;
  const end = Math.ceil((Math.max(...minutes) + cadence + 1) / 60) * 60;
  return Array.from({ length: (end - first) / cadence }, (_, index) => first + index * cadence);
}

function slotButton(date, minute, state, chosen) {
  const time = atMinute(date, minute);
  const label = `${moment(time)}, ${SLOT_WORDS[state]}`;
  return h("button", {
    "data-key": `${date} ${time}`,
    "data-state": state,
    "aria-current": date === chosen.day && time === chosen.time,
    "aria-label": label,
    title: label,
    onclick: () => revealCause({ day: date, time }),
  });
}

function draw({ rows, cadence, ...chosen }) {
  if (!rows.some(({ slots }) => Object.keys(slots).length)) return h("p", { class: "muted" }, "None in these weeks.");
  const minutes = columns(rows, cadence);
  const line = (heading, cells) => h("div", { class: "slot-row", role: "row" }, heading, cells);
  const hours = minutes.map((minute, index) =>
    h("div", { role: "columnheader" }, minute % 120 === 0 && index < minutes.length - 1 && hourOfDay(minute / 60).slice(0, 2)));
  const lines = rows.map(({ date, slots }) => line(
    h("div", { role: "rowheader", "aria-current": date === chosen.day }, shortDay(date)),
    minutes.map((minute) => cell(slotButton(date, minute, slots[minute] ?? "night", chosen))),
  ));
  const height = clamp(Math.round(200 / rows.length), 11, 18);
  const style = { "--slots": minutes.length, "--height": `${height}px`, "--gap": minutes.length > 60 ? "0px" : "1px" };
  const attributes = { "aria-labelledby": "slots-title", style };
  const seen = IN_KEY_IF_SEEN.filter((state) => rows.some(({ slots }) => Object.values(slots).includes(state)));
  return [
    buttonGrid(attributes, [line(h("div", { role: "columnheader" }), hours), ...lines], `[data-key^="${chosen.day}"]`),
    key([...ALWAYS_IN_KEY, ...seen].map((state) => [{ "data-state": state }, SLOT_WORDS[state]])),
  ];
}

export const showSlots = panel($("#slots"), load, draw);
