// Takes in each frame, and has the panels drawn.

import {logEvents, showAlarms} from "./alarms.js";
import {setUpArming, showArming} from "./arming.js";
import {drawAttitude} from "./attitude.js";
import {showCutoff} from "./burn.js";
import {showAvailability} from "./commands.js";
import {afterSilence, showConnection} from "./connection.js";
import {$, show} from "./display.js";
import {abandonDownloads} from "./downloads.js";
import {setUpForms} from "./forms.js";
import {showGains} from "./gains.js";
import {setUpManeuver} from "./maneuver.js";
import {showOrbit} from "./orbit.js";
import {showPacing} from "./pacing.js";
import {drawPlots} from "./plots.js";
import {setUpPointing, showPointing} from "./pointing.js";
import {setUpReadouts, showReadouts} from "./readouts.js";
import {showRecovery} from "./recovery.js";
import {checkStops, showStops} from "./stopping.js";
import {follow} from "./stream.js";
import "./units.js";
import {showUpcoming} from "./upcoming.js";

const DRAW_EVERY = 100; // ms
const MOST_POINTS = 12000; // as many as the server keeps
const LONGEST_SILENCE = 10; // s that a download waits through
let description, state = {stale: true, silence: "No data yet."}, history = [], frozen = null, changed = false;

function takeState(latest) {
  [state, changed] = [latest, true];
  checkStops(state);
}

function takeFrame(frame) {
  if (frame.description) { // the first of a connection, which brings the whole history again
    if (!description) for (const setUp of [setUpReadouts, setUpPointing, setUpForms, setUpArming, setUpManeuver]) setUp(frame.description);
    [description, history] = [frame.description, []];
  }
  history.push(...frame.points);
  history.splice(0, history.length - MOST_POINTS);
  takeState(frame);
  logEvents(frame.events, Boolean(frame.description));
  showAlarms(frame);
}

function takeSilence(cause, seconds) {
  takeState(afterSilence(state, cause, seconds));
  if (seconds > LONGEST_SILENCE) abandonDownloads();
}

function draw() {
  checkStops(state); // for a press after the last frame
  showStops(description?.rig === "real");
  if (!changed || document.hidden) return;
  changed = false;
  showConnection(state);
  if (!description) return;
  for (const showPart of [showAvailability, showArming, showRecovery, showGains, showPacing, showCutoff, showUpcoming]) showPart(state);
  showReadouts(description, state);
  showPointing(description, state, history);
  showOrbit(description, state);
  drawAttitude($("#attitude"), description.axes, state.attitude, state.target);
  drawPlots($("#traces"), description, frozen ?? history);
}

$("#freeze").onclick = ({target}) => {
  frozen = frozen ? null : [...history];
  target.setAttribute("aria-pressed", Boolean(frozen));
  show(target, frozen ? "Frozen" : "Freeze");
};
for (const kind of ["resize", "change", "click"]) addEventListener(kind, () => { changed = true; });
setInterval(draw, DRAW_EVERY);
follow(takeFrame, takeSilence);
