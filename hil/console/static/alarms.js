// Alarms, and the log of events.

import {$, clock, element, show, worded, words} from "./display.js";
import {post} from "./server.js";

const MOST_LINES = 300;
const TONES = {trip: "bad", wheel_failed: "bad", error: "bad", refused: "warn", warning: "warn", safe: "warn"};
const SIGNS = {critical: "✖ CRITICAL", warning: "▲ WARNING", caution: "◆ CAUTION"};
const rank = ({severity, active}) => Object.keys(SIGNS).indexOf(severity) + (active === false ? 3 : 0);
const title = ({severity, name}) => `${SIGNS[severity]}: ${words(name)}`;

function newItem(alarm) {
  const button = element("button", "", "Acknowledge");
  button.onclick = () => post("/api/acknowledge", {id: alarm.id});
  const heading = element("div", "", element("b", "", title(alarm)), element("span", "label"));
  const item = element("li", alarm.severity, heading, button, element("p"), element("p", "action"));
  item.id = `alarm-${alarm.id}`;
  return item;
}

function showWorst([worst, ...others]) {
  const more = others.length ? ` (+${others.length} more)` : "";
  $("#worst").className = !worst ? "none" : worst.active === false ? "caution" : worst.severity;
  show($("#worst b"), worst ? title(worst) + (worst.active === false ? ", over" : "") : "● No alarms");
  show($("#worst span"), worst ? `${clock(worst.t)}${more} ${worst.action}` : "");
}

// The gravest first, and those that are over last.
export function showAlarms({alarms: standing, acknowledged}) {
  const alarms = [...standing, ...acknowledged].sort((a, b) => rank(a) - rank(b) || b.id - a.id);
  const list = $("#alarms"), ids = new Set(alarms.map(({id}) => `alarm-${id}`));
  const focused = list.contains(document.activeElement) && document.activeElement;
  for (const item of [...list.children].filter(({id}) => !ids.has(id))) item.remove();
  alarms.forEach((alarm, place) => {
    const item = $(`#alarm-${alarm.id}`) ?? newItem(alarm), isSeen = acknowledged.includes(alarm);
    const state = alarm.active ? "still so" : alarm.active === false && "over";
    const notes = [clock(alarm.t), state, alarm.count > 1 && `${alarm.count} times`, isSeen && "acknowledged"];
    show($(".label", item), notes.filter(Boolean).join(" · "));
    show($("p", item), worded(alarm));
    show($(".action", item), `→ ${alarm.action}`);
    $("button", item).hidden = isSeen;
    if (list.children[place] !== item) list.insertBefore(item, list.children[place] ?? null);
  });
  const next = focused && (focused.isConnected && !focused.hidden ? focused : $("button:not([hidden])", list) ?? $("[data-do=reset]"));
  if (next && next !== document.activeElement) next.focus();
  show($("#alarm-count"), alarms.length ? `(${alarms.length})` : "");
  showWorst(alarms);
}

export const rewordLog = () => logEvents([...$("#log").children].map(({event}) => event).reverse(), true);

export function logEvents(events, afresh) {
  const log = $("#log");
  if (afresh) log.replaceChildren();
  for (const event of events) {
    const line = element("span", TONES[event.kind], element("b", "", words(event.kind)), ` ${worded(event)}`);
    log.prepend(Object.assign(element("li", "", element("time", "", clock(event.t)), line), {event}));
  }
  while (log.children.length > MOST_LINES) log.lastChild.remove();
}
