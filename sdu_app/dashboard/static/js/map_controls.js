// What surrounds the map: the choice of layer, day and time, the title, the legend and the downloads.

import { url } from "./api.js";
import { $, badge, h, key, put } from "./dom.js";
import { addDays, clock, isDay, ticks } from "./format.js";
import { go, goToDay } from "./state.js";
import { stepTo } from "./steps.js";

const FORMATS = { png: "PNG", tif: "GeoTIFF", csv: "CSV", nc: "NetCDF" };

export function showControls({ layers, days, chosen: { layer, day } }) {
  const firsts = layers.filter(({ group }, at) => group !== layers[at - 1]?.group);
  put($("#groups"), firsts.map(({ name, group }) =>
    h("button", { "data-key": group, "aria-pressed": group === layer.group, onclick: () => go({ layer: name }) }, group)));
  if ($("#layer").value !== layer.name) { // rebuilding it would close an open list
    const offered = layers.filter(({ group }) => group === layer.group);
    put($("#layer"), offered.map(({ name, label }) => h("option", { value: name }, label)));
    $("#layer").value = layer.name;
  }
  if (document.activeElement !== $("#day")) Object.assign($("#day"), { value: day, min: days.first, max: days.today });
  stepTo($("#earlier-day"), addDays(day, -1), day > days.first);
  stepTo($("#later-day"), addDays(day, 1), day < days.today);
}

export function showLayer(told, asked) {
  const { label, when, notes = [], formats = [], empty } = told;
  put($("#map-title"), [label, when].filter(Boolean).join(", "),
    notes.map((note) => badge(note, /simulated|no valid|not over|\d of \d/.test(note) ? "warn" : "")));
  showTimes(told);
  put($("#legend"), !empty && (told.classes ? classKey(told) : scale(told)));
  const link = (format) => h("a", { href: url("page/download", { ...asked, format }), "data-key": format }, FORMATS[format]);
  put($("#downloads"), formats.length > 0 && "Download", formats.map(link));
}

function showTimes({ times = [], time }) {
  const slider = $("#time");
  Object.assign(slider, { hidden: !time, max: times.length - 1, value: times.indexOf(time) });
  slider.ariaValueText = time && `${clock(time)} UTC`;
  slider.oninput = () => go({ time: times[slider.value] }, { replace: true });
}

function classKey({ classes }) {
  const colours = new Map(Object.values(classes).map(({ label, colour }) => [label, colour]));
  return key([...colours].map(([label, background]) => [{ style: { background } }, label]));
}

function scale({ stops, top, unit, digits }) {
  const marks = ticks(0, top, 7).filter((value) => digits || Number.isInteger(value));
  return [
    h("div", { class: "scale" },
      h("div", { class: "ramp", style: { background: `linear-gradient(90deg, ${stops})` } }),
      h("div", { class: "ticks" }, marks.map((value) => h("span", { style: { left: `${(100 * value) / top}%` } }, value))),
    ),
    unit && h("span", { class: "unit" }, unit),
    key([[{ class: "no-value" }, "no value"]]),
  ];
}

$("#layer").addEventListener("change", ({ target }) => go({ layer: target.value }));
$("#day").addEventListener("change", ({ target }) => isDay(target.value) && goToDay(target.value));
