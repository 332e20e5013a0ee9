// What the page shows lives in its address, so that it can be bookmarked, shared and gone back to.

export const state = () => Object.fromEntries(new URLSearchParams(location.search));

function address(changes) {
  const entries = Object.entries({ ...state(), ...changes }).filter(([, value]) => value != null);
  const query = String(new URLSearchParams(entries)).replaceAll("%2C", ",").replaceAll("%3A", ":");
  return query ? `?${query}` : location.pathname;
}

/** Changes some keys; null removes one. With `replace`, the Back button skips the step. */
export function go(changes, { replace = false } = {}) {
  history[replace ? "replaceState" : "pushState"](null, "", address(changes));
  dispatchEvent(new Event("statechange"));
}

export const goToDay = (day) => go({ day, time: null });

export function onChange(listener) {
  addEventListener("statechange", listener);
  addEventListener("popstate", listener);
}
