// Loads the overview, hands it to each part, and does so again on every change and twice a minute.

import { forget, get } from "./api.js";
import { showCalendar } from "./calendar.js";
import { showCause } from "./cause.js";
import { showContext } from "./context.js";
import { $ } from "./dom.js";
import { clamp, isDay } from "./format.js";
import { showMap } from "./map.js";
import { showPlace } from "./place.js";
import { showRuns } from "./runs.js";
import { showSlots } from "./slots.js";
import { go, onChange, state } from "./state.js";
import { showTiles } from "./tiles.js";
import { showValidation } from "./validation.js";
import { showVerdict } from "./verdict.js";
import { showWelcome } from "./welcome.js";

const REFRESH_MS = 30_000;
const ALWAYS = [showVerdict, showTiles, showContext, showWelcome, showRuns, showValidation];
const WITH_DAYS = [showCalendar, showSlots, showCause, showMap, showPlace];
let turn = 0;

async function render() {
  const mine = ++turn;
  $("main").ariaBusy = true;
  const overview = await get("page/overview").catch((failure) => ({ failure: failure.message }));
  if (mine !== turn) return;
  document.body.classList.toggle("offline", Boolean(overview.failure));
  await (overview.failure ? showVerdict(overview) : show(overview));
  if (mine === turn) $("main").ariaBusy = false;
}

function show(overview) {
  const { days, runs } = overview;
  const page = { ...overview, chosen: days ? chosen(overview) : {} };
  $("#welcome").hidden = Boolean(days);
  $("#explore").hidden = !days && !runs.length;
  $("#explore").classList.toggle("runs-only", !days);
  return Promise.all([...ALWAYS, ...(days ? WITH_DAYS : [])].map((part) => part(page)));
}

/** The address's state, with defaults for what it leaves out or gets wrong. */
function chosen({ days, layers }) {
  const { day, time, layer, ...others } = state();
  return {
    ...others,
    day: isDay(day) ? clamp(day, "1975-01-01", "2200-01-01") : days.opening,
    time: /^\d{4}-\d\d-\d\dT\d\d:\d\d:00Z$/.test(time) ? time : null,
    layer: layers.find(({ name }) => name === layer) ?? layers[0],
  };
}

function refresh() {
  forget();
  render();
}

onChange(render);
$("#newest").addEventListener("click", () => go({ day: null, time: null }));
document.addEventListener("visibilitychange", () => document.hidden || refresh());
setInterval(refresh, REFRESH_MS);
render();
