// The header and the footer: which store this is, and whose clock.

import { $, badge, h } from "./dom.js";
import { moment } from "./format.js";
import { panel } from "./panel.js";
import { go } from "./state.js";

function load({ status, version, replay, products, prefect_url }) {
  const { now, product, newest_day } = status;
  $("#about").textContent = `sdu ${version} · ${status.store} · product ${product} · method ${status.method}`;
  return { now: moment(now), product, simulated: newest_day?.simulated, replay, products, prefect_url };
}

function draw({ now, product, simulated, replay, products, prefect_url }) {
  const choose = ({ target }) => go({ product: target.value });
  const options = products.map((name) => h("option", { selected: name === product ? "" : null }, name));
  return [
    simulated && badge("Simulated data", "warn"),
    h("span", {}, `${replay ? "Clock held at" : "Checked"} ${now}`),
    products.length > 1 && h("select", { "aria-label": "Product", "data-key": "product", onchange: choose }, options),
    prefect_url && h("a", { href: prefect_url, target: "_blank", rel: "noreferrer" }, "Prefect"),
  ];
}

export const showContext = panel($("#context"), load, draw);
