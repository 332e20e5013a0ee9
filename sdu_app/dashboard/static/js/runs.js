// The recent runs, with their durations and errors.

import { $, badge, h, table } from "./dom.js";
import { clock, counted, duration, shortDay } from "./format.js";
import { panel } from "./panel.js";

export const TONES = { completed: "good", failed: "bad", interrupted: "warn", running: "" };
const COLUMNS = [["Run"], ["Started, UTC", "whole"], ["Result"], ["Work", "wide-only"], ["Took", "number"]];

export function revealRuns() {
  $("#runs-title").focus({ preventScroll: true });
  $("#runs-title").parentElement.scrollIntoView();
}

function work({ status, counts = {}, slots_read: slots = 0, days_done: done, days_total: total }) {
  if (status === "running") return `${Math.floor(done)} of ${counted(total, "day")}`;
  const others = ["invalid", "failed", "missing"].filter((name) => counts[name]).map((name) => `${counts[name]} ${name}`);
  return [counted(slots, "image"), `${counted(counts.written ?? 0, "day")} written`, ...others].join(", ");
}

function rows(run) {
  const name = ["run", "backfill"].includes(run.kind) ? `${run.kind} ${run.subject}` : run.kind;
  const link = { href: run.url, target: "_blank", rel: "noreferrer", title: "Open in Prefect", "data-key": run.id };
  const cells = [
    run.url ? h("a", link, name) : name,
    `${shortDay(run.started)}, ${clock(run.started)}`,
    badge(run.status, TONES[run.status]),
    work(run),
    duration(run.duration_s),
  ];
  const warnings = run.warnings ?? [];
  const remarks = [
    run.error && h("p", { class: "problem" }, run.error),
    warnings.length > 0 && h("details", { class: "muted" },
      h("summary", {}, counted(warnings.length, "warning")), warnings.map((text) => h("p", {}, text))),
  ];
  if (!remarks.some(Boolean)) return [cells];
  return [cells, h("tr", { class: "remarks" }, h("td", { colspan: COLUMNS.length }, remarks))];
}

const draw = (runs) =>
  runs.length ? table(COLUMNS, runs.flatMap(rows)) : h("p", { class: "muted" }, "No run is recorded in this store.");

export const showRuns = panel($("#runs"), ({ runs }) => runs, draw);
