// A button that moves to another day, and is off where there is none.

import { goToDay } from "./state.js";

export function stepTo(button, day, possible) {
  button.ariaDisabled = !possible; // unlike `disabled`, this keeps the keyboard's place
  button.onclick = () => possible && goToDay(day);
}
