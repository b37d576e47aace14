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
const shortened = (name) => (name.length > 36 ? `${name.slice(0, 35)}…` : name);

function drawTree(data, select) {
  const tips = data.branches.filter((branch) => branch.tip);
  const spacing = Math.max(17, Math.min(44, 400 / tips.length));
  const room = 20 + 7.5 * Math.max(...tips.map((tip) => shortened(tip.edge).length));
  const depth = data.branches.reduce((most, b) => Math.max(most, b.x1, b.high ?? 0), 0) || 1;
  const x = (value) => 12 + (value / depth) * (WIDTH - room - 12);
  const y = (row) => 22 + (row + 0.5) * spacing;
  const [low, high] = data.gc_limits;
  const colour = (gc) => gc === null ? "grey" : data.colours[Math.round(((gc - low) / (high - low)) * (data.colours.length - 1))];
  const line = (x1, y1, x2, y2, stroke, width, more = {}) =>
    svg("line", { x1, y1, x2, y2, stroke, "stroke-width": width, ...more });

  const unit = 10 ** Math.floor(Math.log10(depth / 2));
  const scale = [
    line(x(0), 10, x(unit), 10, "#555", 1.5),
    svg("text", { x: x(unit) + 6, y: 14, "font-size": 11, fill: "#555" }, `${+unit.toPrecision(1)} ${data.unit}`),
  ];
  const under = data.branches.flatMap((b) => [
    b.low === null ? null : line(x(b.low), y(b.y), x(b.high), y(b.y), "#d4d4d4", 10),
    line(x(b.x0), y(b.y0), x(b.x0), y(b.y), colour(above(b)), 2.5),
  ]);
  const groups = data.branches.map((b) => {
    const [left, right, row] = [x(b.x0), x(b.x1), y(b.y)];
    const label = x(Math.max(b.x1, b.high ?? 0)) + 6;
    const reach = b.tip ? label + 7.5 * shortened(b.edge).length : right + 2;
    const group = svg(
      "g",
      { class: "empar-branch", "data-edge": b.edge },
      svg("title", {}, `${b.edge}: GC ${percent(b.gc_content)}, ${change(b)}; length ${fixed(b.length)}`),
      svg("rect", { class: "empar-hit", x: left - 2, y: row - 8, width: reach - left + 2, height: 16 }),
      line(left, row, right, row, colour(b.gc_content), 4, b.length === null ? { "stroke-dasharray": "3 3" } : {}),
      b.gc_clear ? svg("circle", { cx: (left + 2 * right) / 3, cy: row, r: 4, stroke: "black", fill: b.gc_change > 0 ? "black" : "white" }) : null,
      b.flags ? svg("path", { d: `M${(left + right) / 2} ${row - 6} l5 10 h-10z`, fill: "#d55e00", stroke: "white" }) : null,
      b.tip ? svg("text", { x: label, y: row }, shortened(b.edge)) : null,
    );
    group.addEventListener("click", () => select(b.edge));
    return group;
  });
  const viewBox = `0 0 ${WIDTH} ${y(tips.length - 0.4)}`;
  const picture = svg("svg", { viewBox, role: "img", "aria-label": "The tree" }, scale, under, groups);
  return { pane: html("div", { class: "empar-tree" }, picture), items: groups };
}

function drawKey(data) {
  const [low, high] = data.gc_limits.map(percent);
  const style = `background: linear-gradient(to right, ${data.colours.join(",")})`;
  const scale = html("span", { class: "empar-scale", style });
  return html("p", { class: "empar-key" }, data.branches[0].gc_content === null ? "GC is not estimated" : [`GC ${low}`, scale, high],
    data.branches.some((b) => b.gc_clear) ? " · ● GC rises, ○ falls, beyond its error" : null,
    data.branches.some((b) => b.low !== null) ? ` · grey band: 95% ${data.interval} interval of the length` : null, " · ",
    html("span", { style: "color: #d55e00" }, "▲"), " flagged");
}

function drawTable(data, select) {
  const headings = Object.keys(data.columns);
  const kind = (heading) => (data.words.includes(heading) ? { class: "word" } : {});
  const rows = data.branches.map((branch, i) => {
    const row = html("tr", {}, headings.map((heading) => html("td", kind(heading), data.columns[heading][i])));
    row.addEventListener("click", () => select(branch.edge));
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
      const values = data.columns[heading];
      const compare = (i, j) => {
        if (data.words.includes(heading)) return sign * byName(values[i], values[j]);
        const [a, b] = [parseFloat(values[i]), parseFloat(values[j])];
        return isNaN(a) - isNaN(b) || sign * (a - b) || 0; // missing values go last
      };
      body.replaceChildren(...[...rows.keys()].sort(compare).map((i) => rows[i]));
    });
    return cell;
  });
  const table = html("table", {}, html("thead", {}, html("tr", {}, cells)), body);
  return { pane: html("div", { class: "empar-table" }, table), items: rows };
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
    html("p", {}, `GC content ${percent(above(b))} → ${percent(b.gc_content)}${error(b.gc_content_se)}`),
    html("p", {}, `Change ${change(b)}`, b.gc_clear ? html("b", {}, ", beyond its error") : null),
    html("p", {}, `${data.unit[0].toUpperCase()}${data.unit.slice(1)}: ${fixed(b.length)}`),
    b.wald_lower === null ? "" : html("p", {}, `Wald 95%: ${range(b.wald_lower, b.wald_upper)}`),
    b.bootstrap_lower === null ? "" : html("p", {}, `Bootstrap 95%: ${range(b.bootstrap_lower, b.bootstrap_upper)}`),
    ...flags.map((flag) => html("p", { class: "empar-flag" }, `▲ ${flag}: ${data.flags[flag]}.`)),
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

function render({ model, el }) {
  const data = model.get("_contents");
  const select = (edge) => {
    model.set("selected_edge", edge);
    model.save_changes();
  };
  const [tree, table] = [drawTree(data, select), drawTable(data, select)];
  const detail = html("div", { class: "empar-detail", "aria-live": "polite" });
  const left = html("div", { class: "empar-left" }, tree.pane, drawKey(data));
  el.append(html("style", {}, `.${data.static_class} { display: none; }`));
  // The class keeps a notebook from setting names such as $x_1$ as mathematics.
  el.append(html("div", { class: "empar tex2jax_ignore mathjax_ignore" }, html("h3", {}, data.title),
    drawDiagnostics(data), html("p", {}, data.lead), html("div", { class: "empar-panes" }, left, detail), table.pane,
    html("p", { class: "empar-key" }, data.notes.join(" "))));

  const show = () => {
    const index = data.branches.findIndex((branch) => branch.edge === model.get("selected_edge"));
    for (const { pane, items } of [tree, table]) {
      items.forEach((item, i) => item.classList.toggle("selected", i === index));
      if (index >= 0) reveal(pane, items[index]);
    }
    detail.replaceChildren(...describe(data, index));
  };
  model.on("change:selected_edge", show);
  show();
  return () => model.off("change:selected_edge", show);
}

export default { render };
