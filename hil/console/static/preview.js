// The panel that previews a maneuver or a burn, and sends it once it is confirmed.

import {send} from "./commands.js";
import {$, all, element, phrase, show, unitOf} from "./display.js";
import {onSubmit} from "./forms.js";
import {post} from "./server.js";

const TIMEOUT = 120000; // ms
const MOST_COLUMNS = 4; // that a phone can show side by side
const panel = $("#plan"), confirm = $("#confirm");
let asked = 0, command, opener, previewed;

export function forgetPreview() {
  asked++;
  confirm.disabled = panel.hidden = true;
  $("#preview").replaceChildren();
}

// Returns the server's answer, or null if the preview was closed or replaced meanwhile.
export async function askForPreview(path, body) {
  forgetPreview();
  const mine = asked, answer = await post(path, body, TIMEOUT);
  return asked === mine ? answer : null;
}

// The first table is of names and values. Each of the others has a row of headings.
function table(rows, index) {
  const line = (cells, tag) => element("tr", "", ...cells.map((cell) => element(tag, "", phrase(cell))));
  if (!index) return element("table", "", ...rows.map((cells) => line(cells, "td")));
  const [headings, ...lines] = rows, isWide = headings.length > MOST_COLUMNS;
  const body = lines.map((cells) => line(cells, "td"));
  // On a phone a wide table is stacked, and each cell then needs its heading beside it.
  if (isWide) for (const {cells} of body) headings.forEach((heading, i) => cells[i].prepend(element("span", "label", phrase(heading))));
  return element("table", isWide ? "figures wide" : "figures", line(headings, "th"), ...body);
}

function showTables() {
  for (const old of all("#preview table")) old.remove();
  $("#preview").append(...(unitOf("angle") === "deg" ? previewed?.tables : previewed?.tables_in_radians)?.map(table) ?? []);
}

// `answer` has the tables. `lines` are each a tone and its content. `toConfirm` is the command that the button sends, if there is one.
export function showPreview({form, title, button, lines, answer, toConfirm}) {
  [command, opener, previewed, confirm.disabled, panel.hidden] = [toConfirm, form, answer, !toConfirm, false];
  confirm.form.dataset.do = form.dataset.do === "plan" ? "confirm" : form.dataset.do;
  show($("h2", panel), title);
  show(confirm, button);
  $("#preview").replaceChildren(...lines.map((line) => element("p", ...line)));
  showTables();
  if (toConfirm && form.contains(document.activeElement)) $("#preview").focus({preventScroll: true});
  panel.scrollIntoView({block: "nearest"});
}

function close() {
  forgetPreview();
  $("button", opener).focus();
}
onSubmit(confirm.form, async () => {
  if (await send(command)) close();
  $("#answer").scrollIntoView({block: "nearest"});
});
$("#close-plan").onclick = close;
$("#units").onchange = showTables;
