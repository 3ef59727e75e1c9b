// The line under the forms, which says what became of the latest request.

import {$, element, phrase} from "./display.js";

let latest = 0;

export function tell(tone, ...content) {
  latest++;
  $("#answer").replaceChildren(element("span", tone, ...content));
}

// Returns a tone and a line. A request that nobody answered is never called refused.
export function outcome(answer) {
  if (answer.accepted) return ["good", "✔ Accepted: ", phrase(answer)];
  return answer.answered ? ["bad", "✖ Refused: ", phrase(answer)] : ["warn", "▲ No answer: ", phrase(answer)];
}

// Says that a request is on its way. Returns a `tell` for its answer, which does nothing once a later line is shown.
export function tellPending(text) {
  tell("", `… ${text}`);
  let mine = latest;
  return (...line) => {
    if (mine !== latest) return;
    tell(...line);
    mine = latest;
  };
}
