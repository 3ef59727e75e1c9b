// SAFE and Disarm. Each is sent again until it is answered, or the stream shows that it was carried out.

import {outcome, tellPending} from "./answers.js";
import {$, show} from "./display.js";
import {post, sleep} from "./server.js";

const TIMEOUT = 1500, RETRY = 300, QUIET_FOR = 400; // ms
const NAMES = {safe: "SAFE", disarm: "Disarm"};
const unanswered = new Map(), attempts = new Set();
let latest = {}, presses = 0, lastSafe;

export async function stop(verb) {
  const since = unanswered.get(verb)?.since ?? performance.now();
  const press = {since, t: latest.t ?? Infinity, tell: tellPending(`${verb} sent`)};
  presses++;
  unanswered.set(verb, press);
  while (unanswered.get(verb) === press) {
    const attempt = post("/api/commands", {do: verb}, TIMEOUT);
    attempts.add(attempt);
    const answer = await attempt;
    attempts.delete(attempt);
    if (unanswered.get(verb) !== press) return;
    if (answer.answered) return settle(verb, ...outcome(answer));
    press.tell(...outcome(answer), `. ${NAMES[verb]} is being sent again.`);
    await sleep(RETRY);
  }
}

function settle(verb, ...line) {
  unanswered.get(verb)?.tell(...line);
  unanswered.delete(verb);
}

// Returns a test of whether SAFE or Disarm has been pressed since this call.
export function watchForStop() {
  const before = presses;
  return () => presses !== before;
}

// Waits until no SAFE is on its way, so that none can overtake what is sent next. Returns whether all were answered.
export async function stopsAreAnswered() {
  const wasPressed = watchForStop();
  await Promise.all(attempts);
  return !unanswered.size && !wasPressed();
}

// An answer can be lost though its command arrived. To send that again could undo a Reset from another page.
export function checkStops(state) {
  latest = state;
  lastSafe = state.events?.findLast((event) => event.kind === "command" && event.do === "safe") ?? lastSafe;
  if (state.mode === "safe" && lastSafe?.t > unanswered.get("safe")?.t) settle("safe", ...outcome({accepted: true, ...lastSafe}));
  if (state.armed === false) settle("disarm", ...outcome({accepted: true, message: "disarm"}));
  if (state.ended) for (const verb of unanswered.keys()) settle(verb, "warn", `▲ No answer to ${NAMES[verb]}: the run has ended.`);
}

export function showStops(isReal) {
  const waited = ({since}) => performance.now() - since;
  const late = [...unanswered].filter(([, press]) => waited(press) > QUIET_FOR);
  const names = late.map(([verb, press]) => `${NAMES[verb]} for ${(waited(press) / 1000).toFixed(0)} s`).join(", or to ");
  const advice = isReal ? " If a wheel is still driven, cut its power." : "";
  show($("#unanswered"), late.length ? `No answer to ${names}. It is sent again until it is answered.${advice}` : "");
}

let keyIsDown = false;
$("#safe").onclick = () => stop("safe");
addEventListener("keydown", ({key, repeat}) => {
  if (key === "Escape" && !repeat) stop("safe");
  keyIsDown ||= key === "Escape";
}, true);
// An open drop-down list keeps the press for itself, and lets only the release through.
addEventListener("keyup", ({key}) => {
  if (key === "Escape" && !keyIsDown) stop("safe");
  keyIsDown &&= key !== "Escape";
}, true);
