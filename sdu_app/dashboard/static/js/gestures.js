// Mouse, fingers and keys on the map, turned into pan, zoom, point (hover) and pick.

const DRAG_PX = 5;
const KEY_PX = 24;
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const ZOOMS = { "+": 2, "=": 2, "-": 0.5 };

export function listen(canvas, actions) {
  listenToPointers(canvas, actions);
  listenToKeys(canvas, actions);
  canvas.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && document.activeElement !== canvas) return; // scrolling past the map must work
    event.preventDefault();
    actions.zoom(2 ** (-event.deltaY / (event.deltaMode ? 9 : 300)), event.offsetX, event.offsetY);
  }, { passive: false });
}

function listenToPointers(canvas, { pan, zoom, point, pick }) {
  const down = new Map();
  let travelled = 0;
  canvas.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    down.set(event.pointerId, [event.offsetX, event.offsetY]);
    travelled = down.size > 1 ? Infinity : 0;
  });
  canvas.addEventListener("pointermove", ({ pointerId, offsetX: left, offsetY: top }) => {
    const from = down.get(pointerId);
    if (!from) return point(left, top);
    travelled = Math.max(travelled, Math.hypot(left - from[0], top - from[1]));
    if (travelled < DRAG_PX) return;
    down.set(pointerId, [left, top]);
    point();
    const other = [...down].find(([id]) => id !== pointerId)?.[1];
    if (!other) return pan(left - from[0], top - from[1]);
    const apart = (x, y) => Math.max(1, Math.hypot(x - other[0], y - other[1]));
    zoom(apart(left, top) / apart(...from), ...other);
  });
  canvas.addEventListener("pointerup", (event) => {
    if (down.delete(event.pointerId) && travelled < DRAG_PX) pick(event.offsetX, event.offsetY);
  });
  canvas.addEventListener("pointercancel", (event) => down.delete(event.pointerId));
  canvas.addEventListener("pointerleave", (event) => event.pointerType === "touch" || point());
}

function listenToKeys(canvas, { pan, zoom, point, pick }) {
  const centre = () => [canvas.clientWidth / 2, canvas.clientHeight / 2];
  canvas.addEventListener("keydown", (event) => {
    const { key } = event;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (key in ARROWS) pan(...ARROWS[key].map((sign) => sign * KEY_PX));
    else if (key in ZOOMS) zoom(ZOOMS[key]);
    else if (key === "Enter" || key === " ") pick(...centre());
    else return;
    event.preventDefault();
    point(...centre());
  });
  canvas.addEventListener("focus", () => canvas.matches(":focus-visible") && point(...centre()));
  canvas.addEventListener("blur", () => point());
}
