// The plots. Each function takes the chosen instances, and returns Plotly's traces and layout.

const COLOURS = ["#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#7f7f7f", "#bcbd22", "#17becf"];
const DASHES = ["solid", "dash", "dashdot", "longdash"];
const MOST_MARKED = 100;
const MOST_ON_A_LINE = 400;

// Plotly reads tags, entities and %{templates} in its texts.
const plain = (text) => text.replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);
const short = (text) => plain(text.length > 40 ? `${text.slice(0, 39)}…` : text);
const axis = (title, more) => ({ title: { text: title, standoff: 8 }, automargin: true, zeroline: false, ...more });
const timeAxis = (title, more) => axis(title, { type: "log", tickformat: "~f", minorloglabels: "complete", ...more });
const categories = (name, values) =>
  axis(short(name), { type: "category", categoryorder: "array", categoryarray: values.map(plain), showgrid: false });
const outcomeOf = (run) => (run.decided ? duration(run.charged) : `${run.status}, undecided`);

function lineOf(name) {
  const index = solvers.indexOf(name);
  if (index < 0) return { color: "#000", dash: "dot", width: 1.5 };
  return { color: COLOURS[index % COLOURS.length], dash: DASHES[Math.floor(index / COLOURS.length) % DASHES.length] };
}

// The places on a line to draw: all of them, or an even sample of those in view with both ends.
function placesInView(count, zoom) {
  const [left, right] = zoom?.[0] ?? [0, count];
  const [first, last] = [Math.max(0, Math.floor(left) - 1), Math.min(count - 1, Math.ceil(right))];
  const length = Math.max(0, Math.min(last - first + 1, MOST_ON_A_LINE));
  const sample = Array.from({ length }, (_, index) => first + Math.round((index * (last - first)) / Math.max(1, length - 1)));
  return count ? [...new Set([0, ...sample, count - 1])] : [];
}

function cactus(chosen, zoom) {
  const hidden = new Set(byId("cactus").data?.filter((trace) => trace.visible !== true).map((trace) => trace.name));
  const traces = contenders
    .filter((contender) => contender !== fastestBaseline)
    .map(({ name, runOn }) => {
      const decided = chosen.map(runOn).filter((run) => run?.decided);
      decided.sort((first, second) => first.charged - second.charged);
      const places = placesInView(decided.length, decided.length > MOST_ON_A_LINE ? zoom : null);
      const shown = places.map((place) => decided[place]);
      return {
        name: short(name),
        mode: places.length > MOST_MARKED ? "lines" : "lines+markers",
        visible: hidden.has(short(name)) ? "legendonly" : true,
        line: lineOf(name),
        marker: { size: solvers.includes(name) ? 6 : 2 },
        x: places.map((place) => place + 1),
        y: shown.map((run) => run.charged),
        text: shown.map((run) => plain(run.instance.name)),
        customdata: shown.map((run) => run.instance.index),
        hovertemplate: `%{text}<br>${short(name)}: %{y:.3~s}s<extra></extra>`,
      };
    });
  const across = axis(`instances decided, of ${number(chosen.length)}`, chosen.length < 10 ? { dtick: 1 } : {});
  const [xRange, yRange] = (zoom ?? []).map((range) => ({ range: [...range] }));
  return [traces, { xaxis: { ...across, ...xRange }, yaxis: timeAxis("seconds", yRange) }];
}

// A browser is slow to draw many thousands of shapes, and a point under another cannot be seen or hovered over.
function visiblePoints(points, [left, right], [bottom, top]) {
  if (points.length <= 1000) return points;
  const [places, squares] = [new Set(), 70];
  return points.filter(([first, second]) => {
    const across = (Math.log10(first.charged) - left) / (right - left);
    const up = (Math.log10(second.charged) - bottom) / (top - bottom);
    if (across < 0 || across > 1 || up < 0 || up > 1) return false;
    const place = Math.round(across * squares) * 1000 + Math.round(up * squares);
    return !places.has(place) && places.add(place);
  });
}

