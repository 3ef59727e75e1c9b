// The numbers at a glance: the mode, the clock, the wheels and the loop's health.

import {$, COLOURS, all, clock, element, fixed, perSi, show, showFacts, unitOf} from "./display.js";

const CELSIUS = 273.15, ROOM = 25; // K; °C
const LONGEST_AGE = 0.25; // s, of a driver's telemetry
const RIGS = {simulated: "SIMULATED", emulated: "EMULATED", real: "⚠ REAL HARDWARE"};
const milliseconds = (seconds) => `${fixed((seconds ?? NaN) * 1e3, 2)} ms`;
const bar = () => Object.assign(element("meter"), {ariaHidden: "true"}); // the share beside it says the same

export function setUpReadouts({name, rig, software, wheels, made_up: madeUp}) {
  document.title = `${name} · wheelbench`;
  show($("#name"), name);
  show($("#rig"), RIGS[rig], rig === "real" ? "badge loud" : "badge");
  $("#wheels-panel").hidden = !wheels.length;
  for (const verb of software ? ["unload", "detumble"] : []) show($(`[data-do=${verb}] span`), `Ask the software to ${verb}.`);
  const parts = () => [element("div", "", element("b"), element("span", "label"), element("span", "share")), bar()];
  const gaugeCell = () => element("td", "gauge", ...parts());
  $("#momentum").append(...parts());
  if (madeUp.includes("current")) show($("#effort"), "Torque, mN·m");
  $("#wheels tbody").replaceChildren(...wheels.map((_, i) => {
    const number = element("td", "", `${i + 1}`);
    number.style.color = COLOURS[i];
    return element("tr", "", number, gaugeCell(), gaugeCell(), gaugeCell(), element("td"));
  }));
}

// A share is of the way from `zero` to the limit.
function gauge(cell, value, limit, digits, zero = 0) {
  const isKnown = Number.isFinite(value), share = limit && isKnown ? Math.max(Math.abs(value) - zero, 0) / (limit - zero) : 0;
  show($("b", cell), fixed(value, digits));
  show($(".label", cell), !isKnown ? "not reported" : limit ? `of ${Number(limit.toPrecision(4))}` : "no limit");
  show($(".share", cell), limit && isKnown ? `${share >= 0.9 ? "▲" : ""}${fixed(100 * share, 0)}%` : "");
  $("meter", cell).value = share;
  cell.classList.toggle("warn", share >= 0.9);
}

function showWheels({wheels, axes, made_up: madeUp}, {row, drivers, healthy, coasting, currents, stale}) {
  const scale = perSi(unitOf("speed"));
  all("#wheels tbody tr").forEach(({cells}, i) => {
    const wheel = wheels[i], own = (name) => row[axes === 1 ? name : `${name}_${i + 1}`] ?? NaN;
    const driver = drivers.find((status) => status.wheel === i + 1) ?? {};
    gauge(cells[1], own("wheel_speed") * scale, wheel.top_speed * scale, scale === 1 ? 1 : 0);
    const current = currents[i] === null ? NaN : own("current");
    if (madeUp.includes("current")) gauge(cells[2], 1e3 * wheel.ke * current, 1e3 * wheel.ke * wheel.max_current, 2);
    else gauge(cells[2], current, wheel.max_current, 2);
    gauge(cells[3], (driver.temperature ?? NaN) - CELSIUS, wheel.max_temperature - CELSIUS, 1, ROOM);
    cells[3].hidden = $("#wheels th:nth-child(4)").hidden = !drivers.length;
    const isSilent = driver.age > LONGEST_AGE;
    const [state, tone] = driver.fault ? ["✖ FAULT", "bad"]
      : isSilent ? ["✖ NO DATA", "bad"]
      : !healthy.includes(i + 1) ? ["✖ DROPPED", "bad"]
      : stale ? ["–", ""]
      : coasting[i] ? ["○ coasting", ""]
      : driver.starting ? ["○ starting", ""] : ["● driven", "good"];
    for (const cell of [cells[1], cells[2], cells[3]]) cell.classList.toggle("old", isSilent);
    show(cells[4], state, tone);
    cells[4].title = driver.fault ?? "";
  });
}

function showHealth({rate, rig, software, made_up: madeUp}, {timing, drivers, sensor_overdue: overdue}) {
  const facts = [
    ["Rate", `${rate} Hz`],
    ["Missed ticks", `${timing.missed}`],
    ["Lateness, p99", milliseconds(timing.lateness_p99)],
    ["Compute, p99", milliseconds(timing.compute_p99)],
  ];
  if (software) facts.unshift(["Software", software]);
  if (rig === "simulated") facts.push(["Link", "none"]);
  else facts.push(["Round trip, p99", milliseconds(timing.round_trip_p99)], ["Dropped writes", `${timing.dropped_writes}`]);
  const age = Math.max(...drivers.map((driver) => driver.age));
  if (drivers.length) facts.push(["Telemetry age", `${fixed(age * 1e3, 0)} ms`, age > LONGEST_AGE ? "bad" : ""]);
  if (overdue !== null) facts.push(["Attitude sensor", ...overdue > 0.05 ? ["✖ overdue", "bad"] : ["on time"]]);
  const buses = drivers.map((driver) => driver.bus_voltage).filter(Number.isFinite);
  if (buses.length && !(rig === "simulated" && madeUp.length)) facts.push(["Bus", `${fixed(Math.max(...buses), 1)} V`]);
  showFacts($("#health"), facts);
}

export function showReadouts(description, state) {
  const {row, pace, paused, ended, capacity, actual_pace: actual} = state, armed = state.armed && !ended;
  // Never green: a mode says what is being tried, and not that it works.
  show($("#mode"), ended ? "ENDED" : row.mode === "safe" ? "■ SAFE" : row.mode.toUpperCase(), ["safe", "burn", "sun_safe"].includes(row.mode) ? "warn" : "");
  show($("#armed"), armed ? "ARMED" : "NOT ARMED");
  $("#armed").classList.toggle("loud", armed && description.rig === "real");
  show($("#clock"), clock(row.t));
  const speed = pace === 1 ? "" : `, at ${fixed(actual < 0.9 * pace ? actual : pace, 0)}×`;
  show($("#clock-label"), paused ? "❚❚ PAUSED" : `Time${speed}`, paused || speed ? "label warn" : "label");
  gauge($("#momentum"), state.momentum, capacity, capacity ? Math.max(0, 3 - Math.floor(Math.log10(capacity))) : 3);
  showWheels(description, state);
  showHealth(description, state);
}
