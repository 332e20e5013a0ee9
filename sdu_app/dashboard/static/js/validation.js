// The scores of the latest validation.

import { $, badge, command, h, table } from "./dom.js";
import { counted, fixed, longDay, moment } from "./format.js";
import { panel } from "./panel.js";
import { tile } from "./tiles.js";

const COLUMNS = [["Region"], ["Pairs", "number"], ["Bias, h", "number"], ["RMSE, h", "number"], ["r", "number"]];

const signed = (value) => (value > 0 ? "+" : "") + fixed(value, 2);
const regionRow = ({ region, n, bias_h, rmse_h, r }) => [region, n, signed(bias_h), fixed(rmse_h, 2), fixed(r, 2)];

const invitation = (line) => [
  h("p", { class: "muted" }, "No scores yet. Put station files into a folder named stations, and give it to the schedule:"),
  command(line),
];

function figures({ scores, regions, start, end, period, product, simulated }) {
  const extent = `${counted(scores.n, `station-${period}`)} at ${counted(scores.stations, "station")}`;
  return [
    h("div", { class: "figures" },
      tile("Bias", `${signed(scores.bias_h)} h`),
      tile("RMSE", `${fixed(scores.rmse_h, 2)} h`),
      tile("MAE", `${fixed(scores.mae_h, 2)} h`),
      tile("Correlation", fixed(scores.r, 2)),
    ),
    h("p", {}, `Product ${product}: ${extent}, ${longDay(start)} to ${longDay(end)}. `, simulated && badge("simulated", "warn")),
    regions.length > 1 && table(COLUMNS, regions.map(regionRow)),
  ];
}

function results(latest) {
  const remarks = [...(latest.summary ?? []), ...(latest.notes ?? [])];
  return [
    latest.scores ? figures(latest) : h("p", {}, "Nothing could be scored."),
    remarks.length > 0 && h("details", { class: "muted stack", open: latest.scores ? null : "" },
      h("summary", {}, "Findings and cautions"), remarks.map((text) => h("p", {}, text))),
    h("p", { class: "muted" }, `Scored ${moment(latest.time)}. `,
      latest.report && h("a", { href: "page/report" }, "Full report")),
  ];
}

const load = ({ validation, commands }) => ({ validation, line: commands.validate });
const draw = ({ validation, line }) => h("div", { class: "stack" }, validation ? results(validation) : invitation(line));

export const showValidation = panel($("#validation"), load, draw);
