// Draws the page's figures, in the units that the switch asks for. The data stays SI.
const figures = JSON.parse(document.getElementById("figures").textContent);
const LEGEND_ROW = 29; // pixels: the height of a legend that does not wrap

function inDegrees({data, layout, degrees}) {
  layout = structuredClone(layout);
  for (const [axis, {factor, title}] of Object.entries(degrees)) {
    const scaled = value => (value === null ? null : value * factor);
    const drawn = layout[axis.replace("y", "yaxis")];
    drawn.title.text = title;
    if (drawn.range) drawn.range = drawn.range.map(scaled);
    data = data.map(line => (line.yaxis === axis ? {...line, y: line.y.map(scaled)} : line));
    for (const shape of layout.shapes.filter(each => each.yref === axis)) shape.y0 = shape.y1 = scaled(shape.y0);
    for (const note of layout.annotations.filter(each => each.yref === axis))
      Object.assign(note, {y: scaled(note.y), text: note.name ?? note.text});
    for (const note of layout.annotations.filter(each => each.hovertext)) note.hovertext = note.name ?? note.hovertext;
  }
  return {data, layout};
}

// A legend wraps on a narrow screen, and the panels from there on must move down by as much.
function roomForLegends(plot, layout) {
  const names = Object.keys(layout).filter(name => name.startsWith("yaxis") && layout[name].domain);
  const legends = names.map(name => name.replace("yaxis", "legend"));
  const extras = legends.map(name =>
    Math.max(0, (plot.querySelector(`.${name} .bg`)?.getAttribute("height") ?? 0) - LEGEND_ROW));
  const more = extras.reduce((sum, extra) => sum + extra, 0);
  if (more < 5) return null;
  const height = layout.height - layout.margin.t - layout.margin.b;
  const changes = {height: layout.height + more};
  let down = 0;
  names.forEach((name, index) => {
    down += extras[index];
    const domain = layout[name].domain.map(at => Math.max(0, 1 - ((1 - at) * height + down) / (height + more)));
    Object.assign(changes, {[`${name}.domain`]: domain, [`${legends[index]}.y`]: domain[1]});
  });
  return changes;
}

// Labels of events that are apart on a wide screen may meet on a narrow one. The later in rank keeps only its mark.
function withoutCrowding(plot, layout) {
  const changes = {}, taken = [];
  for (const drawn of plot.querySelectorAll(".annotation")) {
    const index = drawn.dataset.index, box = drawn.getBoundingClientRect(), note = layout.annotations[index];
    if (note.yref !== "paper" || note.yanchor !== "bottom") continue;
    if (box.right > plot.getBoundingClientRect().right || taken.some(other => box.left < other.right && other.left < box.right))
      Object.assign(changes, {[`annotations[${index}].text`]: "▼", [`annotations[${index}].yanchor`]: "top"});
    else taken.push(box);
  }
  return changes;
}

async function draw() {
  const units = document.querySelector("[name=units]:checked").value;
  document.body.dataset.units = units;
  for (const [id, figure] of Object.entries(figures)) {
    const plot = document.getElementById(id);
    const {data, layout} = inDegrees(units === "degrees" && figure.degrees ? figure : {...figure, degrees: {}});
    if (layout.yaxis.scaleanchor && layout.yaxis.range) layout.height = Math.min(layout.height, plot.clientWidth / 2 + 120); // a map
    plot.style.height = `${layout.height}px`;
    await Plotly.newPlot(plot, data, layout, {displaylogo: false, showSendToCloud: false});
    const changes = {...roomForLegends(plot, layout), ...withoutCrowding(plot, layout)};
    if (changes.height) plot.style.height = `${changes.height}px`;
    if (Object.keys(changes).length) await Plotly.relayout(plot, changes);
  }
  document.body.dataset.drawn = units;
}

document.querySelector(".units").hidden =
  !document.querySelector(".in-si") && !Object.values(figures).some(figure => Object.keys(figure.degrees ?? {}).length);
let drawing = draw(), width = innerWidth, timer;
const redraw = () => (drawing = drawing.then(draw));
addEventListener("change", event => event.target.name === "units" && redraw());
addEventListener("resize", () => {
  if (innerWidth === width) return; // a phone's address bar changes the height alone
  width = innerWidth;
  clearTimeout(timer);
  timer = setTimeout(redraw, 150);
});
