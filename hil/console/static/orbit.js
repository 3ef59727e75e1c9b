// The orbit: its track over a graticule, its elements, and what comes next.

import {$, COLOURS, angleText, clock, fixed, showFacts, stroke, surface, words, write} from "./display.js";

const {PI} = Math, SUN = "#f0e36b";
const kilometres = (value) => value === null ? "–" : `${fixed(value / 1e3, 1)} km`;
const sided = (value, sides, digits = 1) => `${angleText(Math.abs(value), digits)} ${sides[Number(value < 0)]}`;

function drawMap(canvas, {behind, ahead, sun, site}) {
  const {context, width, height, rem} = surface(canvas), scale = Math.min(width / 2, height) / PI;
  const place = ([longitude, latitude]) => [(longitude + PI) * scale, (PI / 2 - latitude) * scale];
  context.beginPath();
  context.rect(0, 0, 2 * PI * scale, PI * scale);
  context.clip();
  context.fillStyle = "#263a52";
  context.fill();

  // Night reaches from the terminator to the pole that is turned from the Sun.
  const tilt = Math.tan(sun[1]) || 1e-9, pole = -Math.sign(tilt) * PI / 2;
  const terminator = Array.from({length: 181}, (_, i) => (i / 90 - 1) * PI).map((east) => [east, Math.atan(-Math.cos(east - sun[0]) / tilt)]);
  stroke(context, [...terminator, [PI, pole], [-PI, pole]].map(place), "#0d1218");
  context.fillStyle = "#0d1218";
  context.fill();
  for (let i = -6; i <= 6; i++) {
    const at = i * PI / 6, colour = i ? "#43526666" : "#6b7c91";
    stroke(context, [[at, -PI / 2], [at, PI / 2]].map(place), colour);
    stroke(context, [[-PI, at], [PI, at]].map(place), colour);
  }
  for (const east of [-PI / 2, PI / 2]) {
    write(context, sided(east, "EW", 0), place([east, 0])[0], PI * scale - 0.6 * rem, undefined, "center");
  }
  for (const [track, dashes] of [[behind, []], [ahead, [3, 4]]]) {
    // Unwrapped, and drawn a turn to each side, so that it leaves by one edge and comes back by the other.
    let east = track[0][0];
    const line = track.map(([longitude, latitude]) => [east = longitude + 2 * PI * Math.round((east - longitude) / (2 * PI)), latitude]);
    for (const turns of [-2, -1, 0, 1, 2]) stroke(context, line.map(([x, y]) => place([x + 2 * PI * turns, y])), COLOURS[0], 1.5, dashes);
  }
  context.font = `${1.3 * rem}px system-ui, sans-serif`;
  write(context, "☀", ...place(sun), SUN, "center");
  if (site) write(context, "▲", ...place(site), COLOURS[1], "center");
  write(context, "●", ...place(ahead[0]), "#fff", "center");
}

function burnFacts({t, next_burn: burn, burns, maneuver, orbit}) {
  const keeping = maneuver === "keep" && orbit.keeping;
  return [
    maneuver && ["Maneuver", words(maneuver)],
    keeping && ["Off station", `${fixed(keeping.offset, 0)} of ±${fixed(keeping.band, 0)} m`],
    !burn ? ["Next burn", "none"] : burn.lit ? ["Burning", `▲ ${fixed(100 * burn.gained / burn.size, 0)}% done`, "warn"]
      : ["Next burn in", clock(Math.ceil(burn.ignition - t))],
    burn && ["Its size", `${Number(burn.size.toPrecision(4))} m/s${burns.length > 1 ? `, 1 of ${burns.length}` : ""}`],
    ["Propellant", `${Number(Math.max(orbit.propellant, 0).toPrecision(5))} kg`],
    ["Δv spent", `${Number(orbit.dv.toPrecision(4))} m/s`],
  ];
}

export function showOrbit({radius}, state) {
  const {orbit, ground} = state;
  $("#orbit").hidden = !orbit;
  if (!orbit) return;
  const height = (distance) => kilometres(distance && distance - radius);
  showFacts($("#elements"), [
    ["a", kilometres(orbit.a)],
    ["e", fixed(orbit.e, 5)],
    ["i", angleText(orbit.i, 2)],
    ["raan", angleText(orbit.raan, 2)],
    ["argp", angleText(orbit.argp, 2)],
    ["True anomaly", angleText(orbit.true_anomaly, 2)],
    ["Lowest", height(orbit.periapsis)],
    ["Highest", height(orbit.apoapsis)],
  ]);
  showFacts($("#outlook"), [
    ["Altitude", height(Math.hypot(...orbit.position))],
    ground && ["Over", `${sided(ground.ahead[0][1], "NS")} ${sided(ground.ahead[0][0], "EW")}`],
    ground && ["Light", ground.eclipse ? "☾ eclipse" : "☀ sunlit"],
    ground?.changes_at && [ground.eclipse ? "Sunrise in" : "Eclipse in", clock(ground.changes_at - state.t)],
    state.row?.charge !== undefined && ["Battery", `${fixed(100 * state.row.charge, 1)}%`],
    ...orbit.propellant === null ? [] : burnFacts(state),
  ]);
  $("#ground").hidden = !ground;
  if (ground) drawMap($("#map"), ground);
}
