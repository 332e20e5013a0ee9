// A part of the page: it loads what it needs, and is drawn again only when that has changed.

import { h, put } from "./dom.js";
import { sentence } from "./format.js";

export function panel(element, load, draw) {
  let turn = 0;
  let drawn;
  return async (page) => {
    const mine = ++turn;
    try {
      const data = await load(page);
      const text = JSON.stringify(data);
      if (mine !== turn || text === drawn) return;
      put(element, draw(data));
      drawn = text;
    } catch (error) {
      if (mine !== turn) return;
      put(element, h("p", { class: "problem", role: "alert" }, sentence(error.message)));
      drawn = undefined;
    }
  };
}
