// Sending a command, once for each press, and saying which cannot be given now.

import {outcome, tellPending} from "./answers.js";
import {$, all, element, show} from "./display.js";
import {post} from "./server.js";
import {stopsAreAnswered} from "./stopping.js";

const STARTING = ["reset", "restore", "arm"]; // a SAFE that is still being sent would undo these
const underWay = new Set();

// Runs `act`, unless it is running already for the same `subject`.
export async function once(subject, act) {
  const key = JSON.stringify(subject);
  if (underWay.has(key)) return false;
  underWay.add(key);
  return await act().finally(() => underWay.delete(key));
}

// Resolves to whether it was accepted.
export const send = (command) => once(command, async () => {
  const tell = tellPending(`${command.do} sent`);
  if (STARTING.includes(command.do) && !await stopsAreAnswered()) {
    tell("warn", `▲ Not sent: ${command.do} must wait until SAFE or Disarm is answered.`);
    return false;
  }
  const answer = await post("/api/commands", command);
  tell(...outcome(answer), answer.answered ? "" : `. Check under Events whether ${command.do} was carried out.`);
  return answer.accepted;
});

export function showAvailability({unavailable, ended}) {
  for (const form of all("form[data-do]")) {
    const tracks = all(".directions", form).map(({value}) => unavailable[`track ${value}`]);
    const reason = ended ? "the run has ended" : tracks.find(Boolean) ?? unavailable[form.dataset.do];
    show($(".why", form), reason ? `Not available: ${reason}.` : "");
    $("button", form).setAttribute("aria-disabled", Boolean(reason));
  }
}

for (const form of all("form[data-do]")) form.append(element("p", "why"));

// The second click of a double click, and the repeats of a held Enter, do nothing. So neither can give a
// confirmation, or press what has just moved under the pointer. SAFE always goes.
function ignoreRepeat(event) {
  if (event.target.closest("#safe")) return;
  event.preventDefault();
  event.stopPropagation();
}
addEventListener("click", (event) => event.detail > 1 && event.target.closest("button, a") && ignoreRepeat(event), true);
addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && ignoreRepeat(event), true);