function scatter(chosen, zoom) {
  const [across, up] = ["scatter-x", "scatter-y"].map((id) => contenders[byId(id).selectedIndex]);
  const points = chosen.map((each) => [across.runOn(each), up.runOn(each)]).filter(([first, second]) => first && second);
  const times = Float64Array.from(points.flat(), (run) => run.charged).sort();
  const ends = [(times[0] ?? 1) / 2, (times.at(-1) ?? 1) * 2];
  const [xRange, yRange] = zoom ?? [ends.map(Math.log10), ends.map(Math.log10)];
  const kindOf = ([first, second]) => (first.decided && second.decided ? first.status : "undecided");
  const kinds = [["sat", COLOURS[0], "circle"], ["unsat", COLOURS[1], "diamond"], ["undecided", COLOURS[3], "x"]];
  const traces = kinds.map(([kind, color, symbol]) => {
    const shown = visiblePoints(points.filter((point) => kindOf(point) === kind), xRange, yRange);
    return {
      name: kind,
      mode: "markers",
      marker: { color, symbol, size: points.length > 1000 ? 5 : 8, opacity: 0.7 },
      x: shown.map(([first]) => first.charged),
      y: shown.map(([, second]) => second.charged),
      text: shown.map((pair) =>
        [plain(pair[0].instance.name), ...pair.map((run) => `${short(run.solver)}: ${outcomeOf(run)}`)].join("<br>"),
      ),
      customdata: shown.map(([first]) => first.instance.index),
      hovertemplate: "%{text}<extra></extra>",
    };
  });
  const diagonal = { x: ends, y: ends, mode: "lines", line: { color: "#8c959f", width: 1 }, hoverinfo: "skip", showlegend: false };
  const wins = (side) => points.filter((pair) => pair[side].decided && quicker(pair[side], pair[1 - side])).length;
  const thinned = traces.reduce((sum, trace) => sum + trace.x.length, 0) < points.length;
  byId("scatter-note").textContent =
    `Of ${counted(points.length, "instance")}, ${across.name} is faster on ${number(wins(0))}, above the diagonal, ` +
    `and ${up.name} on ${number(wins(1))}. An undecided run is drawn at the limit.` +
    (thinned ? " Points that lie on top of others appear as you zoom in." : "");
  const layout = {
    xaxis: timeAxis(`${short(across.name)}, seconds`, { range: [...xRange] }),
    yaxis: timeAxis(`${short(up.name)}, seconds`, { range: [...yRange] }),
  };
  return [[diagonal, ...traces], layout];
}

const MEASURES = ["median time", "share decided", "share satisfiable"];

// One cell's value, and how to say it. Null stands for a cell with nothing to measure.
function measured(members, contender, measure) {
  if (measure === "share satisfiable") {
    const known = members.filter((instance) => instance.verdict !== "undecided");
    const satisfiable = known.filter((instance) => instance.verdict === "sat").length;
    return { value: known.length ? satisfiable / known.length : null, label: `${satisfiable}/${known.length}` };
  }
  const own = members.map(contender.runOn).filter(Boolean);
  if (!own.length) return { value: null, label: "" };
  const decided = own.filter((run) => run.decided).length;
  if (measure === "share decided") return { value: decided / own.length, label: `${decided}/${own.length}` };
  const [value, censored] = [median(own.map((run) => run.charged)), 2 * decided <= own.length];
  return { value, censored, label: (censored ? "≥ " : "") + duration(value) };
}

function byParameter(chosen) {
  const table = data.grids[byId("grid-table").selectedIndex];
  const inTable = new Set(table.instances);
  const members = chosen.filter((instance) => inTable.has(instance.index));
  const [across, up] = ["grid-x", "grid-y"].map((id) => table.axes[byId(id).selectedIndex]);
  const measure = MEASURES[byId("grid-measure").selectedIndex];
  const pooled = table.axes.filter((each) => each !== across && each !== up).map(([name]) => name);
  byId("grid-solver").parentElement.hidden = across === up || measure === "share satisfiable";
  byId("grid-note").textContent =
    {
      "median time": "A median is a lower bound (≥, or a hollow marker) where half the runs or more were undecided.",
      "share decided": "The share of each cell's instances that the solver decided.",
      "share satisfiable": "Of the instances that some solver decided.",
    }[measure] + (pooled.length ? ` A cell pools the values of ${pooled.join(", ")} that the filters leave.` : "");
  return across === up ? sweep(members, across, measure) : heatMap(members, across, up, measure);
}

const split = (members, [name, values]) =>
  values.map((value) => members.filter((instance) => instance.parameters.get(name) === value));

function sweep(members, across, measure) {
  const [parameter, values] = across;
  const numeric = values.every((value) => Number.isFinite(Number(value)));
  const cells = split(members, across);
  const drawn = measure === "share satisfiable" ? [{ name: measure }] : contenders.slice(0, solvers.length);
  const traces = drawn.map((contender) => {
    const points = cells.map((cell) => measured(cell, contender, measure));
    return {
      name: short(contender.name),
      mode: "lines+markers",
      line: lineOf(contender.name),
      marker: { size: 8, symbol: points.map((point) => (point.censored ? "circle-open" : "circle")) },
      x: values.map(numeric ? Number : plain),
      y: points.map((point) => point.value),
      text: points.map((point) => point.label),
      hovertemplate: `${short(parameter)} %{x}<br>${short(contender.name)}: %{text}<extra></extra>`,
    };
  });
  const yaxis = measure === "median time" ? timeAxis("median seconds") : axis(measure, { range: [-0.03, 1.03] });
  return [traces, { xaxis: numeric ? axis(short(parameter)) : categories(...across), yaxis }];
}

