// The notebook widget. It follows dom.js, tree.js and study.js.

const range = (low, high) => (low === null || low === undefined ? "–" : `${significant(low)} to ${high === null ? "∞" : significant(high)}`);
const regime = (b) => (b.shift === null ? `Group ${b.edge_group}` : b.shift ? `Shift ${b.regime} starts here` : b.regime ? `After shift ${b.regime}` : "Before any shift");

function drawAnswers(data) {
  const list = (lines) => html("ul", {}, lines.map((text) => html("li", {}, text)));
  return html("dl", { class: "empar-answers" }, data.answers.flatMap(({ topic, sentence, details }) => [
    html("dt", {}, topic),
    html("dd", {}, details.length ? html("details", {}, html("summary", {}, sentence), list(details)) : sentence),
  ]));
}

// `choose` is given the number of the row that was clicked.
function drawTable(columns, words, choose, name) {
  const headings = Object.keys(columns);
  const kind = (heading) => (words.includes(heading) ? { class: "word" } : {});
  const rows = columns[headings[0]].map((_, i) =>
    html("tr", {}, headings.map((heading) => html("td", kind(heading), columns[heading][i]))));
  const head = html("tr", {}, headings.map((heading) => html("th", kind(heading), heading)));
  const table = html("table", {}, html("thead", {}, head), html("tbody", {}, rows));
  return { pane: html("div", { class: name }, table), items: enliven(table, choose) };
}

function drawMatrix(matrix, states) {
  const most = Math.max(1e-12, ...matrix.flatMap((row, i) => row.filter((_, j) => i !== j)));
  const shade = (value, i, j) => (i === j ? "#eee" : `rgba(86, 180, 233, ${(value / most).toFixed(2)})`);
  const rows = matrix.map((row, i) =>
    html("tr", {}, html("th", {}, states[i]),
      row.map((value, j) => html("td", { style: `background: ${shade(value, i, j)}` }, probability(value)))));
  const head = html("tr", {}, ["→", ...states].map((text) => html("th", {}, text)));
  return html("table", { class: "empar-matrix" }, head, rows);
}

// Each state's change along one edge, as bars. The scale is that of the largest on any edge.
function drawStateChanges(data, index) {
  const most = data.state_changes.flat().reduce((top, value) => Math.max(top, Math.abs(value)), 0.005);
  const [step, middle, reach] = [16, 62, 46];
  const bars = data.state_changes[index].flatMap((value, i) => {
    const height = (reach * Math.abs(value)) / most;
    const bar = { x: step * i + 2, y: value > 0 ? middle - height : middle, width: step - 4, height, fill: value > 0 ? "#d55e00" : "#0072b2" };
    return [
      svg("rect", bar, svg("title", {}, `${data.states[i]}: ${(100 * value).toFixed(2)} points`)),
      svg("text", { x: step * (i + 0.5), y: 11, "text-anchor": "middle", "font-size": 11 }, data.states[i]),
    ];
  });
  const width = step * data.states.length;
  return [
    html("p", { class: "empar-key" }, `Gained (up) and lost (down) over all sites; a full bar is ${(100 * most).toFixed(1)} points:`),
    svg("svg", { class: "empar-state-changes", viewBox: `0 0 ${width} ${middle + reach}`, role: "img", "aria-label": "Gains and losses" },
      svg("line", { x1: 0, y1: middle, x2: width, y2: middle, stroke: "#888" }), bars),
  ];
}

function drawChanges(data, index) {
  if (!data.matrices) return data.drifts ? drawStateChanges(data, index) : [];
  return [html("p", { class: "empar-key" }, `Probabilities of change${data.matrix_note}:`), drawMatrix(data.matrices[index], data.states)];
}

// What the edge's process tends to, and the substitutions that raise and lower the contrast.
function describeTendency(data, b) {
  if (!data.drifts || b.gc_star === null) return [];
  const [kind, name] = b.gc_star_robust_lower === null ? ["ci", "95%"] : ["robust", "robust 95%"];
  const [lower, upper] = [b[`gc_star_${kind}_lower`], b[`gc_star_${kind}_upper`]];
  const interval = lower === null ? "" : ` (${name}: ${percent(lower)} to ${percent(upper)})`;
  return [
    b.equilibrium_gc === null ? html("p", {}, `Tends to ${percent(b.gc_star)} ${data.contrast}${interval}`) : "",
    html("p", {}, `Expected ${data.low_states}>${data.contrast} changes: ${significant(b.gc_gains)}; the reverse: ${significant(b.gc_losses)}`),
  ];
}

