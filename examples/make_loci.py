"""Write the folder loci/, a study of twelve loci, with the tests' simulator.

Geyser and the Springs drift towards G and C in every locus. Lake_2 drifts the other way in locus04
alone. Three loci follow a gene tree in which Geyser joins the Lakes, some loci lack taxa, and
locus12 has too few for a tree.
"""

import sys
from pathlib import Path

HERE = Path(__file__).parent
sys.path.append(str(HERE.parent / "tests"))
import simulator as sim  # noqa: E402

#: Each edge's parent and length.
SPECIES_TREE = {
    "Sea": ("root", 0.25),
    "west": ("root", 0.04),
    "east": ("root", 0.04),
    "springs": ("west", 0.15),
    "lakes": ("west", 0.1),
    "Geyser": ("east", 0.3),
    "ponds": ("east", 0.1),
    "Spring_1": ("springs", 0.08),
    "Spring_2": ("springs", 0.1),
    "Lake_1": ("lakes", 0.1),
    "Lake_2": ("lakes", 0.25),
    "Pond_1": ("ponds", 0.1),
    "Pond_2": ("ponds", 0.08),
}
OTHER_GENE_TREE = SPECIES_TREE | {"Geyser": ("west", 0.3), "springs": ("east", 0.15)}
DISCORDANT = (3, 7, 10)
MISSING = {
    2: ["Pond_2"],
    5: ["Spring_1", "Lake_1"],
    9: ["Pond_2", "Sea"],
    12: ["Spring_1", "Spring_2", "Lake_1", "Lake_2", "Pond_2"],
}

(HERE / "loci").mkdir(exist_ok=True)
for number in range(1, 13):
    edges = OTHER_GENE_TREE if number in DISCORDANT else SPECIES_TREE
    tree = sim.Tree(*({node: edge[i] for node, edge in edges.items()} for i in (0, 1)))
    targets = sim.inherited(tree, {"springs": 0.8, "Geyser": 0.8})
    if number == 4:
        targets["Lake_2"] = 0.05
    process = sim.Process(root_gc=0.42, targets=targets, rate=0.8 + 0.1 * (number % 5))
    rows = sim.simulate(
        tree, n_sites=500 + 50 * (number % 4), seed=number, process=process
    ).alignment
    kept = [taxon for taxon in rows if taxon not in MISSING.get(number, [])]
    text = "".join(f">{taxon}\n{rows[taxon]}\n" for taxon in kept)
    (HERE / "loci" / f"locus{number:02}.fasta").write_text(text)
