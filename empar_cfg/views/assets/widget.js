// Users' names reach the page only as text nodes, never as markup.

const WIDTH = 640;

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  for (const child of children.flat()) if (child !== null) element.append(child);
  return element;
}
const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const fixed = (value) => (value === null || value === undefined ? "–" : value.toFixed(4));
const range = (low, high) => (low === null || low === undefined ? "–" : `${fixed(low)} to ${high === null ? "∞" : fixed(high)}`);
const percent = (value) => (value === null ? "–" : `${(100 * value).toFixed(1)}%`);
const above = (b) => (b.gc_content === null ? null : b.gc_content - b.gc_change);
const error = (value) => (value > 1e-9 ? ` (SE ${(100 * value).toFixed(1)})` : "");
const change = (b) => b.gc_change === null ? "not estimated" : `${b.gc_change < 0 ? "−" : "+"}${Math.abs(100 * b.gc_change).toFixed(1)} points${error(b.gc_change_se)}`;
const regime = (b) => (b.shift === null ? `Group ${b.edge_group}` : b.shift ? `Shift ${b.regime} starts here` : b.regime ? `After shift ${b.regime}` : "Before any shift");
const shortened = (name) => (name.length > 36 ? `${name.slice(0, 35)}…` : name);

function drawTree(data, select) {
  const tips = data.branches.filter((branch) => branch.tip);
  const spacing = Math.max(17, Math.min(44, 400 / tips.length));
  const margin = Math.max(0, ...data.bars.map((bar) => 12 + 7.5 * bar.label.length));
  const room = Math.min(0.75 * WIDTH, margin + 20 + 7 * Math.max(...tips.map((tip) => shortened(tip.edge).length)));
  const depth = data.branches.reduce((most, b) => Math.max(most, b.reach), 0) || 1;
  const x = (value) => 12 + (value / depth) * (WIDTH - room - 12);
  const y = (row) => 22 + (row + 0.5) * spacing;
  const [low, high] = data.gc_limits;
  const colour = (gc) => gc === null || !data.drifts ? "#444" : data.colours[Math.round(((gc - low) / (high - low)) * (data.colours.length - 1))];
  const line = (x1, y1, x2, y2, stroke, width, more = {}) =>
    svg("line", { x1, y1, x2, y2, stroke, "stroke-width": width, ...more });

  const unit = 10 ** Math.floor(Math.log10(depth / 2));
  const scale = [
    line(x(0), 10, x(unit), 10, "#555", 1.5),
    svg("text", { x: x(unit) + 6, y: 14, "font-size": 11, fill: "#555" }, `${+unit.toPrecision(1)} ${data.unit}`),
  ];
  const box = (left, { top, bottom, colour }) =>
    svg("rect", { x: left, y: y(top - 0.5), width: WIDTH - left, height: (bottom - top + 1) * spacing, fill: colour });
  const regimes = [
    ...data.blocks.map((block) => box(x(block.x), block)),
    ...data.bars.flatMap((bar) => [
      box(WIDTH - 6, bar),
      svg("text", { class: "empar-regime", x: WIDTH - 10, y: y((bar.top + bar.bottom) / 2) }, bar.label),
    ]),
  ];
  const under = data.branches.flatMap((b) => [
    b.wald_x0 === null ? null : line(x(b.wald_x0), y(b.y), x(b.wald_x1), y(b.y), "#a8a8a880", 10),
    line(x(b.x0), y(b.y0), x(b.x0), y(b.y), colour(above(b)), 2.5),
  ]);
  const whiskers = (b) => `M${x(b.bootstrap_x0)} ${y(b.y) - 6}v12m0 -6H${x(b.bootstrap_x1)}m0 -6v12`;
  const tag = (b, text, kind) =>
    svg("g", { class: `empar-shift ${kind}` },
      svg("rect", { x: x(b.x0) - 3 - 3 * text.length, y: y(b.y) - 6, width: 6 + 6 * text.length, height: 12 }),
      svg("text", { x: x(b.x0), y: y(b.y) }, text));
  const over = data.branches.flatMap((b) => [
    b.support === null ? null : svg("text", { class: "empar-support", x: x(b.x1) - 3, y: y(b.y) - 5 }, b.support_text, b.in_gtr_tree === 0 ? "†" : null),
    b.rival_of ? tag(b, `${b.rival_of}?`, "rival") : null,
    b.shift ? tag(b, `${b.regime}`, "found") : null,
  ]);
  const groups = data.branches.map((b) => {
    const [left, right, row] = [x(b.x0), x(b.x1), y(b.y)];
    const label = x(b.reach) + (b.shift || b.rival_of ? 12 : 6);
    const reach = b.tip ? label + 7.5 * shortened(b.edge).length : right + 2;
    const group = svg(
      "g",
      { class: "empar-branch", "data-edge": b.edge },
      svg("title", {}, `${b.edge}: GC ${percent(b.gc_content)}, ${change(b)}; length ${fixed(b.length)}`),
      svg("rect", { class: "empar-hit", x: left - 2, y: row - 8, width: reach - left + 2, height: 16 }),
      line(left, row, right, row, colour(b.gc_content), 4, b.length === null ? { "stroke-dasharray": "3 3" } : {}),
      b.bootstrap_x0 === null ? null : svg("path", { d: whiskers(b), stroke: "black", fill: "none" }),
      b.gc_clear ? svg("circle", { cx: (left + 2 * right) / 3, cy: row, r: 4, stroke: "black", fill: b.gc_change > 0 ? "black" : "white" }) : null,
      b.flags ? svg("path", { d: `M${(left + right) / 2} ${row - 6} l5 10 h-10z`, fill: "#d55e00", stroke: "white" }) : null,
      b.tip ? svg("text", { x: label, y: row }, shortened(b.edge)) : null,
    );
    group.addEventListener("click", () => select(b.edge));
    return group;
  });
  const viewBox = `0 0 ${WIDTH} ${y(tips.length - 0.4)}`;
  const picture = svg("svg", { viewBox, role: "img", "aria-label": "The tree" }, regimes, scale, under, groups, over);
  return { pane: html("div", { class: "empar-tree" }, picture), items: groups };
}

