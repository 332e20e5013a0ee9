// The two charts of a place, as SVG.

import { svg } from "./dom.js";
import { hourOfDay, longDay, shortDay, ticks } from "./format.js";
import { goToDay } from "./state.js";

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [380, 160, 28, 374, 8, 140];

const scale = (low, high, from, to) => (value) => from + ((value - low) / (high - low)) * (to - from);
const line = (kind, points) => svg("polyline", { class: kind, points: points.join(" ") });

/** `marks` are [x, words] along the foot. */
function chart(label, top, marks, draw) {
  const y = scale(0, top, BOTTOM, TOP);
  const rules = ticks(0, top, 5).map((value) => [
    svg("line", { class: "rule", x1: LEFT, x2: RIGHT, y1: y(value), y2: y(value) }),
    svg("text", { x: LEFT - 5, y: y(value) + 4, "text-anchor": "end" }, value),
  ]);
  const foot = marks.filter(([x]) => x < WIDTH - 16).map(([x, words]) => svg("text", { x, y: HEIGHT - 5, "text-anchor": "middle" }, words));
  return svg("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": label }, rules, foot, draw(y));
}

function dayBar({ date, sdu_h: whole, sdu_so_far_h: soFar }, chosen, x, width, y) {
  const hours = whole ?? soFar;
  const words = hours == null ? "no value" : `${hours.toFixed(2)} h${whole == null ? " so far" : ""}`;
  const across = width < 4 ? width : Math.min(width * 0.72, 28);
  const height = Math.max(BOTTOM - y(hours), 1); // a sunless day still shows
  const mark = hours == null
    ? svg("text", { class: "absent", x, y: BOTTOM - 2, "text-anchor": "middle" }, "×")
    : svg("rect", { class: whole == null ? "so-far" : "sunshine", x: x - across / 2, width: across, y: BOTTOM - height, height });
  return svg("g", { class: date === chosen ? "day chosen" : "day", onclick: () => goToDay(date) },
    svg("title", {}, `${longDay(date)}: ${words}`),
    svg("rect", { class: "reach", x: x - width / 2, width, y: TOP, height: BOTTOM - TOP }),
    mark,
  );
}

export function seriesChart(days, chosen) {
  const x = scale(-0.5, days.length - 0.5, LEFT, RIGHT);
  const lengths = days.map((day, at) => [at, day.day_length_h]).filter(([, hours]) => hours != null);
  const top = Math.ceil(Math.max(10, ...lengths.map(([, hours]) => hours)) + 0.3);
  const byMonth = days.length > 92;
  const isMarked = (date, at) => (byMonth ? date.endsWith("-01") : at % Math.ceil(days.length / 6) === 0);
  const marks = days.flatMap(({ date }, at) => (isMarked(date, at) ? [[x(at), shortDay(date).slice(byMonth ? 2 : 0)]] : []));
  return chart("Daily sunshine; the CSV has its values", top, marks, (y) => [
    days.map((day, at) => dayBar(day, chosen, x(at), x(1) - x(0), y)),
    line("limit", lengths.flatMap(([at, hours]) => [[x(at - 0.5), y(hours)], [x(at + 0.5), y(hours)]])),
  ]);
}

export function curveChart({ images, r_min: clear, daylight: [rise, set], quantity }) {
  const x = scale(rise, set, LEFT, RIGHT);
  const top = Math.ceil(Math.max(0.4, ...[...images, ...clear].map(([, value]) => value)) * 5) / 5;
  const marks = ticks(rise, set, 8).map((hour) => [x(hour), hourOfDay(hour)]);
  return chart(`${quantity} through the day`, top, marks, (y) => [
    line("trace", images.map(([hour, value]) => [x(hour), y(value)])),
    line("clear", clear.map(([hour, value]) => [x(hour), y(value)])),
    images.map(([hour, value]) =>
      svg("circle", { class: "seen", cx: x(hour), cy: y(value), r: 3 }, svg("title", {}, `${hourOfDay(hour)} UTC: ${value}`))),
  ]);
}
