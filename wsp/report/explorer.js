// The filters, the list of runs and an instance's details, and when each plot is drawn.

const PAGE_SIZE = 25;
const byName = new Intl.Collator("en", { numeric: true }).compare;
const instanceFilters = [];
const runFilters = [];
const view = { chosen: instances, listed: runs, page: 0, column: null, direction: 1, zooms: new Map(), optimised: [] };

function addFilter(filters, label, values, valueOf) {
  const select = element("select");
  const [holder, changed] = filters === runFilters ? ["run-filters", listRuns] : ["filters", chooseInstances];
  byId(holder).append(element("label", {}, label, select));
  offer(select, ["all", ...values.map((value) => value || "none")]);
  select.ariaLabel = label;
  select.parentElement.hidden = values.length < 2;
  select.addEventListener("change", changed);
  filters.push({ select, values, valueOf });
}

function passing(items, filters) {
  const active = filters.filter(({ select }) => select.selectedIndex > 0);
  return items.filter((item) => active.every(({ select, values, valueOf }) => valueOf(item) === values[select.selectedIndex - 1]));
}

function chooseInstances() {
  const wanted = byId("search").value.toLowerCase();
  view.chosen = passing(instances, instanceFilters).filter((instance) => instance.name.toLowerCase().includes(wanted));
  view.zooms.clear();
  view.optimised = view.chosen.filter((instance) => instance.runs.some((run) => run.trace));
  offer(byId("cost-instance"), view.optimised.map((instance) => instance.name));
  byId("cost-instance").parentElement.hidden = false;
  byId("chosen").textContent = `${number(view.chosen.length)} of ${counted(instances.length, "instance")} chosen.`;
  listRuns();
  for (const id of plots.keys()) redraw(id);
}

// The list of runs

const instanceLink = (instance) =>
  element("button", { className: "link", onclick: () => showInstance(instance) }, instance.name);
const textColumn = (title, key, show = key) => ({ title, key, show, className: "text" });
const numberColumn = (title, key, format = number) => ({ title, key, show: (run) => format(key(run)), className: "" });
const costColumn = (title, name) => ({ title, key: (run) => (run[name] === "–" ? null : run[name]), show: (run) => run[name], className: "" });
const hasValues = (column) => runs.some((run) => ![null, ""].includes(column.key(run)));

const runColumns = [
  textColumn("Solver", (run) => run.solver),
  textColumn("Status", (run) => run.status),
  numberColumn("Time", (run) => run.seconds, duration),
  textColumn("Check", (run) => run.assurance),
  costColumn("Cost", "cost"),
  costColumn("Bound", "bound"),
  numberColumn("Set-up", (run) => run.setup_seconds, duration),
  numberColumn("Start-up", (run) => run.startup_seconds, duration),
  numberColumn("Nodes", (run) => run.nodes),
  numberColumn("MB", (run) => run.peak_memory_mb),
].filter(hasValues);

function parameterColumn([name, values]) {
  const valueOf = (run) => run.instance.parameters.get(name);
  const places = new Map(values.map((value, place) => [value, place]));
  return { title: name, key: (run) => places.get(valueOf(run)) ?? null, show: (run) => valueOf(run) ?? "–", className: "" };
}

const listColumns = [
  textColumn("Instance", (run) => run.instance.name, (run) => instanceLink(run.instance)),
  ...runColumns,
  textColumn("Family", (run) => run.instance.family),
  ...["Steps", "Users", "Rules"]
    .filter((title) => !data.filters.some(([name]) => name === title.toLowerCase()) || instances.some((each) => !each.parameters.has(title.toLowerCase())))
    .map((title) => numberColumn(title, (run) => run.instance[title.toLowerCase()])),
  ...data.filters.map(parameterColumn),
].filter(hasValues);

const rowOf = (run, columns) =>
  element("tr", {}, ...columns.map(({ show, className }) => element("td", { className }, show(run))));

function listRuns() {
  view.listed = passing(view.chosen.flatMap((instance) => instance.runs), runFilters);
  if (view.column) view.listed = sorted(view.listed, view.column.key, view.direction);
  showPage(0);
}

