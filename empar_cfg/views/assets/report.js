// Sorts the report's table of loci, and draws the chosen gene tree. It follows study.js.
// All that it needs is already in the page, which can be read without it.

const [table, heatMap, pane] = ["loci", "heat-map", "gene-tree"].map((id) => document.getElementById(id));
const geneTrees = document.querySelectorAll("#newick dd");
const noteColumn = [...table.tHead.rows[0].cells].findIndex((cell) => cell.textContent === "note");
const rows = enliven(table, show);
const names = rows.map((row) => row.cells[0].textContent);

function show(index) {
  mark({ pane: table.parentElement, items: rows }, index);
  if (!pane) return;
  const { textContent: newick, dataset } = geneTrees[index];
  const note = rows[index].cells[noteColumn]?.textContent;
  pane.replaceChildren(...describeLocus(names[index], note, { newick, conflicts: JSON.parse(dataset.conflicts) }));
}

watchHeatMap(heatMap, JSON.parse(heatMap.dataset.cells), (locus) => {
  show(names.indexOf(locus));
  table.parentElement.scrollIntoView({ block: "center" });
});
if (pane) {
  pane.append(html("p", {}, "Click a locus, in the table or the heat map, to see its gene tree."));
  const study = html("div", { class: "empar-study" });
  pane.before(study);
  study.append(table.parentElement, pane);
}
