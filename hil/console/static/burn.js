// The burn's form. A burn is previewed first, and one with warnings is sent only when the operator confirms it.

import {outcome, tellPending} from "./answers.js";
import {once, send} from "./commands.js";
import {$, choice, phrase} from "./display.js";
import {onSubmit} from "./forms.js";
import {askForPreview, forgetPreview, showPreview} from "./preview.js";
import {watchForStop} from "./stopping.js";

const form = $("#burn"), cutoff = $("#cutoff");

// While the engine is lit, the button that stops it is on every tab.
export function showCutoff({next_burn: burn}) {
  cutoff.hidden = !burn || !(burn.lit || ["burn", "maneuver"].includes(choice("tab")));
}

async function previewAndSend(values) {
  const burn = {do: "burn", tnb: ["along", "inward", "normal"].map((name) => values[name] ?? 0), after: values.in ?? ""};
  const wasStopped = watchForStop(), tell = tellPending("checking the burn"), preview = await askForPreview("/api/preview", burn);
  if (!preview || wasStopped()) return tell("", "The burn was not sent.");
  if (!preview.accepted) return tell(...outcome(preview), preview.answered ? "" : ". The burn was not sent.");
  if (!preview.warnings.length) return send(burn);
  tell("warn", "▲ Not sent yet: read the burn's warnings in the preview.");
  const lines = preview.warnings.map((warning) => ["warn", "▲ ", phrase(warning)]);
  showPreview({form, title: "Preview of the burn", button: "Send it anyway", lines, answer: preview, toConfirm: burn});
}

onSubmit(form, (values) => once(values, () => previewAndSend(values)));
form.oninput = forgetPreview;
