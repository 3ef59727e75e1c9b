// The maneuver's form.

import {outcome} from "./answers.js";
import {$, all, perSi, phrase, unitOf} from "./display.js";
import {onSubmit, showFields} from "./forms.js";
import {askForPreview, forgetPreview, showPreview} from "./preview.js";

const form = $("#maneuver"), PANEL = {form, title: "Preview of the maneuver", button: "Confirm and fly"};
let given = {};

export function setUpManeuver({maneuver}) {
  given = maneuver ?? {};
  for (const field of all("[name]", form).filter(({name}) => name in given)) {
    const value = given[field.name];
    field.value = typeof value === "number" ? Number((value * perSi(unitOf(field.dataset.unit))).toPrecision(12)) : [value].flat().join("; ");
  }
  form.kind.value ||= "correct";
  showFields();
}

onSubmit(form, async ({free, ...values}) => {
  // The scenario's keys that have no field here, such as a rendezvous's target, go along with the form's.
  const more = Object.entries(given.kind === form.kind.value ? given : {}).filter(([name]) => !form.elements[name]);
  const names = free && {free: `${free}`.split(/[;,\s]+/).filter(Boolean)};
  const planning = askForPreview("/api/plan", {...Object.fromEntries(more), ...values, ...names});
  showPreview({...PANEL, lines: [["", "Planning…"]]});
  const plan = await planning;
  if (!plan) return;
  if (!plan.accepted) return showPreview({...PANEL, lines: [outcome(plan)]});
  const toConfirm = plan.has_burns && {do: "confirm", plan: plan.id};
  showPreview({...PANEL, lines: plan.worded_notes.map((note) => ["", phrase(note)]), answer: plan, toConfirm});
});
form.oninput = forgetPreview;
