// The map: fetches the cells that are in view, and follows the pointer.

import { get } from "./api.js";
import { $, h, put } from "./dom.js";
import { clamp, placeName, sentence } from "./format.js";
import { listen } from "./gestures.js";
import { showControls, showLayer } from "./map_controls.js";
import { paint } from "./paint.js";
import { Raster } from "./raster.js";
import { go } from "./state.js";
import { Viewport } from "./viewport.js";

const SETTLE_MS = 200;
const canvas = $("#map canvas");
const scene = { rasters: [], outlines: {}, place: null, places: [] }; // the whole grid first, then a finer window
const rasters = new WeakMap();
let view, settling, frame;
let turn = 0;

export async function showMap(page) {
  const mine = ++turn;
  const { day, time, layer, lat, lon } = page.chosen;
  const asked = { day, layer: layer.name, time: layer.group === "Reflectance" ? time : null };
  look(page);
  showControls(page);
  scene.places = page.places;
  scene.place = lat && lon ? { lat: Number(lat), lon: Number(lon) } : null;
  $("#map").ariaBusy = true;
  const loaded = await load(asked).catch(({ message }) => ({ told: { empty: message }, rasters: [] }));
  if (mine !== turn) return;
  Object.assign(scene, loaded);
  $("#map").ariaBusy = false;
  $("#map-empty").hidden = !scene.told.empty;
  $("#map-empty").textContent = sentence(scene.told.empty ?? "");
  showLayer({ label: layer.label, ...scene.told }, asked);
  paint(view, scene);
}

function look({ grid, chosen }) {
  if (JSON.stringify(grid) !== JSON.stringify(view?.grid)) {
    view = new Viewport(canvas, grid);
    canvas.style.setProperty("--aspect", view.aspect);
    Object.assign(scene, { rasters: [], outlines: {} });
  }
  if (!settling) view.read(chosen.view);
  redraw();
}

async function load(asked) {
  const [whole, part] = [[0, 0, view.grid.rows, view.grid.cols], view.window()];
  const [told, outlines] = await Promise.all([
    get("page/layer", asked),
    get("page/outlines", { window: part }, JSON.stringify(view.grid)),
  ]);
  if (told.empty) return { told, outlines, rasters: [] };
  const coarse = await raster(told, asked, whole);
  const finer = coarse.step > 1 && String(part) !== String(whole) ? [await raster(told, asked, part)] : [];
  return { told, outlines, rasters: [coarse, ...finer] };
}

async function raster(told, asked, window) {
  const cells = await get("page/cells", { ...asked, window }, told.stamp);
  if (!rasters.has(cells)) rasters.set(cells, new Raster(told, window, cells));
  return rasters.get(cells);
}

function redraw() {
  if (!view) return;
  canvas.classList.toggle("zoomed", view.zoom > 1);
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(() => view.width && paint(view, scene));
}

/** The address follows once the map has come to rest. */
function move(change) {
  change();
  redraw();
  clearTimeout(settling);
  settling = setTimeout(() => {
    settling = null;
    go({ view: view.write() }, { replace: true });
  }, SETTLE_MS);
}

/** In a store of places, the pointer means the nearest one. */
function nearestPlace(left, top) {
  const away = (place) => Math.hypot(...view.toPoint(...view.positionOf(place)).map((at, axis) => at - [left, top][axis]));
  return scene.places.reduce((best, place) => (best && away(best) <= away(place) ? best : place), null);
}

function cellAt(left, top) {
  const held = nearestPlace(left, top);
  const [x, y] = held ? view.positionOf(held) : view.toPosition(left, top);
  if (!(x >= 0 && y >= 0 && x < view.grid.cols && y < view.grid.rows)) return null;
  const drawn = scene.rasters.map((each) => each.at(x, y)).findLast(Boolean);
  return { ...view.placeAt(...(drawn?.centre ?? [Math.floor(x) + 0.5, Math.floor(y) + 0.5])), words: drawn?.words, ...held };
}

function point(left, top) {
  const readout = $("#readout");
  const cell = cellAt(left, top);
  readout.hidden = !cell;
  if (!cell) return;
  put(readout, cell.words && h("strong", {}, cell.words), cell.name || placeName(cell));
  const above = top - readout.offsetHeight - 16;
  readout.style.left = `${clamp(left - readout.offsetWidth / 2, 0, view.width - readout.offsetWidth)}px`;
  readout.style.top = `${above < 0 ? top + 20 : above}px`;
}

function pick(left, top) {
  const cell = cellAt(left, top);
  point(left, top);
  if (cell) go({ lat: cell.lat, lon: cell.lon });
}

const pan = (right, down) => move(() => view.pan(right, down));
const zoom = (...how) => move(() => view.zoomBy(...how));

listen(canvas, { pan, zoom, point, pick });
$("#zoom-in").addEventListener("click", () => zoom(2));
$("#zoom-out").addEventListener("click", () => zoom(0.5));
$("#zoom-all").addEventListener("click", () => move(() => view.read()));
canvas.addEventListener("focus", redraw);
canvas.addEventListener("blur", redraw);
new ResizeObserver(redraw).observe(canvas);
