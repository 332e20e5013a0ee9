// One verdict, its reason, and a button that leads to each cause.

import { revealCause } from "./cause.js";
import { $, command, h, svg } from "./dom.js";
import { longDay, sentence } from "./format.js";
import { panel } from "./panel.js";
import { revealRuns } from "./runs.js";
import { go, state } from "./state.js";

const CROSS = "M8 8l8 8M16 8l-8 8";
// verdict -> heading, tone, sign
const LOOKS = {
  ok: ["Healthy", "good", "M7 12.5l3.5 3.5 6.5-7.5"],
  warning: ["Needs a look", "warn", "M12 6.5v6.5M12 17.2v.1"],
  stale: ["Stale", "bad", CROSS],
  empty: ["Empty", "calm", "M7.5 12h9"],
  archive: ["Archive", "calm", "M7 8.5h10M7 12h10M7 15.5h10"],
  unknown: ["Health unknown", "bad", CROSS],
};

function load({ failure, status, advice, newest_gap, archive, days }) {
  if (failure) return { verdict: "unknown", reason: failure, advice: { text: "This page keeps trying." } };
  if (archive && days) {
    const reason = `This record runs from ${longDay(days.first)} to ${longDay(days.last)}. No schedule has run on it.`;
    return { verdict: "archive", reason, advice };
  }
  const { verdict, reason, last_run, newest_day } = status;
  return {
    verdict,
    reason,
    advice,
    gap: verdict !== "ok" && newest_gap,
    failed: last_run?.status === "failed",
    invalid: newest_day?.valid_share === 0 && newest_day.date,
  };
}

function draw({ verdict, reason, advice, gap, failed, invalid }) {
  const [heading, tone, sign] = LOOKS[verdict];
  const button = (words, onclick) => h("button", { onclick, "data-key": words }, words);
  document.title = `${heading} · sdu`;
  return h("div", { class: `banner ${tone}`, "data-verdict": verdict },
    svg("svg", { class: "sign", viewBox: "0 0 24 24", "aria-hidden": true }, svg("path", { d: sign })),
    h("div", {},
      h("h2", {}, heading),
      h("p", {}, sentence(reason).split("`").map((part, index) => (index % 2 ? h("code", {}, part) : part))),
      advice && h("div", { class: "stack" }, h("p", {}, advice.text), advice.command && command(advice.command)),
    ),
    h("div", { class: "actions" },
      failed && button("See the failed run", revealRuns),
      invalid && button("See the invalid day", () => revealCause({ day: invalid, time: null })),
      gap && button("See the newest gap", () => revealCause(gap)),
      verdict === "unknown" && state().product && button("Show the main product", () => go({ product: null })),
    ),
  );
}

export const showVerdict = panel($("#verdict"), load, draw);
