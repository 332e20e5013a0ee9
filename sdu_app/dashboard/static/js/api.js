// Asks the server. Answers are kept until the next refresh, or as long as their `version` holds.

import { state } from "./state.js";

const MOST_KEPT = 24;
const answers = new Map();
let round = 0;

export const forget = () => (round += 1);

export function url(path, parameters = {}) {
  const entries = Object.entries({ product: state().product, ...parameters }).filter(([, value]) => value != null);
  return entries.length ? `${path}?${new URLSearchParams(entries)}` : path;
}

export function get(path, parameters, version = round) {
  const address = url(path, parameters);
  const name = `${version} ${address}`;
  const answer = answers.get(name) ?? ask(address);
  answers.delete(name); // so that it counts as the newest
  answers.set(name, answer);
  if (answers.size > MOST_KEPT) answers.delete(answers.keys().next().value);
  answer.catch(() => answers.delete(name));
  return answer;
}

async function ask(address) {
  const response = await fetch(address, { signal: AbortSignal.timeout(120_000) }).catch(() => {
    throw new Error("The dashboard's server does not answer.");
  });
  if (response.status === 401) location.reload(); // brings the form for the token
  if (!response.ok) {
    const { error } = await response.json().catch(() => ({}));
    throw new Error(error ?? `The server answered ${response.status} ${response.statusText}.`);
  }
  const step = Number(response.headers.get("X-Step"));
  return step ? { step, values: new Int16Array(await response.arrayBuffer()) } : response.json();
}
