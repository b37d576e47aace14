// Elements, numbers and sortable tables, for the widget and the report.
// Users' names reach the page only as text nodes, never as markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  for (const child of children.flat()) if (child !== null) element.append(child);
  return element;
}
const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const shortened = (name) => (name.length > 36 ? `${name.slice(0, 35)}…` : name);

// These two follow views/digits.py.
function significant(value) {
  if (value === null || value === undefined) return "–";
  if (value === 0) return "0";
  if (Math.abs(value) < 1e-4) return value.toExponential(2).replace(/e-(\d)$/, "e-0$1");
  return Math.abs(value) < 100 ? value.toPrecision(3) : value.toFixed(0);
}
function probability(value) {
  if (!(value > 0.9 && value < 1)) return significant(value);
  return value.toFixed(Math.min(1 - Math.floor(Math.log10(1 - value)), 10));
}

// A bar of a round length, for a tree that is `depth` deep and whose lengths map to the page by `x`.
function scaleBar(depth, x, unit) {
  const length = +(10 ** Math.floor(Math.log10(depth / 2))).toPrecision(1);
  return [
    svg("line", { x1: x(0), y1: 10, x2: x(length), y2: 10, stroke: "#555", "stroke-width": 1.5 }),
    svg("text", { x: x(length) + 6, y: 14, "font-size": 11, fill: "#555" }, `${length} ${unit}`),
  ];
}

// A click on a heading sorts the table by that column, and `choose` gets a clicked row's number.
// Columns of words have the class "word". Returns the rows, in their first order.
function enliven(table, choose) {
  const [headings, body] = [[...table.tHead.rows[0].cells], table.tBodies[0]];
  const rows = [...body.rows];
  const byName = new Intl.Collator(undefined, { numeric: true }).compare;
  rows.forEach((row, i) => row.addEventListener("click", () => choose(i)));
  headings.forEach((heading, column) => {
    heading.replaceChildren(html("button", { title: "Sort" }, heading.textContent));
    heading.addEventListener("click", () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      for (const other of headings) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const texts = rows.map((row) => row.cells[column].textContent);
      const values = texts.map((text) => parseFloat(text.replaceAll(",", "")));
      const compare = (i, j) => {
        if (heading.classList.contains("word")) return sign * byName(texts[i], texts[j]);
        const [a, b] = [values[i], values[j]];
        return isNaN(a) - isNaN(b) || sign * (a - b) || 0; // missing values go last
      };
      body.replaceChildren(...[...rows.keys()].sort(compare).map((i) => rows[i]));
    });
  });
  table.classList.add("empar-sortable");
  return rows;
}

// Scrolls the pane alone; scrollIntoView would move the notebook too.
function reveal(pane, item) {
  const [outer, inner] = [pane.getBoundingClientRect(), item.getBoundingClientRect()];
  if (inner.top < outer.top + 22 || inner.bottom > outer.bottom) {
    pane.scrollTop += inner.top - outer.top - outer.height / 2;
  }
}

// Shows one of a pane's items as selected; none for an index of -1.
function mark({ pane, items }, index) {
  items.forEach((item, i) => item.classList.toggle("selected", i === index));
  if (index >= 0) reveal(pane, items[index]);
}
