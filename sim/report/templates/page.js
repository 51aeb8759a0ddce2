"use strict";

const CONFIG = {
  responsive: true,
  displaylogo: false,
  // Named one by one, as some versions of plotly add a button that uploads the chart.
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
  doubleClick: "reset",
  showTips: false,
};
const TICK_STEPS = [1, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];
const BLOCKS_WITHIN = 45 * 60; // in a wider window, blocks are too small to see and too many to draw
const ROWS_SHOWN = 12;

function clock(seconds, step) {
  const parts = [seconds / 3600, (seconds / 60) % 60, seconds % 60].slice(0, step < 60 ? 3 : 2);
  return parts.map((part) => String(Math.floor(part)).padStart(2, "0")).join(":");
}

function labelClocks(chart, layout) {
  for (const [axis, pixels] of [[layout.xaxis, chart.clientWidth / 95], [layout.yaxis, layout.height / 45]]) {
    if (axis.uirevision !== "clock") continue;
    const [start, end] = [Math.min(...axis.range), Math.max(...axis.range)];
    const step = TICK_STEPS.find((step) => (end - start) / step <= pixels) ?? Math.ceil((end - start) / 36000) * 3600;
    axis.tickvals = [];
    // A window's width to either side, so that there are labels while the reader drags.
    const first = Math.max(0, Math.ceil((2 * start - end) / step) * step);
    for (let time = first; time <= 2 * end - start; time += step) axis.tickvals.push(time);
    axis.ticktext = axis.tickvals.map((time) => clock(time, step));
  }
}

function blocksIn(trace, [start, end]) {
  const rows = [];
  if (end - start <= BLOCKS_WITHIN) {
    trace.base.forEach((entered, row) => entered <= end && entered + trace.x[row] >= start && rows.push(row));
  }
  const keys = ["base", "x", "y", "width", "hovertext"];
  return { ...trace, ...Object.fromEntries(keys.map((key) => [key, rows.map((row) => trace[key][row])])) };
}

function button(parent, text, onClick) {
  const element = Object.assign(document.createElement("button"), { type: "button", textContent: text });
  element.addEventListener("click", () => onClick(element));
  return parent.appendChild(element);
}

function diagramControls(controls, view, figure, draw) {
  const { whole, opening, focus, directions, openingName } = figure.layout.meta;
  const group = () => controls.appendChild(document.createElement("div"));
  const stations = [...figure.layout.yaxis.range];
  const windows = group();
  for (const [text, range] of [[openingName, opening], ["Whole day", whole], ["Blocks", [focus - 300, focus + 1500]]]) {
    button(windows, text, () => {
      Object.assign(view.layout.xaxis, { range: [...range], autorange: false });
      Object.assign(view.layout.yaxis, { range: [...stations], autorange: false });
      draw();
    });
  }
  if (directions.length > 1) {
    const choices = group();
    for (const [direction, text] of [[0, "Both directions"], ...directions]) {
      button(choices, text, (chosen) => {
        for (const other of choices.children) other.ariaPressed = other === chosen;
        view.direction = direction;
        draw();
      }).ariaPressed = direction === 0;
    }
  }
  button(group(), "Simulated running", (toggle) => {
    view.simulated = toggle.ariaPressed !== "true";
    toggle.ariaPressed = view.simulated;
    draw();
  }).ariaPressed = false;
}

function diagramTraces(figure, view) {
  const named = new Set();
  return figure.data
    .filter(({ meta }) => !view.direction || meta.direction === view.direction)
    .filter(({ meta }) => meta.layer !== "simulated" || view.simulated)
    .map((trace) => (trace.meta.layer === "blocks" ? blocksIn(trace, view.layout.xaxis.range) : trace))
    .filter((trace) => trace.x.length)
    .map((trace) => {
      const showlegend = "name" in trace && !named.has(trace.name);
      named.add(trace.name);
      return { ...trace, showlegend, visible: true };
    });
}

async function mount(chart, figures) {
  const controls = chart.previousElementSibling;
  const select = controls.querySelector("select");
  const current = () => figures[select?.selectedIndex ?? 0];
  const isDiagram = Boolean(current().layout.meta?.directions);
  const view = { layout: structuredClone(current().layout), direction: 0, simulated: false };
  // The buttons choose what the diagram shows; its legend only explains.
  if (isDiagram) Object.assign(view.layout.legend, { itemclick: false, itemdoubleclick: false });

  function draw() {
    view.layout = structuredClone(view.layout);
    labelClocks(chart, view.layout);
    return Plotly.react(chart, isDiagram ? diagramTraces(current(), view) : current().data, view.layout, CONFIG);
  }

  async function start() {
    Plotly.purge(chart);
    await draw();
    chart.on("plotly_relayout", (change) => {
      const isZoom = Object.keys(change).some((key) => key.includes("range"));
      view.layout = chart.layout;
      if (isZoom && view.layout.xaxis.uirevision === "clock") draw();
    });
  }

  select?.addEventListener("change", () => {
    view.layout = structuredClone(current().layout);
    start();
  });
  if (isDiagram) diagramControls(controls, view, current(), draw);
  await start();
  chart.dataset.drawn = Math.round(performance.now());
}

function shortenTables() {
  for (const table of document.querySelectorAll(".table")) {
    const rows = table.querySelectorAll("tbody tr").length;
    if (rows <= ROWS_SHOWN + 4) continue;
    table.classList.add("cut");
    const more = button(table.parentElement, `Show all ${rows} rows`, () => {
      table.classList.remove("cut");
      more.remove();
    });
    table.after(more);
  }
}

async function main() {
  shortenTables();
  const bytes = Uint8Array.from(atob(document.getElementById("charts").textContent), (letter) => letter.charCodeAt(0));
  const charts = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
  for (const [name, figures] of Object.entries(charts)) {
    await mount(document.getElementById(name), figures);
    await new Promise((resume) => setTimeout(resume)); // the reader can use the first chart while the rest are drawn
  }
  document.body.dataset.drawn = Math.round(performance.now());
}

main();
