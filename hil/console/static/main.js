import {logEvents, rewordLog, showAlarms} from "./alarms.js";
import {drawAttitude} from "./attitude.js";
import {setUpCommands, showCommands} from "./commands.js";
import {$, all, show} from "./display.js";
import {setUpManeuver} from "./maneuver.js";
import {showOrbit} from "./orbit.js";
import {drawPlots} from "./plots.js";
import {setUpReadouts, showReadouts} from "./readouts.js";
import {stream, withToken} from "./server.js";

const DRAW_EVERY = 100; // ms
const MOST_POINTS = 12000; // as many as the server keeps
let description, state, history = [], frozen = null, changed = false;

function showCutOff(reason) {
  document.body.classList.toggle("stale", Boolean(reason));
  show($("#connection"), reason ? "✖ STALE" : "● LIVE", reason ? "badge loud" : "badge good");
  show($("#cut-off"), reason);
}

function takeFrame(frame) {
  if (frame.description) { // the first of a connection, which brings the whole history again
    if (!description) for (const setUp of [setUpReadouts, setUpCommands]) setUp(frame.description);
    if (!description) setUpManeuver(frame.description.maneuver);
    [description, history] = [frame.description, []];
  }
  [state, changed] = [frame, true];
  history.push(...frame.points);
  history.splice(0, history.length - MOST_POINTS);
  logEvents(frame.events, Boolean(frame.description));
  showAlarms(frame);
  showCutOff(frame.ended || (frame.stale ? "NO DATA: the loop has stopped sending. These numbers are old." : ""));
}

function draw() {
  if (!changed || !state || document.hidden) return;
  changed = false;
  showReadouts(description, state);
  showCommands(state);
  showOrbit(description, state);
  drawAttitude($("#attitude"), description.axes, state.attitude, state.target);
  drawPlots($("#traces"), description, frozen ?? history);
}

$("#freeze").onclick = ({target}) => {
  frozen = frozen ? null : [...history];
  target.setAttribute("aria-pressed", Boolean(frozen));
  show(target, frozen ? "Frozen" : "Freeze");
};
for (const field of all("[name$=-unit]")) {
  field.checked ||= localStorage.getItem(field.name) === field.value;
  field.onchange = () => {
    localStorage.setItem(field.name, field.value);
    rewordLog();
  };
}
for (const link of all("[data-file]")) Object.assign(link, {href: withToken(`/api/files/${link.dataset.file}`), download: ""});
for (const kind of ["resize", "change", "click"]) addEventListener(kind, () => { changed = true; });
setInterval(draw, DRAW_EVERY);
stream(takeFrame, (seconds) => {
  showCutOff(`NO DATA for ${seconds.toFixed(0)} s: these numbers are old, and SAFE may not get through. Reconnecting…`);
});