// Each distinct key is ranked once, as comparing names is slow. Missing values come last either way.
function sorted(items, key, direction) {
  const keys = [...new Set(items.map(key))].filter((each) => each !== null);
  keys.sort(typeof keys[0] === "string" ? byName : (first, second) => first - second);
  const ranks = new Map(keys.map((each, rank) => [each, rank * direction])).set(null, keys.length);
  const ranked = items.map((item) => [ranks.get(key(item)), item]);
  return ranked.sort((first, second) => first[0] - second[0]).map(([, item]) => item);
}

function showPage(page) {
  view.page = page;
  const [start, total] = [page * PAGE_SIZE, view.listed.length];
  const shown = view.listed.slice(start, start + PAGE_SIZE);
  byId("runs").tBodies[0].replaceChildren(...shown.map((run) => rowOf(run, listColumns)));
  byId("position").textContent = total
    ? `${number(start + 1)} to ${number(start + shown.length)} of ${counted(total, "run")}`
    : "No run matches the filters.";
  byId("previous").disabled = page === 0;
  byId("next").disabled = start + PAGE_SIZE >= total;
}

function heading(column) {
  const cell = element("th", { scope: "col", className: column.className }, element("button", {}, column.title));
  cell.addEventListener("click", () => {
    view.direction = view.column === column ? -view.direction : 1;
    view.column = column;
    for (const other of cell.parentElement.children) other.removeAttribute("aria-sort");
    cell.setAttribute("aria-sort", view.direction > 0 ? "ascending" : "descending");
    listRuns();
  });
  return cell;
}

// One instance

function showInstance(instance) {
  const size = ["step", "user", "rule"]
    .filter((noun) => instance[`${noun}s`] !== null)
    .map((noun) => counted(instance[`${noun}s`], noun));
  const origin = [instance.family, ...Array.from(instance.parameters, (pair) => pair.join("="))].join(" ").trim();
  const facts = [size.join(", "), origin && `Family: ${origin}`, `Verdict: ${instance.verdict}`].filter(Boolean);
  const header = runColumns.map(({ title, className }) => element("th", { scope: "col", className }, title));
  const table = element(
    "table",
    {},
    element("thead", {}, element("tr", {}, ...header)),
    element("tbody", {}, ...instance.runs.map((run) => rowOf(run, runColumns))),
  );
  const certificate = instance.runs.find((run) => run.certificate)?.certificate;
  const failures = instance.runs.filter((run) => run.message || run.output);
  const repeatable = instance.runs.filter((run) => run.command_start);
  byId("detail-name").textContent = instance.name;
  byId("detail-body").replaceChildren(
    element("p", {}, `${facts.join(". ")}.`, certificate ? ` Certificate: ${certificate}` : ""),
    element("div", { className: "scroll" }, table),
    ...failures.flatMap((run) => [
      element("h3", {}, `From ${run.solver}`),
      element("pre", {}, [run.message, run.output].filter(Boolean).join("\n")),
    ]),
    element("h3", {}, "To repeat a run"),
    ...(repeatable.length
      ? repeatable.map((run) => element("pre", { className: "command" }, run.command_start + run.command_end))
      : [element("p", {}, "These rows hold no command. Run the script or study that made them again.")]),
  );
  byId("detail").showModal();
}

function linkSummaryTables() {
  const named = new Map(instances.map((instance) => [instance.name, instance]));
  for (const table of document.querySelectorAll("table.summary")) {
    if (table.rows[0].cells[0].textContent !== "Instance") continue;
    for (const { cells } of table.tBodies[0].rows) {
      if (named.has(cells[0].textContent)) cells[0].replaceChildren(instanceLink(named.get(cells[0].textContent)));
    }
  }
}

// The plots are drawn one at a time, so that the page answers in between.

const plots = new Map();
const stale = new Set();

function redraw(id) {
  if (!stale.size) setTimeout(drawNext);
  stale.add(id);
  document.body.ariaBusy = "true";
}