function heatMap(members, across, up, measure) {
  const contender = contenders[byId("grid-solver").selectedIndex];
  const cells = split(members, up).map((row) => split(row, across).map((cell) => measured(cell, contender, measure)));
  const timed = measure === "median time";
  // Every solver has the same scale, so that one can switch between them.
  const times = Float64Array.from(members.flatMap((each) => each.runs.filter(supported)), (run) => run.charged).sort();
  const [zmin, zmax] = timed ? [times[0] ?? 1, 1.01 * (times.at(-1) ?? 1)].map(Math.log10) : [0, 1];
  const powers = Array.from({ length: 13 }, (_, index) => index - 6);
  const roomy = byId("grid").clientWidth / across[1].length > 55 && up[1].length < 20;
  const trace = {
    type: "heatmap",
    x: across[1].map(plain),
    y: up[1].map(plain),
    z: cells.map((row) => row.map(({ value }) => (timed && value !== null ? Math.log10(value) : value))),
    text: cells.map((row) => row.map(({ value, label }) => (value === null ? "" : label))),
    texttemplate: roomy ? "%{text}" : "",
    hovertemplate: `${short(across[0])} %{x}, ${short(up[0])} %{y}<br>%{text}<extra></extra>`,
    hoverongaps: false,
    colorscale: timed ? [[0, "#ffffcc"], [0.5, "#fd8d3c"], [1, "#800026"]] : [[0, "#deebf7"], [1, "#08306b"]],
    colorbar: { thickness: 12, ...(timed && { tickvals: powers, ticktext: powers.map((power) => duration(10 ** power)) }) },
    ...{ zmin, zmax, xgap: 1, ygap: 1 },
  };
  return [[trace], { xaxis: categories(...across), yaxis: categories(...up), showlegend: false }];
}

function costCurves(instance) {
  const objective = byId("cost-objective").selectedIndex;
  const traces = (instance?.runs ?? [])
    .filter((run) => run.trace)
    .map((run) => ({
      name: short(run.solver),
      mode: "lines+markers",
      line: { ...lineOf(run.solver), shape: "hv" },
      marker: {
        size: run.trace.map((_, index) => (index === run.trace.length - 1 ? 11 : 5)),
        symbol: run.trace.map((_, index) => (index === run.trace.length - 1 && !run.decided ? "circle-open" : "circle")),
      },
      x: run.trace.map(([seconds]) => seconds),
      y: run.trace.map((point) => point[1 + objective]),
      customdata: run.trace.map(() => instance.index),
      hovertemplate: `${short(run.solver)}: %{y} after %{x:.3~s}s<br>final bound ${run.bound}<extra></extra>`,
    }));
  const costs = traces.flatMap((trace) => trace.y);
  const narrow = costs.every((cost) => Math.abs(cost - costs[0]) < 8);
  return [traces, { xaxis: timeAxis("seconds"), yaxis: axis("cost", narrow ? { dtick: 1 } : {}) }];
}

// Left to itself, Plotly labels 2 and 5 in every decade, and the labels run into each other.
function spaceTicks(logAxis, values, room) {
  const sorted = Float64Array.from(values.filter(Boolean), Math.log10).sort();
  const [low, high] = logAxis.range ?? [sorted[0], sorted.at(-1)];
  Object.assign(logAxis, high - low >= 2 ? { dtick: Math.ceil((high - low) / room) } : { nticks: 2 });
}

function draw(plot, [traces, layout]) {
  for (const [name, room] of [["x", (plot.clientWidth - 85) / 65], ["y", 10]]) {
    const own = layout[`${name}axis`];
    if (own.type === "log") spaceTicks(own, traces.flatMap((trace) => trace[name]), room);
  }
  const touch = matchMedia("(pointer: coarse)").matches;
  const beside = plot.clientWidth > 700;
  const entries = traces.filter((trace) => trace.name).length;
  plot.style.minHeight = beside || entries < 4 ? "" : `${22 + 1.25 * Math.min(entries, 14)}rem`; // room for the legend
  const common = {
    font: { family: "system-ui, sans-serif", color: "#1c2128" },
    margin: { l: 85, r: 10, t: 30, b: 50 }, // with too little, Plotly widens it and draws everything again
    showlegend: true,
    legend: beside ? {} : { orientation: "h", yref: "container", y: 0, yanchor: "bottom", maxheight: 0.45 },
    hovermode: "closest",
    // A finger must be able to scroll past a plot, until the toolbar turns zooming on.
    dragmode: plot.layout?.dragmode ?? (touch ? false : "zoom"),
  };
  const config = {
    responsive: true,
    displaylogo: false,
    displayModeBar: true,
    modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d", "toImage"]],
    doubleClick: "autosize",
  };
  return Plotly.react(plot, traces, { ...common, ...layout }, config);
}
