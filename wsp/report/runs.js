"use strict";
// The embedded runs, and helpers for showing them. A name only ever reaches the page as a text node.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

function records(columns, count) {
  const rows = Array.from({ length: count }, () => ({}));
  for (const [name, column] of Object.entries(columns)) {
    const { values, codes } = column;
    rows.forEach((row, index) => (row[name] = codes ? values[codes[index]] : column[index]));
  }
  return rows;
}

const instances = records(data.instances, data.instances.name.length);
const runs = records(data.runs, data.runs.instance.length);
const solvers = data.runs.solver.values;
instances.forEach((instance, index) => {
  Object.assign(instance, { index, runs: [], parameters: new Map(instance.parameters) });
});
for (const run of runs) {
  run.instance = instances[run.instance];
  run.instance.runs.push(run);
}
for (const [index, trace] of data.traces) runs[index].trace = trace;

const supported = (run) => run.status !== "unsupported";
const quicker = (run, other) => (run.decided === other.decided ? run.charged < other.charged : run.decided > 0);

function fastest(candidates) {
  const current = candidates.filter((run) => supported(run) && !run.superseded);
  return current.reduce((best, run) => (quicker(run, best) ? run : best), current[0]);
}

// Whatever can stand on an axis: each solver, and the best of several. `runOn` may find no run.
const contenders = solvers.map((name) => ({
  name,
  runOn: (instance) => instance.runs.find((run) => run.solver === name && supported(run)),
}));
const virtualBest = { name: "virtual best", runOn: (instance) => fastest(instance.runs) };
const fastestBaseline = {
  name: "fastest baseline",
  runOn: (instance) => fastest(instance.runs.filter((run) => data.baselines.includes(run.solver))),
};
if (data.baselines.length > 1) contenders.push(fastestBaseline);
if (solvers.length > 1) contenders.push(virtualBest);

const wholeNumbers = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });

function number(value) {
  if (value === null) return "–";
  return Math.abs(value) >= 100 ? wholeNumbers.format(value) : String(Number(value.toPrecision(3)));
}

function duration(seconds) {
  if (seconds === null) return "–";
  const [scale, unit] = seconds >= 0.9995 ? [1, "s"] : seconds >= 0.9995e-3 ? [1e3, "ms"] : [1e6, "µs"];
  return `${number(seconds * scale)} ${unit}`;
}

const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

function median(values) {
  const sorted = Float64Array.from(values).sort();
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Options are told apart by position, so a name may be anything. A choice of one is not offered.
function offer(select, names, chosen = 0) {
  select.replaceChildren();
  for (const name of names) select.add(new Option(name));
  select.selectedIndex = chosen;
  select.parentElement.hidden = names.length < 2;
}
