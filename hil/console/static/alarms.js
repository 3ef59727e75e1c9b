// Alarms, and the log of events.

import {$, element, fixed, show} from "./display.js";
import {post} from "./server.js";

const MOST_LINES = 300;
const TONES = {trip: "bad", wheel_failed: "bad", error: "bad", refused: "warn", warning: "warn", safe: "warn"};
const words = (kind) => kind.replaceAll("_", " ");

export function showAlarms(alarms) {
  const list = $("#alarms"), standing = new Set(alarms.map(({id}) => `alarm-${id}`));
  for (const item of [...list.children].filter(({id}) => !standing.has(id))) {
    if (item.contains(document.activeElement)) $("button", item.nextElementSibling ?? $("#commands")).focus();
    item.remove();
  }
  for (const {id, kind, message, t, count} of alarms.filter(({id}) => !$(`#alarm-${id}`))) {
    const tone = TONES[kind] ?? "warn", button = element("button", "", "Acknowledge");
    const text = `${tone === "bad" ? "✖" : "▲"} ${words(kind).toUpperCase()} at ${fixed(t, 1)} s: ${message}`;
    const item = element("li", tone, element("span", "", count > 1 ? `${text} (${count} times)` : text), button);
    item.id = `alarm-${id}`;
    button.onclick = () => post("/api/acknowledge", {id});
    list.prepend(item);
  }
  show($("#alarm-count"), alarms.length ? `(${alarms.length})` : "");
}

export function logEvents(events, afresh) {
  const log = $("#log");
  if (afresh) log.replaceChildren();
  for (const {t, kind, message} of events) {
    const line = element("span", TONES[kind], element("b", "", words(kind)), ` ${message}`);
    log.prepend(element("li", "", element("time", "", `${fixed(t, 1)} s`), line));
  }
  while (log.children.length > MOST_LINES) log.lastChild.remove();
}
