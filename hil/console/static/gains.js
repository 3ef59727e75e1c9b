// The gains' forms. A field shows the gain in force, which is its default value, until the operator edits it.

import {send} from "./commands.js";
import {all} from "./display.js";
import {onSubmit} from "./forms.js";

const forms = all("[data-do=gains]"), fields = all("[data-do=gains] input");
const isEdited = (field) => field.value !== field.defaultValue;

export function showGains({gains, bandwidth}) {
  const inForce = {...gains, bandwidth};
  const textOf = ({name}) => Number.isFinite(inForce[name]) ? `${Number(inForce[name].toPrecision(6))}` : "";
  const haveChanged = fields.some((field) => field.defaultValue !== textOf(field));
  for (const field of fields) {
    if (haveChanged) {
      const isBeingTyped = field === document.activeElement && isEdited(field);
      field.value = isBeingTyped ? field.value : textOf(field);
      field.defaultValue = field.placeholder = textOf(field);
    }
    field.classList.toggle("edited", isEdited(field));
  }
}

for (const form of forms) {
  onSubmit(form, async (values) => {
    // Only what was edited goes, as the rest is rounded, and another page may just have changed it.
    const edited = Object.entries(values).filter(([name]) => isEdited(form.elements[name]));
    if (await send({do: "gains", ...edited.length ? Object.fromEntries(edited) : values})) for (const each of forms) each.reset();
  });
}
