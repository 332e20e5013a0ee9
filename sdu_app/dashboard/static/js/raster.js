// A window of the grid's cells: its picture, and the value at a position.

const NO_VALUE = -32768;
const LEVELS = 256;

const channels = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
const pixel = (rgb) => new Uint32Array(new Uint8ClampedArray([...rgb, 255]).buffer)[0];

/** A function from a stored value to its pixel. */
function palette({ classes, stops, top, digits }) {
  if (classes) {
    const pixels = new Map(Object.entries(classes).map(([value, { colour }]) => [Number(value), pixel(channels(colour))]));
    return (value) => pixels.get(value) ?? 0;
  }
  const ramp = Uint32Array.from({ length: LEVELS }, (_, level) => {
    const at = (level / (LEVELS - 1)) * (stops.length - 1);
    const [low, high] = [stops[Math.floor(at)], stops[Math.ceil(at)]].map(channels);
    return pixel(low.map((part, index) => part + (high[index] - part) * (at % 1)));
  });
  const perUnit = LEVELS / (top * 10 ** digits);
  return (value) => ramp[Math.max(0, Math.min(LEVELS - 1, Math.floor(value * perUnit)))];
}

export class Raster {
  /** `values` holds every `step`th cell of the window, south row first. */
  constructor(layer, [row, col, rows, cols], { values, step }) {
    Object.assign(this, { layer, row, col, rows, cols, values, step });
    this.picture = Object.assign(document.createElement("canvas"), {
      width: Math.ceil(cols / step),
      height: Math.ceil(rows / step),
    });
    const image = new ImageData(this.picture.width, this.picture.height);
    const pixels = new Uint32Array(image.data.buffer);
    const colour = palette(layer);
    values.forEach((value, index) => (pixels[index] = value === NO_VALUE ? 0 : colour(value)));
    this.picture.getContext("2d").putImageData(image, 0, 0);
  }

  /** The centre of the cell that is drawn at a position, and its value in words; null outside. */
  at(x, y) {
    if (x < this.col || y < this.row || x >= this.col + this.cols || y >= this.row + this.rows) return null;
    const [across, up] = [x - this.col, y - this.row].map((cells) => Math.floor(cells / this.step));
    const centre = [this.col + across * this.step + 0.5, this.row + up * this.step + 0.5];
    return { centre, words: this.inWords(this.values[up * this.picture.width + across]) };
  }

  inWords(value) {
    const { classes, digits, unit } = this.layer;
    if (value === NO_VALUE) return "no value";
    if (classes) return classes[value]?.words ?? String(value);
    return `${(value / 10 ** digits).toFixed(unit.startsWith("h") ? Math.min(digits, 2) : digits)} ${unit}`.trim();
  }
}