function drawKey(data) {
  const [low, high] = data.gc_limits.map(percent);
  const style = `background: linear-gradient(to right, ${data.colours.join(",")})`;
  const scale = html("span", { class: "empar-scale", style });
  const marks = [
    [(b) => b.gc_clear, "● GC rises, ○ falls, beyond its error"],
    [(b) => b.shift, "■ a shift starts here"],
    [(b) => b.rival_of, "□ or, about as likely, here"],
    [(b) => b.regime, "coloured ground: one process → the GC content that it tends to"],
    [(b) => b.support !== null, "figures: support, out of 100"],
    [(b) => b.in_gtr_tree === 0, "† split that the best GTR tree lacks"],
    [(b) => b.wald_x0 !== null, "grey band: 95% Wald interval of the length"],
    [(b) => b.bootstrap_x0 !== null, "├─┤ 95% bootstrap interval of the length"],
    [(b) => b.flags, [html("span", { style: "color: #d55e00" }, "▲"), " flagged"]],
  ];
  const items = marks.filter(([applies]) => data.branches.some(applies)).map(([, text]) => text);
  if (data.drifts) items.unshift([`GC ${low}`, scale, high]);
  return html("p", { class: "empar-key" }, items.flatMap((item, i) => [i ? " · " : null, item].flat()));
}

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
  const rows = columns[headings[0]].map((_, i) => {
    const row = html("tr", {}, headings.map((heading) => html("td", kind(heading), columns[heading][i])));
    row.addEventListener("click", () => choose(i));
    return row;
  });
  const body = html("tbody", {}, rows);
  const byName = new Intl.Collator(undefined, { numeric: true }).compare;
  const cells = headings.map((heading) => {
    const cell = html("th", kind(heading), html("button", { title: "Sort" }, heading));
    cell.addEventListener("click", () => {
      const sign = cell.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      for (const other of cells) other.removeAttribute("aria-sort");
      cell.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const values = columns[heading];
      const compare = (i, j) => {
        if (words.includes(heading)) return sign * byName(values[i], values[j]);
        const [a, b] = [i, j].map((row) => parseFloat(values[row].replaceAll(",", "")));
        return isNaN(a) - isNaN(b) || sign * (a - b) || 0; // missing values go last
      };
      body.replaceChildren(...[...rows.keys()].sort(compare).map((i) => rows[i]));
    });
    return cell;
  });
  const table = html("table", {}, html("thead", {}, html("tr", {}, cells)), body);
  return { pane: html("div", { class: name }, table), items: rows };
}

