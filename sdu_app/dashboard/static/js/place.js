// A place: its daily series, and the chosen day's images against the clear sky.

import { get, url } from "./api.js";
import { curveChart, seriesChart } from "./charts.js";
import { $, h, key } from "./dom.js";
import { counted, longDay, placeName, sentence } from "./format.js";
import { panel } from "./panel.js";
import { go } from "./state.js";
import { weeksOf } from "./weeks.js";

const form = $("#place-form");

/** The calendar's weeks or the chosen day's year, as far as the store has days. */
function period(page) {
  const { chosen: { day, span }, days: { first, last } } = page;
  const year = day.slice(0, 4);
  const { start, end } = span === "year" ? { start: `${year}-01-01`, end: `${year}-12-31` } : weeksOf(page);
  return { start: start < first ? first : start, end: end > last ? last : end };
}

async function load(page) {
  const { chosen, status } = page;
  const { day, lat = "", lon = "", span } = chosen;
  if (!form.contains(document.activeElement)) [form.lat.value, form.lon.value] = [lat, lon];
  $("#place-title").textContent = "A place";
  if (!lat || !lon) return null;
  const curve = await get("page/curve", { day, lat, lon });
  const held = page.places.find((place) => place.lat === curve.lat && place.lon === curve.lon);
  const asked = { lat: curve.lat, lon: curve.lon, ...period(page) };
  $("#place-title").textContent = [held?.name, placeName(curve)].filter(Boolean).join(", ");
  // A year is many files, so it is read again only when a run has been at work.
  const version = span === "year" ? JSON.stringify([status.last_run?.updated, status.newest_day?.date]) : undefined;
  const series = asked.start > asked.end ? {} : await get("api/point", asked, version).catch(({ message }) => ({ message }));
  return { day, yearly: span === "year", curve, asked, series, product: status.product };
}

function summary(day, row) {
  const hours = row?.sdu_h ?? row?.sdu_so_far_h;
  const lead = hours == null ? "No value" : `${hours.toFixed(2)} h of sunshine${row.sdu_h == null ? " so far" : ""}`;
  const facts = row?.image_count == null ? [] : [
    `day length ${row.day_length_h.toFixed(2)} h`,
    counted(row.image_count, "image"),
    ...(row.reasons?.split(" | ") ?? []),
  ];
  return h("p", { id: "place-value" }, h("strong", {}, lead), ` on ${longDay(day)}`,
    h("span", { class: "muted" }, facts.map((fact) => ` · ${fact}`)));
}

function seriesFigure({ day, yearly, series: { days, message } }) {
  const choice = (words, span, pressed) =>
    h("button", { "data-key": words, "aria-pressed": pressed, onclick: () => go({ span }) }, words);
  return h("figure", { id: "series" },
    h("figcaption", {}, `Hours a day${yearly ? ` in ${day.slice(0, 4)}` : ""}`,
      h("div", { class: "joined" }, choice("Weeks", null, !yearly), choice("Year", "year", yearly))),
    days ? seriesChart(days, day) : h("p", { class: "muted" }, sentence(message ?? "No day is stored.")),
    days && key([[{ class: "sunshine" }, "sunshine"], [{ class: "limit" }, "day length"]]),
  );
}

function curveFigure({ day, curve }) {
  const entries = [[{ class: "seen" }, "images"], ...(curve.r_min.length ? [[{ class: "clear" }, "clear sky (R_min)"]] : [])];
  return h("figure", { id: "curve" },
    h("figcaption", {}, sentence(`${curve.quantity} on ${longDay(day)}, by hour UTC`)),
    curve.images.length ? [curveChart(curve), key(entries)] : h("p", { class: "muted" }, "No image of this day is stored."),
  );
}

function draw(data) {
  if (!data) return h("p", { class: "muted" }, "Click the map, or type a place, for its daily sunshine and a CSV of it.");
  const { day, asked, series } = data;
  const link = (words, ends) => h("a", { href: url("api/point", { ...asked, ...ends, format: "csv" }), "data-key": words }, words);
  return h("div", { class: "stack" },
    summary(day, series.days?.find(({ date }) => date === day)),
    h("div", { class: "charts" }, seriesFigure(data), curveFigure(data)),
    series.warnings?.map((text) => h("p", { class: "problem" }, sentence(text))),
    series.days && h("div", { class: "downloads" }, "Download CSV",
      link("these days"), link("all days", { start: null, end: null })),
  );
}

/** The server reads degrees in any spelling; the address then gets its cell's centre, or the error shows. */
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const typed = { lat: form.lat.value, lon: form.lon.value };
  const { lat, lon } = await get("page/curve", { ...typed, day: $("#day").value }).catch(() => typed);
  go({ lat, lon });
});

export const showPlace = panel($("#place"), load, draw);
