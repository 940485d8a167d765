// Shows one choice of each picker, and draws the charts that are showing. Everything else is in the page already.
"use strict";

const COLOURS = ["#14668c", "#d9822b", "#3d8f63", "#8a5fa8", "#c2453d", "#6b7785", "#b59a12", "#3aa6b9"];
const [LEVEL, FALL, RISE] = COLOURS;
const PRINT_WIDTH = 660;
const charts = [];

function amount(spec, value) {
  const digits = { minimumFractionDigits: spec.decimals, maximumFractionDigits: spec.decimals };
  return `${value.toLocaleString("en-NZ", digits)} ${spec.unit}`;
}

function valueAxis(spec) {
  const color = ({ tick }) => (tick && tick.value === 0 ? "#8793a0" : "#e8ecef");
  return { title: { display: true, text: spec.unit }, grid: { color }, border: { display: false }, beginAtZero: true };
}

function lineChart(spec) {
  const toScale = typeof spec.labels[0] === "number";
  const datasets = spec.series.map(({ name, values }, at) => ({
    label: name,
    data: values,
    borderColor: COLOURS[at % COLOURS.length],
    backgroundColor: COLOURS[at % COLOURS.length],
    borderWidth: 2,
    pointRadius: values.length > 24 ? 0 : 2,
  }));
  for (let low = 0; low < spec.bands; low++) {
    const high = 2 * spec.bands - low;
    const band = { borderWidth: 0, pointRadius: 0, backgroundColor: LEVEL + (low ? "55" : "26"), order: 1 };
    Object.assign(datasets[low], band, { legend: `${datasets[low].label} to ${datasets[high].label}`, fill: high });
    Object.assign(datasets[high], band, { legend: "" });
    Object.assign(datasets[spec.bands], { legend: "Median", borderColor: LEVEL, backgroundColor: LEVEL });
    Object.assign(datasets.at(-1), { borderColor: FALL, backgroundColor: FALL, borderWidth: 1.5 });
  }
  const x = { type: toScale ? "linear" : "category", grid: { display: false } };
  x.title = { display: true, text: spec.xTitle };
  // A year has no thousands separator. An end is labelled only if it is round, or 52 would run into 51.
  x.ticks = toScale ? { format: { useGrouping: false }, includeBounds: false } : { maxRotation: 0, autoSkipPadding: 16 };
  if (toScale) Object.assign(x, { min: Math.min(...spec.labels), max: Math.max(...spec.labels) });
  return { type: "line", datasets, indexAxis: "x", scales: { x, y: valueAxis(spec) } };
}

function barChart(spec) {
  const stacked = spec.kind === "bar";
  const datasets = spec.series.map(({ name, values }, at) => ({
    label: name,
    data: stacked ? values : spec.spans,
    backgroundColor: stacked
      ? COLOURS[at % COLOURS.length]
      : values.map((value, step) => (step === 0 || step === values.length - 1 ? LEVEL : value < 0 ? FALL : RISE)),
    maxBarThickness: 20,
  }));
  // A long name takes two lines on the axis. Beyond that it is cut short, and is whole in the hover text and the table.
  function callback(at) {
    const room = Math.floor(this.chart.width / 16);
    const name = spec.labels[at];
    if (name.length <= room) return name;
    const space = name.lastIndexOf(" ", room);
    const rest = name.slice(space > 0 ? space + 1 : room);
    return [name.slice(0, space > 0 ? space : room), rest.length > room ? `${rest.slice(0, room - 1)}…` : rest];
  }
  const y = { stacked, grid: { display: false }, ticks: { autoSkip: false, callback, font: { lineHeight: 1 } } };
  const x = { ...valueAxis(spec), stacked, ticks: { maxRotation: 0, autoSkipPadding: 12 } };
  return { type: "bar", datasets, indexAxis: "y", scales: { x, y } };
}

