// Dates, sizes and places as people say them. A day is "YYYY-MM-DD"; every time is UTC.

const DAY_MS = 86_400_000;
const MONTHS = "January February March April May June July August September October November December".split(" ");

export const isDay = (text) => /^\d{4}-\d\d-\d\d$/.test(text) && Date.parse(text) > 0 && addDays(text, 0) === text;
export const addDays = (day, count) => new Date(Date.parse(day) + count * DAY_MS).toISOString().slice(0, 10);
export const firstOfMonth = (day) => `${day.slice(0, 7)}-01`;
export const lastOfMonth = (day) => addDays(firstOfMonth(addDays(firstOfMonth(day), 31)), -1);
export const atMinute = (day, minute) => new Date(Date.parse(day) + minute * 60_000).toISOString().slice(0, 19) + "Z";
export const clamp = (value, low, high) => (value < low ? low : value > high ? high : value);

export const monthName = (day) => `${MONTHS[day.slice(5, 7) - 1]} ${day.slice(0, 4)}`;
export const shortDay = (day) => `${Number(day.slice(8, 10))} ${monthName(day).slice(0, 3)}`;
export const longDay = (day) => `${shortDay(day)} ${day.slice(0, 4)}`;
export const clock = (time) => time.slice(11, 16);
export const moment = (time) => `${longDay(time)}, ${clock(time)} UTC`;
export const hourOfDay = (hours) => clock(atMinute("2000-01-02", Math.round(hours * 60)));

export const sentence = (text) => (/^[a-z]+[ ,;:]/.test(text) ? capital(text) : text);
export const capital = (text) => text[0].toUpperCase() + text.slice(1);
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const fixed = (value, digits) => (value == null ? "–" : value.toFixed(digits).replace("-", "−"));

export function duration(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  if (seconds < 172_800) return `${(seconds / 3600).toFixed(1)} h`;
  const days = Math.round(seconds / 86_400);
  return days < 1000 ? `${days} days` : `${Math.round(days / 365.25)} years`;
}

export function size(bytes) {
  const [unit, step] = [["TB", 1e12], ["GB", 1e9]].find(([, least]) => bytes >= least) ?? ["MB", 1e6];
  return `${(bytes / step).toFixed(1)} ${unit}`;
}

export const degrees = (value, sides, digits = 2) => `${Math.abs(value).toFixed(digits)}°${sides[Number(value < 0)]}`;
export const placeName = ({ lat, lon }) => `${degrees(lat, "NS")}, ${degrees(lon, "EW")}`;

/** Round numbers from `low` to `high`, at most about `count` steps apart in all. */
export function ticks(low, high, count) {
  const power = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = power * [1, 2, 5, 10].find((factor) => (factor * power * count) / (high - low) > 0.999);
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toFixed(6)));
}