function drawMatrix(matrix) {
  const most = Math.max(1e-9, ...matrix.flatMap((row, i) => row.filter((_, j) => i !== j)));
  const shade = (value, i, j) => (i === j ? "#eee" : `rgba(86, 180, 233, ${(value / most).toFixed(2)})`);
  const rows = matrix.map((row, i) =>
    html("tr", {}, html("th", {}, "ACGT"[i]),
      row.map((value, j) => html("td", { style: `background: ${shade(value, i, j)}` }, fixed(value)))));
  const head = html("tr", {}, ["from \\ to", ..."ACGT"].map((text) => html("th", {}, text)));
  return html("table", { class: "empar-matrix" }, head, rows);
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
    return html("tr", {}, [p.entry, fixed(p.estimate), interval].map((text) => html("td", {}, text)));
  });
  const headings = ["entry", data.are_rates ? "rate" : "estimate", resampled ? "bootstrap 95%" : "Wald 95%"];
  return html("table", {}, html("tr", {}, headings.map((text) => html("th", {}, text))), rows);
}

function describe(data, index) {
  if (index < 0) return [html("p", {}, "Click a branch, or a row of the table, to see its matrix.")];
  const b = data.branches[index];
  const flags = b.flags ? b.flags.split(" ") : [];
  return [
    html("h4", {}, `${b.parent} → ${b.edge}`),
    b.tip ? "" : html("p", {}, b.described),
    b.support === null ? "" : html("p", {}, `Support ${b.support_text}`, b.in_gtr_tree === 0 ? "; not in the best GTR tree" : null),
    !data.drifts ? "" : html("p", {}, `GC content ${percent(above(b))} → ${percent(b.gc_content)}${error(b.gc_content_se)}`),
    !data.drifts ? "" : html("p", {}, `Change ${change(b)}`, b.gc_clear ? html("b", {}, ", beyond its error") : null),
    b.equilibrium_gc === null ? "" : html("p", {}, `${regime(b)}: GC tends to ${percent(b.equilibrium_gc)}${error(b.equilibrium_gc_se)}`),
    !b.rival_of ? "" : html("p", {}, `Shift ${b.rival_of} fits about as well here.`),
    html("p", {}, `${data.unit[0].toUpperCase()}${data.unit.slice(1)}: ${fixed(b.length)}`),
    b.wald_lower === null ? "" : html("p", {}, `Wald 95%: ${range(b.wald_lower, b.wald_upper)}`),
    b.bootstrap_lower === null ? "" : html("p", {}, `Bootstrap 95%: ${range(b.bootstrap_lower, b.bootstrap_upper)}`),
    ...flags.map((flag) => html("p", { class: "empar-flag" }, `▲ ${flag}: ${data.flags[flag]}.`)),
    html("p", { class: "empar-key" }, `Probabilities of change${data.matrix_note}:`),
    drawMatrix(data.matrices[index]),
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

// Scrolls the pane alone; scrollIntoView would move the notebook too.
function reveal(pane, item) {
  const [outer, inner] = [pane.getBoundingClientRect(), item.getBoundingClientRect()];
  if (inner.top < outer.top + 22 || inner.bottom > outer.bottom) {
    pane.scrollTop += inner.top - outer.top - outer.height / 2;
  }
}

// A menu and a table, either of which chooses the partition.
function drawPartitions(model, set) {
  const columns = model.get("_partitions");
  if (!columns.partition) return { parts: [], show() {} };
  const names = columns.partition;
  const menu = html("select", {}, ["All sites", ...names].map((name) => html("option", {}, name)));
  menu.addEventListener("change", () => set("partition", names[menu.selectedIndex - 1] ?? null));
  const table = drawTable(columns, ["partition"], (i) => set("partition", names[i]), "empar-partitions");
  const show = () => {
    const index = names.indexOf(model.get("partition"));
    menu.selectedIndex = index + 1;
    mark(table, index);
  };
  return { parts: [html("p", {}, html("label", {}, "Partition: ", menu)), table.pane], show };
}

function mark({ pane, items }, index) {
  items.forEach((item, i) => item.classList.toggle("selected", i === index));
  if (index >= 0) reveal(pane, items[index]);
}

function render({ model, el }) {
  const set = (name, value) => {
    model.set(name, value);
    model.save_changes();
  };
  const select = (edge) => set("selected_edge", edge);
  const [head, body, partitions] = [html("div"), html("div"), drawPartitions(model, set)];
  const detail = html("div", { class: "empar-detail", "aria-live": "polite" });
  el.append(html("style", {}, `.${model.get("_static_class")} { display: none; }`));
  // The class keeps a notebook from setting names such as $x_1$ as mathematics.
  el.append(html("div", { class: "empar tex2jax_ignore mathjax_ignore" }, head, partitions.parts, body));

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
  draw();
  return () => {
    model.off("change:selected_edge", show);
    model.off("change:_contents", draw);
  };
}

export default { render };
