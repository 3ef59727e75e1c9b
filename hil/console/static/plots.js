// Strip charts on one canvas. A plotting library would take tens of milliseconds a frame, which the SAFE key would
// have to wait for.

import {COLOURS, choice, fixed, perSi, stroke, surface, unitOf, write} from "./display.js";

// Each with the least span that it shows, in SI, so that rounding noise is not blown up.
const PANELS = [
  {title: "Error", family: "angle_error", unit: "angle", least: 2e-4},
  {title: "Body rate", family: "rate", unit: "angle", per: "/s", least: 2e-4},
  {title: "Wheel speed", family: "wheel_speed", unit: "speed", least: 0.5, limit: "top_speed"},
  {title: "Current", family: "current", unit: "A", least: 0.02, limit: "max_current"},
  {title: "Voltage", family: "voltage", unit: "V", least: 0.05, limit: "max_voltage"},
];
// A made-up motor's amps and volts say nothing, but the torque that its current stands for does.
const TORQUE = {title: "Wheel torque", family: "current", unit: "mN·m", least: 0.01, isTorque: true};

function panelsFor({wheels, made_up: madeUp}) {
  if (!wheels.length) return PANELS.filter(({limit}) => !limit);
  return [...PANELS.filter(({family}) => !madeUp.includes(family)), ...madeUp.includes("current") ? [TORQUE] : []];
}

function ticks(low, high, count) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough), values = [];
  for (let i = Math.ceil(low / step); i * step <= high; i++) values.push(i * step);
  return values.map((value) => [value, fixed(value, Math.max(0, -Math.floor(Math.log10(step) + 1e-9)))]);
}

// The extremes of each pixel's worth of time, in order. A null marks a gap in the data, and starts a new line.
function thinned(points, column, x, factor) {
  const lines = [[]];
  let [line] = lines, pixel;
  for (const point of points) {
    const value = point[column] * factor, here = Math.round(x(point[0]));
    if (point[column] === null) {
      lines.push(line = []);
      continue;
    }
    if (here !== pixel || !line.length) line.push([pixel = here, value], [here, value]);
    const [a, b] = line.slice(-2);
    if ((value - a[1]) * (value - b[1]) <= 0) continue;
    if (Math.abs(value - a[1]) < Math.abs(value - b[1])) a[1] = b[1];
    b[1] = value;
  }
  return lines;
}

export function drawPlots(canvas, description, history) {
  const {context, width, height, rem} = surface(canvas), span = Number(choice("window"));
  const end = Math.max(history.at(-1)?.[0] ?? 0, span), points = history.filter(([t]) => t >= end - span);
  const panels = panelsFor(description), columns = height / panels.length < 5.5 * rem && width > 40 * rem ? 2 : 1;
  const rows = Math.ceil(panels.length / columns), pitch = (height - 1.4 * rem) / rows;
  const [timeUnit, seconds] = span > 300 ? ["min", 60] : ["s", 1];
  const times = ticks((end - span) / seconds, end / seconds, width / columns / (6.5 * rem));

  panels.forEach((panel, index) => {
    const column = Math.floor(index / rows), row = index % rows;
    const left = column * width / columns + 5 * rem, right = (column + 1) * width / columns - rem;
    const x = (t) => right - (end - t) / span * (right - left);
    const unit = unitOf(panel.unit), scale = perSi(unit), top = row * pitch + 1.5 * rem, bottom = (row + 1) * pitch;
    for (const [t, text] of row === rows - 1 || index === panels.length - 1 ? times : []) {
      write(context, `${text} ${timeUnit}`, Math.min(x(t * seconds), right - rem), bottom + 0.8 * rem, undefined, "center");
    }
    const names = description.columns.filter((name) => name.replace(/_[xyz\d]$/, "") === panel.family);
    const factor = (i) => panel.isTorque ? 1e3 * description.wheels[i].ke : 1;
    const signals = names.map((name, i) => thinned(points, description.columns.indexOf(name), x, factor(i)));
    let low = Infinity, high = -Infinity;
    for (const [, value] of signals.flat(2)) [low, high] = [Math.min(low, value), Math.max(high, value)];
    context.fillStyle = "#0d1218";
    context.fillRect(left, top, right - left, bottom - top);
    write(context, `${panel.title}, ${unit}${panel.per ?? ""}`, left, top - 0.6 * rem, "#e3eaf2");
    if (low > high) return write(context, "not measured", (left + right) / 2, (top + bottom) / 2, undefined, "center");

    const margin = Math.max(0.08 * (high - low), (panel.least - (high - low)) / 2);
    [low, high] = [low - margin, high + margin];
    const y = (value) => bottom - (value - low) / (high - low) * (bottom - top);
    for (const [t] of times) stroke(context, [[x(t * seconds), top], [x(t * seconds), bottom]], "#1d2733");
    for (const [value, text] of ticks(low * scale, high * scale, Math.max((bottom - top) / (1.3 * rem), 2))) {
      stroke(context, [[left, y(value / scale)], [right, y(value / scale)]], value ? "#1d2733" : "#435266");
      write(context, text, left - 0.4 * rem, y(value / scale), undefined, "right");
    }
    for (const limit of new Set(description.wheels.flatMap((wheel) => [wheel[panel.limit], -wheel[panel.limit]]))) {
      if (limit && low < limit && limit < high) stroke(context, [[left, y(limit)], [right, y(limit)]], "#ff8178", 1, [5, 4]);
    }
    signals.forEach((lines, i) => {
      for (const line of lines) stroke(context, line.map(([pixel, value]) => [pixel, y(value)]), COLOURS[i], 1.6);
      const place = right - (names.length - 1 - i) * Math.min(2.2 * rem, (right - left - 12 * rem) / names.length);
      if (names.length > 1) write(context, `${names.length > 4 ? "" : "━"}${names[i].at(-1)}`, place, top - 0.6 * rem, COLOURS[i], "right");
    });
  });
}