function drawParameters(data, index) {
  const { columns, data: all } = data.parameters;
  const own = all.filter((values) => values[columns.indexOf("edge")] === data.branches[index].edge);
  if (!own.length) return "";
  const resampled = columns.includes("bootstrap_lower");
  const rows = own.map((values) => {
    const p = Object.fromEntries(columns.map((name, i) => [name, values[i]]));
    const wald = p.at_boundary ? "on the boundary" : range(p.ci_lower, p.ci_upper);
    const interval = resampled ? range(p.bootstrap_lower, p.bootstrap_upper) : wald;
    return html("tr", {}, [p.entry, significant(p.estimate), interval].map((text) => html("td", {}, text)));
  });
  const headings = ["entry", data.are_rates ? "rate" : "estimate", resampled ? "bootstrap 95%" : "Wald 95%"];
  return html("table", {}, html("tr", {}, headings.map((text) => html("th", {}, text))), rows);
}

function splitFacts(b) {
  const kinds = { forced: "Forced by the constraint", open: "Left open by missing data", polytomy: "No length: part of a polytomy" };
  const facts = [
    kinds[b.split] ?? (b.support === null ? null : `Support ${Math.floor(b.support + 1e-9)}`),
    b.gene_concordance === null ? null : `in ${b.gene_concordance.toFixed(1)}% of the gene trees that could have it`,
    b.in_gtr_tree === 0 ? "not in the usual model's tree" : null,
  ];
  return facts.filter(Boolean);
}

function describe(data, index) {
  if (index < 0) return [html("p", {}, "Click a branch, or a row of the table, to see what changes on it.")];
  const b = data.branches[index];
  const flags = b.flags ? b.flags.split(" ") : [];
  return [
    html("h4", {}, `${b.parent} → ${b.edge}`),
    b.tip ? "" : html("p", {}, b.described),
    splitFacts(b).length ? html("p", {}, splitFacts(b).join("; ")) : "",
    b.gc_content_robust_lower === null ? "" : html("p", {}, `${data.contrast} content ${percent(b.gc_content_robust_lower)} to ${percent(b.gc_content_robust_upper)} (robust 95% interval)`),
    !data.drifts ? "" : html("p", {}, `Fitted ${data.contrast} content ${percent(b.parent_gc)} → ${percent(b.gc_content)}${error(b.gc_content_se)}`),
    !data.drifts ? "" : html("p", {}, `Change ${change(b)}`, b.gc_clear ? html("b", {}, ", beyond its error") : null),
    b.equilibrium_gc === null ? "" : html("p", {}, `${regime(b)}: ${data.contrast} tends to ${percent(b.equilibrium_gc)}${error(b.equilibrium_gc_se)}`),
    ...describeTendency(data, b),
    !b.rival_of ? "" : html("p", {}, `Shift ${b.rival_of} fits about as well here.`),
    html("p", {}, `${data.unit[0].toUpperCase()}${data.unit.slice(1)}: ${significant(b.length)}`),
    b.wald_lower === null ? "" : html("p", {}, `Wald 95%: ${range(b.wald_lower, b.wald_upper)}`),
    b.bootstrap_lower === null ? "" : html("p", {}, `Bootstrap 95%: ${range(b.bootstrap_lower, b.bootstrap_upper)}`),
    ...flags.map((flag) => html("p", { class: "empar-flag" }, `▲ ${flag}: ${data.flags[flag]}.`)),
    ...drawChanges(data, index),
    html("p"),
    drawParameters(data, index),
  ];
}

function drawDiagnostics(data) {
  const count = data.warnings.length;
  const lines = [...Object.entries(data.facts).map(([name, value]) => `${name}: ${value}`), ...data.warnings];
  const heading = `${data.verdict} Show the figures${count ? ` and ${count} warning${count > 1 ? "s" : ""}` : ""}.`;
  return html("details", { class: `empar-verdict ${data.level}` },
    html("summary", {}, heading), html("ul", {}, lines.map((text) => html("li", {}, text))));
}

