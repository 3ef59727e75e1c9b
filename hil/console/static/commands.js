// SAFE, and the forms. What is typed goes to the server as text with its unit, and is checked there.

import {$, all, choice, element, show, unitOf, words, worded} from "./display.js";
import {post} from "./server.js";

const DIRECTIONS = ["nadir", "sun", "velocity", "orbit_normal", "ground", "star"];
const AXES = {"+z": "0;0;1", "−z": "0;0;-1", "+x": "1;0;0", "−x": "-1;0;0", "+y": "0;1;0", "−y": "0;-1;0"};
let latest = {}, cautions = [], sent = 0, arming = false, pacing = 0;

export async function send(command) {
  const number = ++sent;
  show($("#answer"), `… ${command.do} sent`, "");
  const answer = await post("/api/commands", command);
  if (number === sent) tell(answer);
  return answer;
}

function tell(answer) {
  const {accepted} = answer, message = worded(answer);
  show($("#answer"), accepted ? `✔ Accepted: ${message}` : `✖ Refused: ${message}`, accepted ? "good" : "bad");
}

export function valuesOf(form) {
  const values = {};
  for (const field of all("[name]", form).filter((field) => field.value.trim() && !field.closest("[hidden]"))) {
    const unit = unitOf(field.dataset.unit);
    const read = (text) => unit ? (/[\d.]$/.test(text) ? `${text} ${unit}` : text) : /^-?\d+$/.test(text) ? Number(text) : text;
    const parts = field.value.trim().split("each" in field.dataset ? /;|,\s/ : /$^/).map((part) => read(part.trim()));
    values[field.name] = parts.length > 1 ? parts : parts[0];
  }
  return values;
}

// Where a form's fields are not the command's own keys.
const KEYS = {
  "point-attitude": (values) => Object.keys(values).length ? {euler: ["roll", "pitch", "yaw"].map((name) => values[name] ?? 0)} : {},
  burn: (values) => ({tnb: ["along", "inward", "normal"].map((name) => values[name] ?? 0), time: latest.t + Number(values.in)}),
};

function submit(event) {
  event.preventDefault();
  const form = event.target, values = valuesOf(form);
  send({do: form.dataset.do, ...(KEYS[form.id]?.(values) ?? values)});
}

// Shows the chosen tab, and the fields that go with what its lists have chosen.
export function showFields() {
  for (const part of all("[data-tabs]")) part.hidden = !part.dataset.tabs.split(" ").includes(choice("tab"));
  for (const label of all("[data-for]")) {
    label.hidden = !all("select", label.closest("form")).some(({value}) => label.dataset.for.split(" ").includes(value));
  }
  $("#fault-wheel").hidden = /^(sensor|attitude|torquer)_/.test($("[data-do=fault]").kind.value);
}

async function setPace({target}) {
  pacing++;
  await send({do: "pace", factor: Number(target.value)});
  setTimeout(() => pacing--, 300); // until the status has caught up
  const spans = $("[name=window]"), wanted = [...spans.options].find(({value}) => value >= 10 * target.value);
  spans.value = target.value === "1" ? "30" : wanted.value;
}

// Not window.confirm, which would take the SAFE key for itself.
async function toggleArming() {
  if (!latest.armed && cautions.length && !arming) {
    arming = true;
    setTimeout(() => { arming = false; }, 10000);
    return show($("#answer"), cautions.join(" "), "warn");
  }
  arming = false;
  const arm = !latest.armed;
  if ((await send({do: arm ? "arm" : "disarm"})).accepted && arm) show($("#answer"), "✔ Armed. Reset starts the wheels.", "good");
}

export function setUpCommands(description) {
  cautions = description.cautions;
  $("#point-angle").hidden = description.axes !== 1;
  $("#point-attitude").hidden = description.axes === 1;
  $("[data-do=fault] select").replaceChildren(...description.faults.map((kind) => element("option", "", kind)));
  for (const note of all(".made-up")) note.hidden = !description.made_up.length;
  showFields();
  for (const field of all("input[data-each]")) field.placeholder = description.axes === 1 ? "" : "all, or 1; 2; 3";
}

export function showCommands(state) {
  latest = state;
  show($("#arming"), state.armed ? "Disarm" : arming ? "Confirm: arm" : "Arm");
  for (const [name, value] of Object.entries(state.gains)) $(`[name=${name}]`).placeholder = Number(value.toPrecision(6));

  const {unavailable} = state;
  for (const form of all("form[data-do]")) {
    const tracks = all(".directions", form).map(({value}) => unavailable[`track ${value}`]);
    const reason = tracks.find(Boolean) ?? unavailable[form.dataset.do];
    show($(".why", form), reason ? `Not available: ${reason}.` : "");
    $("button", form).setAttribute("aria-disabled", Boolean(reason));
  }
  $("button[data-do=reset]").title = unavailable.reset ?? "";
  $("button[data-do=reset]").setAttribute("aria-disabled", Boolean(unavailable.reset));

  [$("#pacing").hidden, $("#real-time").hidden] = [Boolean(unavailable.pause), !unavailable.pause];
  show($("#real-time"), `No pause or speed-up: ${unavailable.pause}.`);
  show($("#pause"), state.paused ? "Resume" : "Pause");
  if (!pacing) for (const field of all("[name=pace]")) field.checked = Number(field.value) === state.pace;
}

let keyIsDown = false;
$("#safe").onclick = () => send({do: "safe"});
addEventListener("keydown", ({key, repeat}) => {
  if (key === "Escape" && !repeat) send({do: "safe"});
  keyIsDown ||= key === "Escape";
}, true);
// An open drop-down list keeps the press for itself, and lets only the release through.
addEventListener("keyup", ({key}) => {
  if (key === "Escape" && !keyIsDown) send({do: "safe"});
  keyIsDown &&= key !== "Escape";
}, true);
$("#arming").onclick = toggleArming;
for (const button of all("button[data-do]")) button.onclick = () => send({do: button.dataset.do});
for (const form of all("form[data-do]")) {
  form.onsubmit = submit;
  form.append(element("p", "why"));
}
for (const list of all(".directions")) list.append(...DIRECTIONS.map((name) => new Option(words(name), name)));
for (const list of all(".axes")) list.append(...Object.entries(AXES).map(([name, axis]) => new Option(name, axis)));
$("#commands").onchange = showFields;
$("#pause").onclick = () => send({do: latest.paused ? "resume" : "pause"});
$("#pacing").onchange = setPace;
for (const field of all("input")) field.autocomplete = "off";
