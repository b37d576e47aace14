import json

import pytest
import simulator as sim
from test_search import QUICK, clear_data

import empar_cfg as empar
from empar_cfg.steps import checkpoint


def test_a_killed_search_goes_on_and_other_inputs_are_refused(tmp_path, monkeypatch):
    data, output = sim.search_design(2, 400, n_taxa=10), tmp_path / "a.nc"
    keys = {"model": "GMM", "lineages": "shared", "support": 100, "output": output, **QUICK}
    steps, step = [], checkpoint.Checkpoint.step

    def counted(self, name, make):
        def made():
            steps.append(None)
            if len(steps) == last:
                raise KeyboardInterrupt
            return make()

        return step(self, name, made)

    monkeypatch.setattr(checkpoint, "WORTH_KEEPING", 0)
    monkeypatch.setattr(checkpoint.Checkpoint, "step", counted)
    last = 0
    whole = empar.search(data.alignment, **keys)
    n_steps, last, kept = len(steps), len(steps) - 2, tmp_path / "a.nc.checkpoint"
    assert not kept.exists()
    steps.clear()
    with pytest.raises(KeyboardInterrupt):
        empar.search(data.alignment, **keys)
    kept.write_text(kept.read_text() + "[[[[-1, 0")
    changed = data.alignment | {"t1": data.alignment["t2"]}
    for alignment, more in [(changed, {}), (data.alignment, {"seed": 1})]:
        with pytest.raises(empar.InputError, match=r"a.nc.checkpoint: is from a search with other"):
            empar.search(alignment, **keys, **more)
    assert empar.search(data.alignment, **keys).equals(whole)
    assert len(steps) == n_steps + 1 and not kept.exists()


def test_the_command_and_a_batch_write_trees(cli, tmp_path):
    data = [clear_data(6, seed=seed) for seed in (1, 2)]
    for number, each in enumerate(data):
        text = "".join(f">{name}\n{row}\n" for name, row in each.alignment.items())
        (tmp_path / f"g{number}.fasta").write_text(text)
    assert cli("search", "g0.fasta", "GTR", "--support", "100")[0] == 0
    assert empar.load(tmp_path / "g0.GTR.search.nc")["support"].count() == 3
    spec = {"alignment": "g*.fasta", "model": "GTR", "search": True, "support": 100}
    (tmp_path / "all.json").write_text(json.dumps(spec))
    for _ in range(2):  # the second time, from the journal
        assert cli("batch", "all.json", "-o", "out", "--jobs", "1")[0] == 0
        trees = (tmp_path / "out/gene-trees.nwk").read_text().splitlines()
        assert list(map(sim.splits, trees)) == [sim.splits(each.tree.newick()) for each in data]
