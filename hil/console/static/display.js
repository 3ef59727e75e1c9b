// Small things that every panel uses. Text only ever enters the page through textContent.

export const $ = (selector, root = document) => root.querySelector(selector);
export const all = (selector, root = document) => [...root.querySelectorAll(selector)];
export const COLOURS = ["#6cb8ff", "#ffa45c", "#5fd39a", "#e59bd3", "#f0e36b", "#9d9dff", "#ffffff", "#b5a27c"];

export function element(tag, className = "", ...children) {
  const made = Object.assign(document.createElement(tag), {className});
  made.append(...children);
  return made;
}

export function show(target, text, className) {
  if (target.textContent !== text) target.textContent = text;
  if (className !== undefined) target.className = className;
}

// Rows of a name, a value and perhaps a tone. Those that are false are left out.
export function showFacts(list, facts) {
  const lines = facts.filter(Boolean);
  while (list.children.length > 2 * lines.length) list.lastChild.remove();
  while (list.children.length < 2 * lines.length) list.append(element("dt"), element("dd"));
  lines.forEach(([name, value, tone = ""], i) => {
    show(list.children[2 * i], name);
    show(list.children[2 * i + 1], value, tone);
  });
}

export const words = (name) => name.replaceAll("_", " ");
export const choice = (name) => $(`[name=${name}]:checked, select[name=${name}]`).value;
const PER_SI = {deg: 180 / Math.PI, rpm: 30 / Math.PI, km: 1e-3};
export const perSi = (unit) => PER_SI[unit] ?? 1;
export const unitOf = (kind) => kind === "angle" || kind === "speed" ? choice(`${kind}-unit`) : kind;

export function fixed(value, digits) {
  if (!Number.isFinite(value)) return "–";
  const text = value.toFixed(digits);
  return Number(text) === 0 ? text.replace("-", "") : text.replace("-", "−");
}

// An angle in the chosen unit. `digits` is for degrees, and radians get two more.
export const angleValue = (value, digits) => fixed((value ?? NaN) * perSi(unitOf("angle")), unitOf("angle") === "deg" ? digits : digits + 2);
export const angleText = (value, digits) => `${angleValue(value, digits)}${unitOf("angle") === "deg" ? "°" : " rad"}`;

// Up to six digits if those give it exactly, as for a number that was typed. Otherwise four, or all of a whole number's.
function figure(value) {
  const clean = Number(value.toFixed(9)), exact = Number(clean.toPrecision(6));
  if (Math.abs(exact - clean) <= 1e-9 * Math.abs(clean)) return `${exact}`;
  return `${Math.abs(clean) >= 1000 ? Math.round(clean) : Number(clean.toPrecision(4))}`;
}

// A message, with each quantity that it carries in the units that are chosen. Plain text stays as it is.
export function worded(said) {
  const inUnits = ({text, value, kind}) => {
    const unit = kind && unitOf(kind === "wheel_speed" ? "speed" : "angle");
    if (!(unit in PER_SI) || value === null) return text;
    const figures = [value].flat().map((si) => figure(si * PER_SI[unit])).join(", ");
    return (Array.isArray(value) ? `[${figures}]` : figures) + {angle: "°", body_rate: "°/s", wheel_speed: " rpm"}[kind];
  };
  return said.parts?.map((part) => typeof part === "string" ? part : inUnits(part)).join("") ?? said.message ?? said;
}

// A message as an element, for text that stays on the page and must follow the units switch.
export const phrase = (said) => Object.assign(element("span", "phrase", worded(said)), {said});

export function rewordPhrases() {
  for (const each of all(".phrase")) show(each, worded(each.said));
}

export function clock(seconds) {
  const whole = Math.floor(Math.max(seconds, 0));
  return [whole / 3600, whole / 60 % 60, whole % 60].map((part) => `${Math.floor(part)}`.padStart(2, "0")).join(":");
}

// A context that draws in CSS pixels, cleared, with the page's font.
export function surface(canvas) {
  const {clientWidth: width, clientHeight: height} = canvas, context = canvas.getContext("2d");
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = `${0.9 * rem}px system-ui, sans-serif`;
  context.textBaseline = "middle";
  return {context, width, height, rem};
}

export function stroke(context, points, colour, width = 1, dashes = []) {
  context.beginPath();
  for (const [x, y] of points) context.lineTo(x, y);
  Object.assign(context, {strokeStyle: colour, lineWidth: width, lineJoin: "round"});
  context.setLineDash(dashes);
  context.stroke();
}

export function write(context, text, x, y, colour = "#98a7b8", align = "left") {
  Object.assign(context, {fillStyle: colour, textAlign: align});
  context.fillText(text, x, y);
}
