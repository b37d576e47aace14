// A study's gene trees and heat map, for the widget and the report. It follows dom.js.

const GENE_TREE = { width: 640, left: 40, top: 30, spacing: 16, letter: 7, digit: 6, figure: 10 };

// The nodes in preorder, as dataset/newick.py reads them.
function readNewick(text) {
  const nodes = [{ parent: null, children: [], label: "", length: 0 }];
  let node = nodes[0];
  for (const [token] of text.matchAll(/(?:'[^']*')+|[(),]|[^(),;'\s]+/g)) {
    if (token === "(" || token === ",") {
      node = { parent: token === "(" ? node : node.parent, children: [], label: "", length: 0 };
      node.parent.children.push(node);
      nodes.push(node);
    } else if (token === ")") {
      node = node.parent;
    } else if (token.startsWith("'")) {
      node.label = token.slice(1, -1).replaceAll("''", "'");
    } else {
      const [label, length] = token.split(":");
      node.label += label;
      if (length) node.length = Math.max(+length, 0);
    }
  }
  return nodes;
}

// Each support takes the first free spot beside its node. One with none stays in the tooltip.
function supportLabels(nodes, x, y, taken) {
  const apart = (a, b) => a.right <= b.left || b.right <= a.left || a.bottom <= b.top || b.bottom <= a.top;
  const hasLength = (node) => x(node.length) - x(0) > 0.05;
  return nodes.filter((node) => node.children.length && node.label && hasLength(node)).map((node) => {
    const text = `${Math.floor(+node.label)}`;
    const [width, height] = [GENE_TREE.digit * text.length + 1, GENE_TREE.figure + 2];
    const box = [[-width - 2, -height - 1], [-width - 2, 1], [3, -height / 2]]
      .map(([across, down]) => [x(node.depth) + across, y(node.row) + down])
      .map(([left, top]) => ({ left, top, right: left + width, bottom: top + height }))
      .find((spot) => taken.every((other) => apart(spot, other)));
    if (!box) return null;
    taken.push(box);
    return svg("text", { class: "empar-figure", x: box.left, y: box.top + height / 2 }, text);
  });
}

// `conflicts` numbers the nodes whose splits the species tree lacks.
function drawGeneTree(newick, conflicts) {
  const { width, left, top, spacing, letter } = GENE_TREE;
  const nodes = readNewick(newick);
  const tips = nodes.filter((node) => !node.children.length);
  tips.forEach((tip, row) => (tip.row = row));
  for (const node of nodes) node.depth = node.parent ? node.parent.depth + node.length : 0;
  for (const node of [...nodes].reverse()) {
    if (node.children.length) node.row = (node.children[0].row + node.children.at(-1).row) / 2;
  }
  const depth = Math.max(...tips.map((tip) => tip.depth)) || 1;
  const room = 10 + letter * Math.max(...tips.map((tip) => shortened(tip.label).length));
  const x = (length) => left + (length / depth) * (width - left - room);
  const y = (row) => top + row * spacing;
  const branches = nodes.map((node, number) => {
    if (!node.parent) return null;
    const d = `M${x(node.parent.depth)} ${y(node.parent.row)}V${y(node.row)}H${x(node.depth)}`;
    const name = node.children.length && node.label ? `Support ${node.label}` : node.label;
    const title = svg("title", {}, `${name && `${name}; `}length ${significant(node.length)}`);
    return svg("path", conflicts.includes(number) ? { d, class: "empar-conflict" } : { d }, title);
  });
  const taken = tips.map((tip) => (
    { left: x(tip.depth) + 3, right: width, top: y(tip.row) - spacing / 2, bottom: y(tip.row) + spacing / 2 }));
  const names = tips.map((tip) => svg("text", { class: "empar-taxon", x: x(tip.depth) + 4, y: y(tip.row) }, shortened(tip.label)));
  return svg("svg", { viewBox: `0 0 ${width} ${y(tips.length)}`, role: "img", "aria-label": "The gene tree" },
    scaleBar(depth, x, "substitutions per site"), branches, names, supportLabels(nodes, x, y, taken));
}

function describeLocus(name, note, { newick, conflicts }) {
  const key = "The tree is unrooted. Figures are support; the species tree lacks the orange splits.";
  return [
    html("h4", {}, newick ? `Gene tree of ${name}` : `${name} has no gene tree`),
    html("p", {}, note ?? ""),
    ...(newick ? [html("p", {}, key), drawGeneTree(newick, conflicts)] : []),
  ];
}

// Names the cell under the pointer, and gives `choose` the locus of a clicked one.
function watchHeatMap(image, { box, loci, lineages }, choose) {
  const [left, top, width, height] = box;
  const cellAt = (event) => {
    const locus = loci[Math.floor(((event.offsetX / image.clientWidth - left) / width) * loci.length)];
    const lineage = lineages[Math.floor(((event.offsetY / image.clientHeight - top) / height) * lineages.length)];
    return locus === undefined || lineage === undefined ? null : { locus, lineage };
  };
  image.addEventListener("mousemove", (event) => {
    const cell = cellAt(event);
    image.title = cell ? `${cell.lineage} in ${cell.locus}` : "";
    image.style.cursor = cell ? "pointer" : "";
  });
  image.addEventListener("click", (event) => {
    const cell = cellAt(event);
    if (cell) choose(cell.locus);
  });
}
