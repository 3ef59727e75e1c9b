// Alarms, and the log of events.

import {outcome, tell} from "./answers.js";
import {$, clock, element, phrase, show, worded, words} from "./display.js";
import {post} from "./server.js";

const MOST_LINES = 300;
const TONES = {trip: "bad", wheel_failed: "bad", error: "bad", refused: "warn", warning: "warn", safe: "warn", cleared: "good"};
const SIGNS = {critical: "✖ CRITICAL", warning: "▲ WARNING", caution: "◆ CAUTION"};
const isOver = ({holds}) => holds === false;
const title = ({severity, name}) => `${SIGNS[severity]}: ${words(name)}`;

function adviceOf({action, action_parts: parts}) {
  const text = worded({message: action, parts});
  return `${/^[a-z]+[ ,]/.test(text) ? text[0].toUpperCase() + text.slice(1) : text}.`; // a key keeps its case
}

function newItem(alarm) {
  const button = element("button", "", "Acknowledge");
  button.onclick = async () => {
    const answer = await post("/api/acknowledge", {id: alarm.id});
    if (!answer.accepted) tell(...outcome(answer), ". The alarm is not acknowledged.");
  };
  const heading = element("div", "", element("b", "", title(alarm)), element("span", "label"));
  const item = element("li", alarm.severity, heading, button, element("p"), element("p", "action"));
  item.id = `alarm-${alarm.id}`;
  return item;
}

function showWorst([worst, ...others]) {
  const more = others.length ? ` (+${others.length} more)` : "";
  const note = worst && (isOver(worst) ? ", over" : worst.isSeen ? ", acknowledged" : "");
  $("#worst").className = !worst ? "none" : isOver(worst) ? "caution" : worst.severity;
  show($("#worst b"), worst ? title(worst) + note : "● No alarms");
  show($("#worst span"), worst ? `${clock(worst.t)}${more} ${adviceOf(worst)}` : "");
}

// The gravest first, and those that are over last. Of two that are as grave, the one that nobody has seen leads.
export function showAlarms({alarms: unseen, acknowledged}) {
  const rank = (alarm) => 10 * isOver(alarm) + 2 * Object.keys(SIGNS).indexOf(alarm.severity) + Boolean(alarm.isSeen);
  const alarms = [...unseen, ...acknowledged.map((alarm) => ({...alarm, isSeen: true}))];
  alarms.sort((a, b) => rank(a) - rank(b) || b.id - a.id);
  const list = $("#alarms"), ids = new Set(alarms.map(({id}) => `alarm-${id}`));
  const focused = list.contains(document.activeElement) && document.activeElement;
  for (const item of [...list.children].filter(({id}) => !ids.has(id))) item.remove();
  alarms.forEach((alarm, place) => {
    const item = $(`#alarm-${alarm.id}`) ?? newItem(alarm), {isSeen = false} = alarm;
    const state = alarm.holds ? "still so" : isOver(alarm) && "over";
    const notes = [clock(alarm.t), state, alarm.count > 1 && `${alarm.count} times`, isSeen && "acknowledged"];
    show($(".label", item), notes.filter(Boolean).join(" · "));
    show($("p", item), worded(alarm));
    show($(".action", item), `→ ${adviceOf(alarm)}`);
    item.classList.toggle("over", isOver(alarm));
    item.classList.toggle("seen", isSeen);
    $("button", item).hidden = isSeen;
    if (list.children[place] !== item) list.insertBefore(item, list.children[place] ?? null);
  });
  const next = focused && (focused.isConnected && !focused.hidden ? focused : $("button:not([hidden])", list) ?? $("#alarms-panel"));
  if (next && next !== document.activeElement) next.focus();
  show($("#alarm-count"), alarms.length ? `(${alarms.length})` : "");
  showWorst(alarms);
}

export function logEvents(events, afresh) {
  const log = $("#log");
  if (afresh) log.replaceChildren();
  for (const event of events) {
    const name = event.kind === "warning" && event.cause ? event.cause : event.kind; // as its alarm has it
    const line = element("span", TONES[event.kind], element("b", "", words(name)), " ", phrase(event));
    log.prepend(element("li", "", element("time", "", clock(event.t)), line));
  }
  while (log.children.length > MOST_LINES) log.lastChild.remove();
}
