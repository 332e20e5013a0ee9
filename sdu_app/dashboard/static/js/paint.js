// Draws the map: cells, outlines, degrees along the edges, and the chosen place.

import { degrees, ticks } from "./format.js";

const INK = "#1b1b1f";
const HALO = "#ffffffa6";
const FAINT_HALO = "#ffffff59";
const STATES_FROM_PX = 0.5; // a cell's height; below it they would only be clutter
const MOST_NAMED = 30; // places; more names would cover each other
const LINE_WIDTHS = { states: 0.75, countries: 1.1, coasts: 1.1 };

export function paint(view, { rasters, outlines, place, places }) {
  const { canvas, grid } = view;
  canvas.width = Math.round(view.width * devicePixelRatio);
  canvas.height = Math.round(view.height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.lineJoin = "round";
  const frame = rectangle(view, { row: 0, col: 0, ...grid });
  pen.save();
  pen.beginPath();
  pen.rect(...frame);
  pen.clip();
  hatch(pen, frame);
  rasters.forEach((raster) => drawCells(pen, view, raster));
  drawOutlines(pen, view, outlines);
  drawDegrees(pen, view, frame);
  pen.restore();
  places.forEach((held) => drawPlace(pen, view, rasters.at(-1), held, places.length <= MOST_NAMED));
  if (place) drawRing(pen, view.toPoint(...view.positionOf(place)));
  if (canvas.matches(":focus-visible")) drawCross(pen, view.width / 2, view.height / 2);
}

function rectangle(view, { row, col, rows, cols }) {
  return [...view.toPoint(col, row + rows), cols * view.cellWidth, rows * view.cellHeight];
}

/** No value is hatched, so that it cannot pass for a colour of any scale. */
function hatch(pen, box) {
  const tile = Object.assign(document.createElement("canvas"), { width: 8, height: 8 });
  const brush = tile.getContext("2d");
  brush.fillStyle = "#d5d8dc";
  brush.fillRect(0, 0, 8, 8);
  brush.strokeStyle = "#b9bec5";
  brush.stroke(new Path2D("M-1 9L9 -1"));
  pen.fillStyle = pen.createPattern(tile, "repeat");
  pen.fillRect(...box);
}

function drawCells(pen, view, raster) {
  const { picture, step, row, col } = raster;
  hatch(pen, rectangle(view, raster));
  pen.save();
  pen.translate(...view.toPoint(col, row));
  pen.scale(step * view.cellWidth, -step * view.cellHeight);
  pen.imageSmoothingEnabled = step * view.cellHeight * devicePixelRatio < 1;
  pen.drawImage(picture, 0, 0);
  pen.restore();
}

function strokeWithHalo(pen, path, width, halo, haloColour = HALO) {
  for (const [colour, across] of [[haloColour, width + halo], [INK, width]]) {
    Object.assign(pen, { strokeStyle: colour, lineWidth: across });
    pen.stroke(path);
  }
}

function drawOutlines(pen, view, outlines) {
  const placing = new DOMMatrix([view.cellWidth, 0, 0, -view.cellHeight, ...view.toPoint(0, 0)]);
  for (const [kind, lines] of Object.entries(outlines)) {
    if (kind === "states" && view.cellHeight < STATES_FROM_PX) continue;
    const [cells, path] = [new Path2D(), new Path2D()];
    for (const line of lines) {
      for (let at = 0; at < line.length; at += 2) cells[at ? "lineTo" : "moveTo"](line[at], line[at + 1]);
    }
    path.addPath(cells, placing);
    strokeWithHalo(pen, path, LINE_WIDTHS[kind], 2, kind === "states" ? FAINT_HALO : HALO);
  }
}

function drawDegrees(pen, view, [left, top, width, height]) {
  const [x0, x1] = [Math.max(left, 0), Math.min(left + width, view.width)];
  const [y0, y1] = [Math.max(top, 0), Math.min(top + height, view.height)];
  const [low, high] = [view.toPosition(x0, y1), view.toPosition(x1, y0)].map((at) => view.placeAt(...at));
  const name = (value, sides) => (value ? degrees(value, sides, String(value).split(".")[1]?.length ?? 0) : "0°");
  Object.assign(pen, { font: "10.5px system-ui, sans-serif", textBaseline: "middle" });
  for (const lon of ticks(low.lon, high.lon, Math.max(2, (x1 - x0) / 80))) {
    const [x] = view.toPoint(...view.positionOf({ ...low, lon }));
    if (x > x0 + 24 && x < x1 - 24) label(pen, name(lon, "EW"), x, y1 - 10, 0.5);
  }
  for (const lat of ticks(low.lat, high.lat, Math.max(2, (y1 - y0) / 70))) {
    const [, y] = view.toPoint(...view.positionOf({ ...low, lat }));
    if (y > y0 + 10 && y < y1 - 26) label(pen, name(lat, "NS"), x0 + 6, y, 0);
  }
}

/** `anchor` is the share of the text that lies left of `x`. */
function label(pen, text, x, y, anchor) {
  const { width } = pen.measureText(text);
  pen.fillStyle = HALO;
  pen.fillRect(x - anchor * width - 3, y - 7, width + 6, 14);
  pen.fillStyle = INK;
  pen.fillText(text, x - anchor * width, y + 0.5);
}

/** A single cell is too small to see, so a place is a dot in its cell's colour. */
function drawPlace(pen, view, raster, place, named) {
  const [col, row] = view.positionOf(place);
  const [x, y] = view.toPoint(col, row);
  const dot = new Path2D();
  dot.arc(x, y, 6, 0, 2 * Math.PI);
  if (raster) {
    const [across, up] = [col - raster.col, row - raster.row].map((cells) => Math.floor(cells / raster.step));
    pen.save();
    pen.clip(dot);
    pen.imageSmoothingEnabled = false;
    pen.drawImage(raster.picture, across, up, 1, 1, x - 6, y - 6, 12, 12);
    pen.restore();
  }
  strokeWithHalo(pen, dot, 1, 0);
  Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle" });
  const right = x < view.width / 2;
  if (named && place.name) label(pen, place.name, x + (right ? 14 : -14), y, right ? 0 : 1);
}

function drawRing(pen, [x, y]) {
  const ring = new Path2D();
  ring.arc(x, y, 7, 0, 2 * Math.PI);
  strokeWithHalo(pen, ring, 2.5, 4);
}

function drawCross(pen, x, y) {
  strokeWithHalo(pen, new Path2D(`M${x - 12} ${y}h24M${x} ${y - 12}v24`), 1.5, 3);
}
