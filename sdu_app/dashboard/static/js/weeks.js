// Which days the calendar, the slot grid and a place's series show.

import { addDays, firstOfMonth, lastOfMonth, monthName } from "./format.js";

const RECENT_WEEKS = 5;

/** Monday is 0. */
export const weekday = (day) => (new Date(day).getUTCDay() + 6) % 7;

/** The last few weeks if they hold the day, so that a new month hides nothing; else the day's month. */
export function weeksOf({ chosen: { day }, days: { first, horizon } }) {
  const end = addDays(horizon, 6 - weekday(horizon));
  const start = [addDays(end, 1 - 7 * RECENT_WEEKS), addDays(first, -weekday(first))].sort()[1];
  return start <= day && day <= end ? { start, end } : { start: firstOfMonth(day), end: lastOfMonth(day) };
}

export function monthsName({ start, end }) {
  const [first, last] = [start, end].map(monthName);
  return first === last ? last : `${first.replace(` ${end.slice(0, 4)}`, "")} to ${last}`;
}
