// Where the map looks. Positions are in cells from the grid's south-west corner; points are CSS pixels.

import { clamp } from "./format.js";

const LARGEST_CELL_PX = 64;
const DETAIL_BLOCK = 150; // cells; windows are whole blocks, so that small moves fetch nothing

export class Viewport {
  constructor(canvas, grid) {
    Object.assign(this, { canvas, grid });
    // A degree of longitude is shorter than one of latitude.
    this.squeeze = Math.max(0.3, Math.cos((this.placeAt(0, grid.rows / 2).lat * Math.PI) / 180));
    this.read();
  }

  get width() { return this.canvas.clientWidth; }
  get height() { return this.canvas.clientHeight; }
  get aspect() { return (this.grid.cols * this.squeeze) / this.grid.rows; }
  get fittedCell() { return Math.min(this.height, this.width / this.aspect) / this.grid.rows; }
  get cellHeight() { return this.fittedCell * this.zoom; }
  get cellWidth() { return this.cellHeight * this.squeeze; }

  placeAt(x, y) {
    const { west, south, step } = this.grid;
    return { lat: Number((south + (y - 0.5) * step).toFixed(4)), lon: Number((west + (x - 0.5) * step).toFixed(4)) };
  }

  positionOf({ lat, lon }) {
    const { west, south, step } = this.grid;
    return [(lon - west) / step + 0.5, (lat - south) / step + 0.5];
  }

  toPoint(x, y) {
    return [this.width / 2 + (x - this.x) * this.cellWidth, this.height / 2 - (y - this.y) * this.cellHeight];
  }

  toPosition(left, top) {
    return [this.x + (left - this.width / 2) / this.cellWidth, this.y - (top - this.height / 2) / this.cellHeight];
  }

  centreOn(x, y) {
    this.x = clamp(x, 0.5, this.grid.cols - 0.5);
    this.y = clamp(y, 0.5, this.grid.rows - 0.5);
  }

  pan(right, down) {
    this.centreOn(this.x - right / this.cellWidth, this.y + down / this.cellHeight);
  }

  /** What lies under the point stays there. */
  zoomBy(factor, left = this.width / 2, top = this.height / 2) {
    const held = this.toPosition(left, top);
    this.zoom = clamp(this.zoom * factor, 1, Math.max(2, LARGEST_CELL_PX / this.fittedCell));
    const [movedLeft, movedTop] = this.toPoint(...held);
    if (this.zoom === 1) this.read();
    else this.pan(left - movedLeft, top - movedTop);
  }

  /** From "lat,lon,zoom"; anything else shows the whole grid. */
  read(text = "") {
    const [lat, lon, zoom] = text.split(",").map(Number);
    const sound = [lat, lon, zoom].every(Number.isFinite);
    this.zoom = sound ? clamp(zoom, 1, 1000) : 1;
    this.centreOn(...(sound ? this.positionOf({ lat, lon }) : [this.grid.cols / 2, this.grid.rows / 2]));
  }

  write() {
    const { lat, lon } = this.placeAt(this.x, this.y);
    const whole = this.zoom === 1 && this.x === this.grid.cols / 2 && this.y === this.grid.rows / 2;
    return whole ? undefined : [lat, lon, Number(this.zoom.toFixed(3))].join(",");
  }

  /** The cells on show, as [row, col, rows, cols]. */
  window() {
    const [[west, north], [east, south]] = [this.toPosition(0, 0), this.toPosition(this.width, this.height)];
    const edge = (cells, round, most) => clamp(round(cells / DETAIL_BLOCK) * DETAIL_BLOCK, 0, most);
    const { rows, cols } = this.grid;
    const [row, col] = [edge(south, Math.floor, rows), edge(west, Math.floor, cols)];
    return [row, col, edge(north, Math.ceil, rows) - row, edge(east, Math.ceil, cols) - col];
  }
}
