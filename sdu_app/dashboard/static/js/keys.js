// Keyboard use of a grid of buttons: it is one stop for Tab, and the arrow keys move within it.

import { h } from "./dom.js";

const MOVES = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] };

export const cell = (button) => h("div", { role: "gridcell" }, button);

export function buttonGrid(attributes, rows, first) {
  const grid = h("div", { ...attributes, role: "grid" }, rows);
  const buttons = [...grid.querySelectorAll("button")];
  const enter = (chosen) => buttons.forEach((button) => (button.tabIndex = button === chosen ? 0 : -1));
  enter(grid.querySelector("button[aria-current=true]") ?? (first && grid.querySelector(first)) ?? buttons[0]);
  grid.addEventListener("focusin", ({ target }) => enter(target));
  grid.addEventListener("keydown", (event) => {
    if (!(event.key in MOVES) || event.altKey) return;
    event.preventDefault();
    const [down, right] = MOVES[event.key];
    const row = event.target.closest("[role=row]");
    const column = [...row.children].indexOf(event.target.parentElement);
    const below = rows[rows.indexOf(row) + down]?.children[column]?.querySelector("button");
    (right ? buttons[buttons.indexOf(event.target) + right] : below)?.focus();
  });
  return grid;
}
