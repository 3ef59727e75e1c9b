// The gains' forms. A field shows the gain in force until the operator edits it, and only edited fields are sent.

import {tell} from "./answers.js";
import {send} from "./commands.js";
import {$, all} from "./display.js";
import {onSubmit} from "./forms.js";

const isEdited = (field) => field.classList.contains("edited");

export function showGains({gains, bandwidth}) {
  for (const [name, value] of Object.entries({...gains, bandwidth})) {
    const field = $(`[name=${name}]`), text = value === null ? "" : `${Number(value.toPrecision(6))}`;
    // An edit that was left behind is stale once that gain has been changed by other means.
    if (field.placeholder !== text && field !== document.activeElement) field.classList.remove("edited");
    field.placeholder = text;
    if (!isEdited(field) && field.value !== text) field.value = text;
  }
}

for (const form of all("[data-do=gains]")) {
  form.oninput = ({target}) => target.classList.add("edited");
  onSubmit(form, async (values) => {
    const edited = all("input", form).filter((field) => isEdited(field) && field.name in values);
    if (!edited.length) return tell("warn", "▲ Not sent: type a new value first. Those shown are in force.");
    const typed = edited.map(({value}) => value);
    if (!await send({do: "gains", ...Object.fromEntries(edited.map(({name}) => [name, values[name]]))})) return;
    edited.forEach((field, i) => field.classList.toggle("edited", field.value !== typed[i]));
  });
}