// A menu and a table, either of which chooses the partition.
function drawPartitions(model, set) {
  const columns = model.get("_partitions");
  if (!columns.partition) return { parts: [], show() {} };
  const [names, hasTable] = [columns.partition, Object.keys(columns).length > 1];
  const menu = html("select", {}, ["All sites", ...names].map((name) => html("option", {}, name)));
  menu.addEventListener("change", () => set("partition", names[menu.selectedIndex - 1] ?? null));
  const table = drawTable(columns, ["partition"], (i) => set("partition", names[i]), "empar-partitions");
  const show = () => {
    const index = names.indexOf(model.get("partition"));
    menu.selectedIndex = index + 1;
    mark(table, index);
  };
  const label = html("p", {}, html("label", {}, "Partition: ", menu));
  return { parts: hasTable ? [label, table.pane] : [label], show };
}

// The heat map and the table of loci, either of which chooses the gene tree.
function drawStudy(model, set) {
  const study = model.get("_study");
  if (!study.columns) return { parts: [], show() {} };
  const names = study.columns.locus;
  const heatMap = html("img", { class: "empar-heat-map", src: study.image, alt: study.meaning });
  watchHeatMap(heatMap, study.cells, (name) => {
    set("locus", name);
    table.pane.scrollIntoView({ block: "center" });
  });
  const table = drawTable(study.columns, study.words, (i) => set("locus", names[i]), "empar-loci");
  const pane = html("div", { class: "empar-gene-tree", "aria-live": "polite" });
  const show = () => {
    const chosen = model.get("_locus_view");
    const index = names.indexOf(chosen.name);
    mark(table, index);
    if (!study.has_gene_trees) return;
    if (index < 0) pane.replaceChildren(html("p", {}, "Click a locus, in the table or the heat map, to see its gene tree."));
    else pane.replaceChildren(...describeLocus(chosen.name, study.columns.note?.[index], chosen));
  };
  const notes = html("p", { class: "empar-key" }, study.notes);
  return { parts: [html("h3", {}, "Loci"), heatMap, notes, html("div", { class: "empar-study" }, table.pane, pane)], show };
}

function render({ model, el }) {
  const set = (name, value) => {
    model.set(name, value);
    model.save_changes();
  };
  const select = (edge) => set("selected_edge", edge);
  const [head, body, partitions] = [html("div"), html("div"), drawPartitions(model, set)];
  const study = drawStudy(model, set);
  const pictures = Object.entries(model.get("_pictures")).flatMap(([heading, src]) =>
    [html("h3", {}, heading), html("img", { class: "empar-states", src, alt: heading })]);
  const detail = html("div", { class: "empar-detail", "aria-live": "polite" });
  el.append(html("style", {}, `.${model.get("_static_class")} { display: none; }`));
  // The class keeps a notebook from setting names such as $x_1$ as mathematics.
  el.append(html("div", { class: "empar tex2jax_ignore mathjax_ignore" }, head, partitions.parts, body, pictures, study.parts));

  let data, tree, table;
  const show = () => {
    const index = data.branches.findIndex((branch) => branch.edge === model.get("selected_edge"));
    for (const view of [tree, table]) mark(view, index);
    detail.replaceChildren(...describe(data, index));
  };
  const draw = () => {
    const scrolled = tree?.pane.scrollTop ?? 0;
    data = model.get("_contents");
    tree = drawTree(data, select);
    table = drawTable(data.columns, data.words, (i) => select(data.branches[i].edge), "empar-table");
    const left = html("div", { class: "empar-left" }, tree.pane, drawKey(data));
    head.replaceChildren(html("h3", {}, data.title), drawDiagnostics(data));
    body.replaceChildren(drawAnswers(data), html("div", { class: "empar-panes" }, left, detail), table.pane,
      html("p", { class: "empar-key" }, data.notes.join(" ")));
    tree.pane.scrollTop = scrolled;
    partitions.show();
    show();
  };
  model.on("change:selected_edge", show);
  model.on("change:_contents", draw);
  model.on("change:_locus_view", study.show);
  draw();
  study.show();
  return () => {
    model.off("change:selected_edge", show);
    model.off("change:_contents", draw);
    model.off("change:_locus_view", study.show);
  };
}

export default { render };
