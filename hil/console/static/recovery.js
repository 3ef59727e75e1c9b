// Leaving SAFE: what Reset will do, and the way back to the mode that was left.

import {send} from "./commands.js";
import {$, angleText, show, worded, words} from "./display.js";

const reset = $("button[data-do=reset]"), restore = $("#restore");

function resetWill({armed, tracking, row, left, drivers}) {
  const away = Number.isFinite(row.angle_error) ? `, now ${angleText(Math.abs(row.angle_error), 1)} away` : "";
  const faulty = drivers.filter(({fault}) => fault).map(({wheel}) => wheel);
  return [
    !armed && "Arm first.",
    `Reset starts the wheels and ${tracking ? `tracks ${words(tracking)} again` : "points at the last target"}${away}.`,
    left && `It does not go back to ${worded(left)}.`,
    faulty.length && `There is still a fault in wheel ${faulty.join(" and wheel ")}.`,
  ].filter(Boolean).join(" ");
}

export function showRecovery(state) {
  const {unavailable, mode, left, ended} = state, reason = ended ? "the run has ended" : unavailable.reset;
  reset.title = reason ?? "";
  for (const button of [reset, restore]) button.setAttribute("aria-disabled", Boolean(reason));
  $("#recovery").hidden = mode !== "safe" || Boolean(ended);
  show($("#reset-will"), resetWill(state));
  restore.hidden = !left;
  if (left) show(restore, `Restore ${worded(left)}`);
}

for (const button of [reset, restore]) button.onclick = () => send({do: button.dataset.do});
