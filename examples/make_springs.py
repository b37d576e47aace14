"""Write springs.fasta and springs.nwk, with the tests' simulator."""

import sys
from pathlib import Path

HERE = Path(__file__).parent
sys.path.append(str(HERE.parent / "tests"))
import simulator as sim  # noqa: E402

EDGES = {
    "Sea": ("root", 0.3),
    "west": ("root", 0.02),
    "east": ("root", 0.02),
    "springs": ("west", 0.3),
    "lakes": ("west", 0.12),
    "Geyser": ("east", 0.5),
    "ponds": ("east", 0.12),
    "Spring_1": ("springs", 0.2),
    "Spring_2": ("springs", 0.25),
    "Lake_1": ("lakes", 0.1),
    "Lake_2": ("lakes", 0.15),
    "Pond_1": ("ponds", 0.12),
    "Pond_2": ("ponds", 0.1),
}
tree = sim.Tree(*({node: edge[i] for node, edge in EDGES.items()} for i in (0, 1)))
targets = sim.inherited(tree, {"springs": 0.85, "Geyser": 0.85})
data = sim.simulate(tree, 6000, 1, sim.Process(0.42, targets, sim.gamma(1.0)))
(HERE / "springs.nwk").write_text(tree.newick(lengths=False).replace("root;", ";") + "\n")
(HERE / "springs.fasta").write_text("".join(f">{k}\n{v}\n" for k, v in data.alignment.items()))
print("True GC content:", ", ".join(f"{k} {v:.1%}" for k, v in data.gc_content.items()))
