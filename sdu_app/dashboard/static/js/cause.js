// Why the chosen day or slot is as it is, and the command that mends it.

import { get } from "./api.js";
import { $, badge, command, h } from "./dom.js";
import { clock, counted, longDay, moment } from "./format.js";
import { panel } from "./panel.js";
import { go } from "./state.js";

export const STATE_WORDS = {
  final: "final",
  provisional: "provisional",
  running: "not over",
  partial: "partly valid",
  invalid: "no valid cell",
  missing: "missing",
  damaged: "damaged",
  after: "after the record's end",
  before: "before the store's first day",
  future: "still to come",
  ingested: "ingested",
  night: "night",
  pruned: "pruned",
};
// A scan may be refused although it is sound, as for its band.
export const SLOT_WORDS = { ...STATE_WORDS, damaged: "unusable" };
const TONES = { missing: "warn", partial: "warn", damaged: "bad", invalid: "bad" };
const MOST_GAPS = 6;
let revealing = false;

/** Chooses a day or a slot, and scrolls to its cause once that is there. */
export function revealCause({ day, time }) {
  revealing = true;
  go({ day, time });
}

async function load({ chosen: { day, time } }) {
  return { day, time, ...(await get("page/cause", { day, time })) };
}

function gapButtons(day, gaps) {
  const button = ({ time, state }) => h("button", { onclick: () => revealCause({ day, time }), title: SLOT_WORDS[state] }, clock(time));
  const more = gaps.length > MOST_GAPS && `and ${gaps.length - MOST_GAPS} more`;
  return h("div", { class: "actions" }, `${counted(gaps.length, "gap")}:`, gaps.slice(0, MOST_GAPS).map(button), more);
}

function showImage() {
  go({ layer: "image" });
  $("#map").scrollIntoView({ block: "nearest" });
}

function draw({ day, time, state, text, facts, advice, command: line, gaps = [] }) {
  return h("div", { class: "stack" },
    h("h3", {}, time ? moment(time) : longDay(day), badge((time ? SLOT_WORDS : STATE_WORDS)[state], TONES[state])),
    h("p", {}, text),
    facts.length > 0 && h("ul", {}, facts.map((fact) => h("li", {}, fact))),
    gaps.length > 0 && gapButtons(day, gaps),
    line && [h("p", {}, advice), command(line)],
    state === "ingested" && h("button", { onclick: showImage }, "Show this image"),
  );
}

const show = panel($("#cause"), load, draw);

export async function showCause(page) {
  await show(page);
  if (revealing) $("#cause").scrollIntoView({ block: "nearest" });
  revealing = false;
}
