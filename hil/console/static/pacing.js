// Pausing a simulation, and running it fast.

import {send} from "./commands.js";
import {$, all, show} from "./display.js";

let isPaused = false, changes = 0;

export function showPacing({unavailable, paused, pace, ended}) {
  isPaused = paused;
  $("#pacing").hidden = Boolean(unavailable.pause || ended);
  $("#real-time").hidden = !unavailable.pause;
  show($("#real-time"), `No pause or speed-up: ${unavailable.pause}.`);
  show($("#pause"), paused ? "Resume" : "Pause");
  if (!changes) for (const field of all("[name=pace]")) field.checked = Number(field.value) === pace;
}

$("#pause").onclick = () => send({do: isPaused ? "resume" : "pause"});
$("#pacing").onchange = async ({target}) => {
  changes++;
  const isAccepted = await send({do: "pace", factor: Number(target.value)});
  setTimeout(() => changes--, 300); // until the status has caught up
  const spans = $("[name=window]"), wanted = [...spans.options].find(({value}) => value >= 10 * target.value);
  if (isAccepted) spans.value = target.value === "1" ? "30" : wanted.value;
};
