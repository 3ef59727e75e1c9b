// The tabs and their forms. What is typed goes to the server as text with its unit, and is checked there.

import {send} from "./commands.js";
import {$, all, choice, element, unitOf, words} from "./display.js";

const DIRECTIONS = ["nadir", "sun", "velocity", "orbit_normal", "ground", "star"];
const AXES = {"+z": "0;0;1", "−z": "0;0;-1", "+x": "1;0;0", "−x": "-1;0;0", "+y": "0;1;0", "−y": "0;-1;0"};
const BARE_NUMBER = /^[-+−–]?[\d.,]+(e[-+]?\d+)?$/i;

// Returns what is typed in a field, split if it takes a list. A bare number gets the unit.
export function entriesOf(field, unit) {
  const entries = "each" in field.dataset ? field.value.split(/;|,\s/) : [field.value];
  return entries.map((entry) => entry.trim()).map((entry) => unit && BARE_NUMBER.test(entry) ? `${entry} ${unit}` : entry);
}

export function valuesOf(form) {
  const filled = all("[name]", form).filter((field) => field.value.trim() && !field.closest("[hidden]"));
  return Object.fromEntries(filled.map((field) => {
    if (field.name === "site") return [field.name, field.value]; // a name, though it may look like a number
    const entries = entriesOf(field, unitOf(field.dataset.unit)).map((entry) => /^-?\d+$/.test(entry) ? Number(entry) : entry);
    return [field.name, entries.length > 1 ? entries : entries[0]];
  }));
}

export function onSubmit(form, act) {
  form.onsubmit = (event) => {
    event.preventDefault();
    act(valuesOf(form));
  };
}

// Shows the chosen tab, and the fields that go with what its lists have chosen.
export function showFields() {
  for (const part of all("[data-tabs]")) part.hidden = !part.dataset.tabs.split(" ").includes(choice("tab"));
  for (const label of all("[data-for]")) {
    label.hidden = !all("select:not([name=site])", label.closest("form")).some(({value}) => label.dataset.for.split(" ").includes(value));
  }
  const {site, latitude, longitude} = $("#track");
  $("#named-site").hidden ||= site.length === 1;
  for (const field of [latitude, longitude]) field.closest("label").hidden ||= site.value !== "";
  $("#fault-wheel").hidden = /^(sensor|attitude|torquer|sun|magnetometer|navigation)_/.test($("[data-do=fault]").kind.value);
}

export function setUpForms({axes, faults, sites, made_up: madeUp}) {
  $("#point-angle").hidden = axes !== 1;
  $("#point-attitude").hidden = axes === 1;
  $("[data-do=fault] select").replaceChildren(...faults.map((kind) => element("option", "", kind)));
  $("#track").site.replaceChildren(new Option("none", ""), ...sites.map((name) => new Option(name, name)));
  for (const note of all(".made-up")) note.hidden = !madeUp.length;
  for (const field of all("input[data-each]:not([name=offset])")) field.placeholder = axes === 1 ? "" : "all, or 1; 2; 3";
  showFields();
}

// A form whose fields are not its command's own keys replaces this.
for (const form of all("form[data-do]")) onSubmit(form, (values) => send({do: form.dataset.do, ...values}));
onSubmit($("#point-attitude"), (values) => {
  const euler = ["roll", "pitch", "yaw"].map((name) => values[name] ?? 0);
  send(Object.keys(values).length ? {do: "point", euler} : {do: "point"});
});
for (const list of all(".directions")) list.append(...DIRECTIONS.map((name) => new Option(words(name), name)));
for (const list of all(".axes")) list.append(...Object.entries(AXES).map(([name, axis]) => new Option(name, axis)));
for (const field of all("input")) Object.assign(field, {autocomplete: "off", autocapitalize: "off", spellcheck: false});
$("#commands").onchange = showFields;
showFields();
