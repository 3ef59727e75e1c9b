// Whether the numbers are live and, if they are not, why.

import {$, show, worded} from "./display.js";

const LAST = "NO DATA will follow: these are its last numbers.";
const SILENCES = {
  silent: (time) => `NO DATA for ${time}: these numbers are old. The server may be suspended, or out of reach.`,
  unreachable: (time) => `The run has ended, unless only the network is down: the server has gone. NO DATA for ${time}.`,
  replaced: () => `The run has ended, and another console now has this port. Open the address that it printed. ${LAST}`,
};

// Returns the last state, marked as old.
export const afterSilence = (state, cause, seconds) =>
  ({...state, stale: true, ended: cause === "replaced", silence: SILENCES[cause](`${seconds.toFixed(0)} s`)});

function ending({ended, verdict}) {
  if (!verdict) return `${ended}. ${LAST}`;
  const {word, warnings, reason} = verdict, count = warnings ? ` with ${warnings} warning${warnings > 1 ? "s" : ""}` : "";
  return `The run has ended: ${word}${count}${reason ? ` (${worded(reason).split("\n")[0]})` : ""}. ${LAST}`;
}

export function showConnection(state) {
  const {stale, ended, silence} = state;
  document.body.classList.toggle("stale", stale);
  show($("#connection"), ended ? "■ ENDED" : stale ? "✖ STALE" : "● LIVE", stale ? "badge loud" : "badge good");
  const loopIsSilent = stale ? "NO DATA: the loop has stopped sending. These numbers are old." : "";
  show($("#cut-off"), silence ?? (ended ? ending(state) : loopIsSilent));
}
