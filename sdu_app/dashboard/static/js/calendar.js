// A month of days, each with its state and its mean sunshine.

import { get } from "./api.js";
import { STATE_WORDS } from "./cause.js";
import { $, h, key } from "./dom.js";
import { addDays, firstOfMonth, lastOfMonth, longDay, monthName } from "./format.js";
import { buttonGrid, cell } from "./keys.js";
import { panel } from "./panel.js";
import { goToDay } from "./state.js";
import { stepTo } from "./steps.js";

const WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
const ALWAYS_IN_KEY = ["final", "provisional", "partial", "missing"];
const IN_KEY_IF_SEEN = ["running", "invalid", "damaged"];

async function load({ chosen: { day }, days: { first, today } }) {
  const [before, after] = [addDays(firstOfMonth(day), -1), addDays(lastOfMonth(day), 1)];
  $("#month").textContent = monthName(day);
  stepTo($("#earlier-month"), before, before >= first);
  stepTo($("#later-month"), after, after <= today);
  return { chosen: day, days: (await get("page/month", { day: firstOfMonth(day) })).days };
}

function dayButton({ date, state, mean_sdu_h: mean }, chosen) {
  const hours = mean == null ? "" : `${mean.toFixed(1)} h`;
  const label = [longDay(date), STATE_WORDS[state], hours && `mean ${hours}`].filter(Boolean).join(", ");
  const attributes = { "data-key": date, "data-state": state, "aria-current": date === chosen, "aria-label": label };
  return h("button", { ...attributes, title: label, onclick: () => goToDay(date) },
    String(Number(date.slice(8))), h("small", {}, hours));
}

function draw({ chosen, days }) {
  const blanks = (new Date(days[0].date).getUTCDay() + 6) % 7;
  const cells = [...Array(blanks).fill(null), ...days.map((day) => dayButton(day, chosen))].map(cell);
  const weeks = [WEEKDAYS.map((name) => h("div", { role: "columnheader" }, name))];
  while (cells.length) weeks.push(cells.splice(0, 7));
  const rows = weeks.map((week) => h("div", { class: "week", role: "row" }, week));
  const seen = IN_KEY_IF_SEEN.filter((state) => days.some((day) => day.state === state));
  return [
    buttonGrid({ "aria-labelledby": "month" }, rows),
    key([...ALWAYS_IN_KEY, ...seen].map((state) => [{ "data-state": state }, STATE_WORDS[state]])),
  ];
}

export const showCalendar = panel($("#calendar"), load, draw);
