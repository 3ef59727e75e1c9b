// Where the body points, against where it should.

import {$, all, angleText, angleValue, element, fixed, perSi, show, showFacts, unitOf, words} from "./display.js";

const STEADY_FOR = 20; // points of the history: half a second or more of the operator's own time

export function setUpPointing({axes}) {
  const names = axes === 1 ? ["Angle"] : ["Roll", "Pitch", "Yaw"];
  $("#angles").append(
    element("tr", "", element("th", "angle-unit", unitOf("angle")), ...names.map((text) => element("th", "", text))),
    ...["Body", "Target"].map((text) => element("tr", "", element("th", "", text), ...names.map(() => element("td")))),
  );
}

// Returns a line, its tone, and the share of the slew that is done. It is green only if nothing casts doubt on it.
function progress({tolerance, columns}, state, history) {
  const {row, slew, site, estimator} = state, isInside = (error) => error !== null && Math.abs(error) <= tolerance;
  if (state.stale) return [state.ended ? "The run has ended" : "No data", "", 0];
  if (!state.pointing) return [`in the mode ${state.mode}`, "label", 0];
  if (estimator.unknown && !estimator.blind) return ["▲ Attitude unknown", "warn", 0];
  if (estimator.blind) return ["▲ No attitude fixes", "warn", 0];
  if (!isInside(row.angle_error)) {
    if (!slew) return ["▲ Off target", "warn", 0];
    const done = Math.max(1 - Math.abs(row.angle_error) / slew.angle, 0) || 0;
    return [`Slew: ${Math.floor(100 * done)}% of ${angleText(slew.angle, 1)}, ${fixed(state.t - slew.t, 0)} s`, "", done];
  }
  if (site?.hidden && !state.aimed_for_burn) return ["▲ Aimed at a hidden site", "warn", 0];
  // A body that swings through its target is inside the tolerance for a moment.
  const isSteady = history.slice(-STEADY_FOR).every((point) => isInside(point[columns.indexOf("angle_error")]));
  return isSteady ? ["● On target", "good", 1] : ["Settling", "", 1];
}

function showSite(site) {
  $("#site").hidden = !site;
  if (!site) return;
  const elevation = `elevation ${angleText(site.elevation, 1)}`;
  show($("#site"), site.hidden ? `▲ Site hidden below the horizon: ${elevation}` : `Site in view: ${elevation}`, site.hidden ? "warn" : "");
}

function showEstimator({stale, estimator: {sigma, bias, blind, unknown, rejected, fix_age: age}}) {
  const unit = unitOf("angle"), small = (value) => `${Number((value * perSi(unit)).toPrecision(2))} ${unit}`;
  $("#estimator-panel").hidden = sigma === null && !blind;
  showFacts($("#estimator"), [
    ["State", ...stale ? ["–"] : blind ? ["✖ no fixes", "bad"] : unknown ? ["✖ unknown", "bad"]
      : rejected ? [`▲ ${rejected} rejected`, "warn"] : ["● sound", "good"]],
    age !== null && (blind ? ["No fix for", `${fixed(age, 1)} s`] : ["Last fix", `${fixed(age, 1)} s ago`]),
    sigma !== null && ["Uncertainty, 1σ", small(sigma)],
    bias && ["Gyro bias", `${small(Math.hypot(...bias))}/s`],
  ]);
}

export function showPointing(description, state, history) {
  const {row, pointing, tracking} = state, [text, tone, done] = progress(description, state, history);
  show($("#error"), angleValue(row.angle_error, 2));
  show($("#aim"), state.mode === "sun_safe" ? "Turning to the Sun" : !pointing ? "Not pointing" : state.aimed_for_burn ? "Aiming the engine for a burn"
    : tracking ? `Tracking: ${words(tracking)}` : "Holding a fixed target");
  show($("#slew span"), text, tone);
  $("#slew meter").value = done;
  show($("#angles").rows[1].cells[0], state.estimator.sigma === null ? "Body" : "Estimate");
  [state.euler, state.target_euler].forEach((angles, i) => {
    all("td", $("#angles").rows[i + 1]).forEach((cell, j) => show(cell, angleValue(angles[description.axes === 1 ? 2 : j], 2)));
  });
  showSite(state.site);
  showEstimator(state);
}
