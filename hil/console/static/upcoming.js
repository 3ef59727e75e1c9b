// The scenario's commands and faults that are still to come. One that waits for a condition has no time.

import {$, clock, showFacts, worded} from "./display.js";

const SOON = 10; // s of the operator's own time

export function showUpcoming({upcoming = [], t, pace, ended}) {
  $("#upcoming-panel").hidden = !upcoming.length || Boolean(ended);
  showFacts($("#upcoming"), upcoming.map((entry) => entry.t === null ? ["waiting", worded(entry), ""] :
    [`in ${clock(Math.ceil(entry.t - t))}`, worded(entry), entry.t - t < SOON * pace ? "warn" : ""]));
}
