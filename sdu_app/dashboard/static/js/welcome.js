// What to do with a store that holds nothing yet.

import { $, command, h } from "./dom.js";
import { panel } from "./panel.js";

const way = (heading, text, line) =>
  h("div", { class: "stack" }, h("h3", {}, heading), h("p", { class: "muted" }, text), command(line));

const draw = (commands) => commands && [
  h("h2", {}, "Three ways to begin"),
  h("div", { class: "ways" },
    way("Look around first", "Simulates a few days offline, in a store of its own, and prints the command to open it.", commands.demo),
    way("Make one real day", "Fetches the images from NOAA. Add --bbox W,S,E,N for a smaller area and a shorter wait.", commands.run),
    way("Keep it current", "Runs the schedule, and a dashboard with it, so stop this one first.", commands.serve),
  ),
  h("p", { class: "muted" }, "This page fills in by itself as soon as the first image is stored."),
];

export const showWelcome = panel($("#welcome"), ({ days, commands }) => !days && commands, draw);
