// The units switch.

import {all, rewordPhrases, show, unitOf} from "./display.js";
import {entriesOf} from "./forms.js";

for (const kind of ["angle", "speed"]) {
  const name = `${kind}-unit`;
  let unit;
  const takeChoice = () => {
    unit = unitOf(kind);
    for (const label of all(`.${name}`)) show(label, unit);
  };
  for (const button of all(`[name=${name}]`)) {
    button.checked ||= localStorage.getItem(name) === button.value;
    button.onchange = () => {
      // A number that is already typed keeps the unit that it was typed in.
      for (const field of all(`input[data-unit=${kind}]`)) field.value = entriesOf(field, unit).join("; ");
      takeChoice();
      rewordPhrases();
      localStorage.setItem(name, unit);
    };
  }
  takeChoice();
}
