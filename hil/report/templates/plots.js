// Draws the page's figures in the units that the switch asks for, and fits them and the tables to the screen.
// The data stays SI.
const figures = JSON.parse(document.getElementById("figures").textContent);
const LEGEND_ROW = 29; // pixels: the height of a legend that does not wrap
const NARROW = 600; // pixels: a plot under this width has none to spare

function inDegrees({data, layout, degrees}) {
  layout = structuredClone(layout);
  for (const [axis, {factor, title}] of Object.entries(degrees)) {
    const scaled = value => (value === null ? null : value * factor);
    const drawn = layout[`${axis[0]}axis${axis.slice(1)}`];
    drawn.title.text = title;
    if (drawn.range) drawn.range = drawn.range.map(scaled);
    const along = axis[0];
    data = data.map(line => (axis === "x" || line.yaxis === axis ? {...line, [along]: line[along].map(scaled)} : line));
    for (const shape of layout.shapes.filter(each => each.yref === axis)) shape.y0 = shape.y1 = scaled(shape.y0);
    for (const note of layout.annotations.filter(each => each.yref === axis))
      Object.assign(note, {y: scaled(note.y), text: note.name ?? note.text});
    for (const note of layout.annotations.filter(each => each.hovertext)) note.hovertext = note.name ?? note.hovertext;
  }
  return {data, layout};
}

// A map or an orbit has one scale on both axes. It gets the whole width, and no more height than that needs.
function fitToScale(layout, width) {
  if (width < NARROW) {
    Object.assign(layout.margin, {l: 2, r: 2});
    Object.assign(layout.yaxis, {title: {text: ""}, ticklabelposition: "inside", automargin: false});
    layout.xaxis.dtick &&= 2 * layout.xaxis.dtick;
  }
  const span = ({range}) => range[1] - range[0];
  const {margin, yaxis} = layout;
  const inner = layout.height - margin.t - margin.b, above = (1 - yaxis.domain[1]) * inner;
  const panel = Math.min(inner - above, ((width - margin.l - margin.r) * span(yaxis)) / span(layout.xaxis));
  layout.height = panel + above + margin.t + margin.b;
  layout.legend.y = yaxis.domain[1] = panel / (panel + above);
}

// A legend's entry cannot wrap, so a long one, such as a run's folder, loses its middle.
function withShortName(line) {
  return line.name?.length > 28 ? {...line, name: `${line.name.slice(0, 12)}…${line.name.slice(-15)}`} : line;
}

// A table that is too wide becomes a list, in which each value has its column's heading.
function fitTables() {
  for (const table of document.querySelectorAll("table")) {
    table.classList.remove("stacked");
    const room = table.parentElement.getBoundingClientRect().right - parseFloat(getComputedStyle(table.parentElement).paddingRight);
    if (table.getBoundingClientRect().right <= room + 1) continue;
    table.classList.add("stacked");
    const headings = table.tHead?.rows[0].cells ?? [];
    for (const row of table.querySelectorAll("tbody tr")) {
      let column = 0;
      for (const cell of row.cells) {
        if (headings[column]?.textContent) cell.dataset.heading = headings[column].textContent;
        column += cell.colSpan;
      }
    }
  }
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
  fitTables();
  for (const [id, figure] of Object.entries(figures)) {
    const plot = document.getElementById(id);
    const {data, layout} = inDegrees(units === "degrees" && figure.degrees ? figure : {...figure, degrees: {}});
    if (layout.yaxis.scaleanchor) fitToScale(layout, plot.clientWidth);
    plot.style.height = `${layout.height}px`;
    const lines = plot.clientWidth < NARROW ? data.map(withShortName) : data;
    await Plotly.newPlot(plot, lines, layout, {displaylogo: false, showSendToCloud: false});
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
addEventListener("toggle", fitTables, true);
// Plotly takes every touch for a drag. Unless Zoom is ticked it hears of none, so a swipe scrolls and a tap shows values.
addEventListener("touchstart", event => document.getElementById("zoom").checked || event.stopPropagation(), true);
addEventListener("resize", () => {
  if (innerWidth === width) return; // a phone's address bar changes the height alone
  width = innerWidth;
  clearTimeout(timer);
  timer = setTimeout(redraw, 150);
});