function drawNext() {
  // Starting Plotly takes longer than all the rest, so it waits until the page can be read.
  if (!window.Plotly) document.head.append(element("script", { textContent: byId("library").textContent }));
  const [id] = stale;
  const [plot, first] = [byId(id), !byId(id).data];
  stale.delete(id);
  if (stale.size) setTimeout(drawNext);
  draw(plot, plots.get(id)());
  if (first) plot.on("plotly_click", ({ points: [point] }) => instances[point.customdata] && showInstance(instances[point.customdata]));
  if (first && ["cactus", "scatter"].includes(id)) plot.on("plotly_relayout", (change) => zoomed(id, change));
  document.body.ariaBusy = String(stale.size > 0);
}

// A crowded plot leaves out points that cannot be told apart, so it is drawn again for each view.
function zoomed(id, change) {
  if (!Object.keys(change).some((key) => key.includes("range"))) return;
  const { xaxis, yaxis } = byId(id).layout;
  view.zooms.set(id, change["xaxis.autorange"] ? null : [xaxis.range, yaxis.range]);
  redraw(id);
}

function addPlot(id, figure) {
  plots.set(id, figure);
  byId(id).closest("section").addEventListener("change", () => {
    view.zooms.delete(id);
    redraw(id);
  });
}

function offerAxes() {
  const names = data.grids[byId("grid-table").selectedIndex].axes.map(([name]) => name);
  offer(byId("grid-x"), names);
  offer(byId("grid-y"), names, Math.min(1, names.length - 1));
}

function setUpPlots() {
  const names = contenders.map(({ name }) => name);
  addPlot("cactus", () => cactus(view.chosen, view.zooms.get("cactus")));
  if (solvers.length > 1) {
    const [across, up] = data.scatter.map((name) => names.indexOf(name));
    const given = across >= 0 && up >= 0;
    offer(byId("scatter-x"), names, given ? across : 0);
    offer(byId("scatter-y"), names, given ? up : Math.max(1, contenders.indexOf(fastestBaseline)));
    addPlot("scatter", () => scatter(view.chosen, view.zooms.get("scatter")));
  }
  if (data.grids.length) {
    offer(byId("grid-table"), data.grids.map(({ title }) => title));
    offer(byId("grid-solver"), names);
    offer(byId("grid-measure"), MEASURES);
    offerAxes();
    byId("grid-table").addEventListener("change", offerAxes);
    addPlot("grid", () => byParameter(view.chosen));
  }
  if (data.traces.length) {
    const objectives = data.traces.reduce((most, [, [point]]) => Math.max(most, point.length - 1), 1);
    offer(byId("cost-objective"), Array.from({ length: objectives }, (_, index) => String(index + 1)));
    addPlot("cost", () => costCurves(view.optimised[byId("cost-instance").selectedIndex]));
  }
  for (const plot of document.querySelectorAll(".plot")) plot.closest("section").hidden = !plots.has(plot.id);
}

function listContents() {
  for (const title of document.querySelectorAll("section:not([hidden]) > h2")) {
    // A link to a fragment would leave the page when it is shown inside a notebook.
    byId("contents").append(element("button", { className: "link", onclick: () => title.scrollIntoView() }, title.textContent));
  }
}

addFilter(instanceFilters, "Family", data.instances.family.values, (instance) => instance.family);
addFilter(instanceFilters, "Verdict", data.instances.verdict.values, (instance) => instance.verdict);
for (const [name, values] of data.filters) addFilter(instanceFilters, name, values, (instance) => instance.parameters.get(name));
addFilter(runFilters, "Solver", solvers, (run) => run.solver);
addFilter(runFilters, "Status", data.runs.status.values, (run) => run.status);
addFilter(runFilters, "Check", data.runs.assurance.values, (run) => run.assurance);
byId("runs").tHead.append(element("tr", {}, ...listColumns.map(heading)));
byId("search").addEventListener("input", chooseInstances);
byId("previous").addEventListener("click", () => showPage(view.page - 1));
byId("next").addEventListener("click", () => showPage(view.page + 1));
byId("close").addEventListener("click", () => byId("detail").close());
byId("explorer").hidden = false;
setUpPlots();
linkSummaryTables();
listContents();
addEventListener("load", chooseInstances); // the plots must not hold up the rest of the page