function draw(canvas) {
  const spec = JSON.parse(canvas.dataset.chart);
  const { type, datasets, indexAxis, scales } = spec.kind === "line" ? lineChart(spec) : barChart(spec);
  const legend = spec.series.length > 1;
  canvas.parentNode.style.height = `${type === "line" ? 300 : 60 + 30 * legend + 26 * spec.labels.length}px`;
  const callbacks = {
    title: ([item]) => (item ? (type === "line" ? `${spec.xTitle}: ` : "") + spec.labels[item.dataIndex] : ""),
    label: (item) => `${item.dataset.label}: ${amount(spec, spec.series[item.datasetIndex].values[item.dataIndex])}`,
  };
  const filter = (item) => spec.series[item.datasetIndex].values[item.dataIndex] !== null;
  // A band has two edges, and one entry in the legend.
  const generateLabels = (chart) =>
    Chart.defaults.plugins.legend.labels
      .generateLabels(chart)
      .map((entry) => ({ ...entry, text: datasets[entry.datasetIndex].legend ?? entry.text }))
      .filter((entry) => entry.text);
  const labels = { boxWidth: 12, generateLabels };
  const options = {
    indexAxis,
    scales,
    locale: "en-NZ",
    animation: false,
    maintainAspectRatio: false,
    devicePixelRatio: Math.max(2, window.devicePixelRatio), // sharp on paper
    interaction: { mode: "index", axis: indexAxis, intersect: false },
    plugins: { legend: { display: legend, align: "end", labels }, tooltip: { callbacks, filter } },
  };
  charts.push(new Chart(canvas, { type, data: { labels: spec.labels, datasets }, options }));
}

function drawWhatShows() {
  for (const canvas of document.querySelectorAll("canvas[data-chart]")) {
    if (!canvas.closest("[hidden]") && !Chart.getChart(canvas)) draw(canvas);
  }
}

function setUp(picker) {
  const select = picker.querySelector("select");
  const choices = [...picker.querySelectorAll(":scope > article")];
  let list = select;
  choices.forEach((choice, at) => {
    const label = choice.dataset.group;
    if (label && label !== list.label) list = select.appendChild(Object.assign(document.createElement("optgroup"), { label }));
    list.append(new Option(choice.querySelector("h3").textContent, at));
  });
  const show = () => choices.forEach((choice, at) => (choice.hidden = at !== Number(select.value)));
  select.value = picker.dataset.first;
  select.parentNode.hidden = false;
  select.addEventListener("change", () => {
    show();
    drawWhatShows();
  });
  show();
}

// A real grid has dozens of customers, so a long table starts short. Print shows every row.
// On a phone a stacked row takes several lines, so fewer show.
function shorten(table) {
  const count = table.tBodies[0].rows.length;
  const stacked = getComputedStyle(table).display === "block";
  if (count <= (stacked ? 8 : 30) || table.closest("details")) return;
  const button = Object.assign(document.createElement("button"), { textContent: `Show all ${count} rows` });
  table.classList.add("short");
  table.parentNode.after(button);
  button.addEventListener("click", () => {
    table.classList.remove("short");
    button.remove();
  });
}

// On a phone the links are behind a button, and following one puts them away.
function setUpMenu(nav) {
  const button = nav.querySelector("button");
  nav.addEventListener("click", ({ target }) => {
    button.setAttribute("aria-expanded", target === button && button.getAttribute("aria-expanded") === "false");
  });
}

setUpMenu(document.querySelector("nav"));
document.querySelectorAll("table:not(.heat)").forEach(shorten);
document.body.classList.add("scripted");
if (window.Chart) {
  Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
  Chart.defaults.color = "#4a5663";
}
document.querySelectorAll(".picker").forEach(setUp);
drawWhatShows();
addEventListener("beforeprint", () => {
  for (const chart of charts) chart.resize(PRINT_WIDTH, parseInt(chart.canvas.parentNode.style.height));
});
addEventListener("afterprint", () => charts.forEach((chart) => chart.resize()));
