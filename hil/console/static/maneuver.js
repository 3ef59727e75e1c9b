// Previewing a maneuver, and confirming it.

import {send, valuesOf} from "./commands.js";
import {$, all, element, perSi} from "./display.js";
import {post} from "./server.js";

const panel = $("#maneuver"), form = $("form", panel), confirm = $("#confirm");
let given = {}, asked = 0, planId;

function forget() {
  asked++;
  confirm.disabled = true;
  $("#preview").replaceChildren();
  for (const label of all("[data-kinds]")) label.hidden = !label.dataset.kinds.includes(form.kind.value);
}

export function setUpManeuver(maneuver) {
  given = maneuver ?? {};
  for (const field of all("[name]", form).filter(({name}) => name in given)) {
    const value = given[field.name];
    field.value = field.name === "kind" ? value : Number((value * perSi(field.dataset.unit)).toPrecision(12));
  }
  form.kind.value ||= "correct";
  forget();
}

const table = (rows, headed) => element("table", "", ...rows.map((cells, i) =>
  element("tr", "", ...cells.map((cell) => element(headed && !i ? "th" : "td", "", cell)))));

form.onsubmit = async (event) => {
  event.preventDefault();
  forget();
  const number = asked, {target, impulse} = given.kind === form.kind.value ? given : {};
  $("#preview").append("Planning…");
  const plan = await post("/api/plan", {target, impulse, ...valuesOf(form)}, 120000);
  if (number !== asked) return;
  if (!plan.accepted) return $("#preview").replaceChildren(element("p", "bad", `✖ Refused: ${plan.message}`));
  const notes = plan.notes.map((note) => element("p", "label", note));
  $("#preview").replaceChildren(...notes, ...plan.tables.map((rows, i) => table(rows, i > 0)));
  [planId, confirm.disabled] = [plan.id, !plan.burns.length];
};
form.oninput = forget;

function open(wanted) {
  panel.hidden = !wanted;
  (wanted ? form.kind : $("#open-maneuver")).focus();
}
confirm.onclick = async () => {
  if (!(await send({do: "confirm", plan: planId})).accepted) return;
  forget();
  open(false);
};
$("#open-maneuver").onclick = () => open(true);
$("#close-maneuver").onclick = () => open(false);
