// A month of days, each with its state and its mean sunshine.

import { get } from "./api.js";
import { STATE_WORDS } from "./cause.js";
import { $, h, key } from "./dom.js";
import { addDays, longDay, shortDay } from "./format.js";
import { buttonGrid, cell } from "./keys.js";
import { panel } from "./panel.js";
import { goToDay } from "./state.js";
import { stepTo } from "./steps.js";
import { monthsName, weekday, weeksOf } from "./weeks.js";

const WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
const ALWAYS_IN_KEY = ["final", "provisional", "partial", "missing"];
const IN_KEY_IF_SEEN = ["running", "invalid", "damaged"];

async function load(page) {
  const weeks = weeksOf(page);
  const [before, after] = [addDays(weeks.start, -1), addDays(weeks.end, 1)];
  $("#month").textContent = monthsName(weeks);
  stepTo($("#earlier-month"), before, before >= page.days.first);
  stepTo($("#later-month"), after, after <= page.days.today);
  return { chosen: page.chosen.day, days: (await get("page/days", weeks)).days };
}

function dayButton({ date, state, mean_sdu_h: mean }, chosen) {
  const hours = mean == null ? "" : `${mean.toFixed(1)} h`;
  const label = [longDay(date), STATE_WORDS[state], hours && `mean ${hours}`].filter(Boolean).join(", ");
  const attributes = { "data-key": date, "data-state": state, "aria-current": date === chosen, "aria-label": label };
  return h("button", { ...attributes, title: label, onclick: () => goToDay(date) },
    date.endsWith("-01") ? shortDay(date) : Number(date.slice(8)), h("small", {}, hours));
}

function draw({ chosen, days }) {
  const cells = [...Array(weekday(days[0].date)).fill(null), ...days.map((day) => dayButton(day, chosen))].map(cell);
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
