// Arm and Disarm. Real hardware is armed by a second press, and not by window.confirm, which would take the SAFE key.

import {tell} from "./answers.js";
import {send} from "./commands.js";
import {$, element, phrase, show} from "./display.js";
import {stop, watchForStop} from "./stopping.js";

const CONFIRM_WITHIN = 30000; // ms
const button = $("#arming");
let cautions = [], isArmed = true, isAsking = () => false;

export function setUpArming(description) {
  cautions = description.cautions;
}

export function showArming({armed, ended}) {
  isArmed = armed;
  show(button, armed ? "Disarm" : isAsking() ? "Confirm: arm" : "Arm");
  button.disabled = Boolean(ended);
}

function askToConfirm() {
  const until = performance.now() + CONFIRM_WITHIN, wasStopped = watchForStop();
  isAsking = () => performance.now() < until && !wasStopped();
  tell("warn", ...cautions.map((caution) => element("span", "line", phrase(caution))));
  $("#answer").scrollIntoView({block: "nearest"});
}

button.onclick = async () => {
  if (isArmed) return stop("disarm");
  if (cautions.length && !isAsking()) return askToConfirm();
  isAsking = () => false;
  if (await send({do: "arm"})) tell("good", "✔ Armed. Reset starts the wheels.");
};
