"""Checkpoints, and results that cannot be written."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import simulator as sim

import empar_cfg as empar
from empar_cfg import pipeline
from empar_cfg.core.journal import NOT_KEPT
from empar_cfg.core.machine.threads import Workers
from empar_cfg.inputs.gather import gather
from empar_cfg.spec.resolved import load_spec
from empar_cfg.steps import checkpoint
from empar_cfg.steps.checkpoint import Checkpoint


@pytest.fixture(autouse=True)
def keep_at_once(monkeypatch):
    monkeypatch.setattr(checkpoint, "WORTH_KEEPING", 0)


@pytest.fixture
def opened(tmp_path):
    """Opens the one checkpoint as a new run would. What the runs say is in `opened.said`."""
    runs = []

    def open_again(job="job"):
        runs.append(Checkpoint(open_again.path, job, open_again.said.append))
        return runs[-1]

    open_again.path, open_again.said = tmp_path / "a.nc.checkpoint", []
    yield open_again
    for run in runs:
        run.close()


def test_arrays_come_back_bit_for_bit(opened):
    arrays = [
        np.array([[np.nan, -0.0], [np.inf, 0.1]]).T,
        np.array([1 / 3], np.float32),
        np.array([2**64 - 1], np.uint64),
        np.array([1 + 2j]),
        np.array(True),
        np.zeros((0, 4), np.int8),
    ]
    plain = {"split": 2**200, "score": 0.1 + 0.2, "name": "a\nb é", "none": None}
    opened().step("a b\n", lambda: {"deep": (arrays, plain), "scalar": np.int64(3)})
    record = opened().recall("a b\n")
    assert record["deep"][1] == plain and record["scalar"] == 3
    for kept, array in zip(record["deep"][0], arrays, strict=True):
        assert (kept.dtype, kept.shape, kept.tobytes()) == (
            array.dtype,
            array.shape,
            array.tobytes(),
        )
        assert kept.flags.writeable
    with pytest.raises(TypeError, match="cannot hold"):
        opened().keep("objects", np.array([{}]))


DAMAGE = {
    "none": (lambda text: text, "abc"),
    "emptied": (lambda text: b"", ""),
    "cut": (lambda text: text[:-5], "ab"),
    "repeated": (lambda text: text + text, "abc"),
    "reordered": (lambda text: b"\n".join(reversed(text.split(b"\n"))), "abc"),
    "a digit changed": (lambda text: text.replace(b'["b", 1]', b'["b", 7]'), "ac"),
    "changed, then whole": (lambda text: text.replace(b'["b", 1]', b'["b", 7]') + text, "abc"),
    "after noise": (lambda text: b"\0\xff" * 5000 + text, "abc"),
    "of an earlier release": (lambda text: b"Empar checkpoint 12ab\n[[1, 2]]\n", ""),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_costs_only_the_steps_that_it_touches(damage, opened):
    change, survivors = DAMAGE[damage]
    first = opened()
    for name in "abc":
        first.keep(name, [name, 1])
    opened.path.write_bytes(change(opened.path.read_bytes()))
    second = opened()
    records = [second.step(name, lambda name=name: [name, 2]) for name in "abc"]
    assert records == [[name, 1 if name in survivors else 2] for name in "abc"]
    assert len(opened.said) == bool(survivors)
    assert [opened().recall(name) for name in "abc"] == records


def test_jobs_and_threads_share_a_file(opened):
    runs = {job: opened(job) for job in ("one", "other")}

    def nested(task):
        job, number = task
        inner = lambda: np.full(20_000, number)  # noqa: E731
        return runs[job].step(f"outer {number}", lambda: [job, runs[job].step(f"{number}", inner)])

    tasks = [(job, number) for number in range(20) for job in runs]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(nested, tasks))
    later, stranger = {job: opened(job) for job in runs}, opened("a third")
    runs["one"].remove()
    for job, number in tasks:
        owner, array = later[job].recall(f"outer {number}")
        assert owner == job and (array == number).all()
    assert stranger.recall("outer 0") is NOT_KEPT


def test_a_checkpoint_that_cannot_be_written_is_said_once(opened):
    opened.path.mkdir()
    run = opened()
    assert [run.step(name, lambda: 1) for name in "ab"] == [1, 1]
    run.remove()
    assert len(opened.said) == 1 and "cannot be written" in opened.said[0]


def test_a_quick_job_writes_nothing_and_a_slow_one_all_its_steps(opened, monkeypatch):
    monkeypatch.setattr(checkpoint, "WORTH_KEEPING", 1e9)
    run = opened()
    run.keep("early", None)
    assert not opened.path.exists()
    monkeypatch.setattr(checkpoint, "WORTH_KEEPING", 0)
    run.keep("late", 2)
    assert (opened().recall("early"), opened().recall("late")) == (None, 2)


@pytest.mark.parametrize("keys", [{"model": "GMM", "lineages": "shared"}, {"partitions": "codon"}])
@pytest.mark.parametrize("is_first_tree_best", [False, True])
def test_a_killed_search_goes_on_to_the_same_result(
    keys, is_first_tree_best, tmp_path, monkeypatch
):
    data, output = sim.search_design(2, 400, n_taxa=10), tmp_path / "a.nc"
    if is_first_tree_best:  # so that every stage of the search is on the same tree
        data, keys = sim.shifts_design(0, 5, 900), keys | {"outgroup": "t1"}
    keys = keys | {"support": 100, "starts": 2, "threads": 1}
    made, keep, last = [], Checkpoint.keep, None

    def counted(self, name, record):
        if len(made) == last:
            raise KeyboardInterrupt
        made.append(name)
        keep(self, name, record)

    monkeypatch.setattr(Checkpoint, "keep", counted)
    whole = empar.search(data.alignment, output=output, **keys)
    names, kept = list(made), tmp_path / "a.nc.checkpoint"
    assert len(set(names)) == len(names) > 2 and not kept.exists()
    made.clear()
    for last in range(1, len(names), 3):  # noqa: B007  (`counted` reads it)
        with pytest.raises(KeyboardInterrupt):
            empar.search(data.alignment, output=output, **keys)
    last = None
    with pytest.warns(empar.EmparWarning, match="Resumed from .*a.nc.checkpoint"):
        resumed = empar.search(data.alignment, output=output, **keys)
    assert resumed.equals(whole) and resumed.attrs["warnings"] == whole.attrs["warnings"]
    assert made == names and not kept.exists()


def test_only_what_decides_the_numbers_tells_jobs_apart(locus, tmp_path):
    def fingerprint(**keys):
        spec = load_spec({"tree": locus[0], "alignment": locus[1], "model": "GMM"} | keys)
        return checkpoint.fingerprint(spec, gather(spec, Workers()))

    (tmp_path / "moved").write_bytes(locus[1].read_bytes())
    assert fingerprint(alignment=tmp_path / "moved", output="b.nc") == fingerprint()
    others = [
        {},
        {"seed": 1},
        {"alignment": locus[1].with_name("locus2.fasta")},
        {"tree": locus[0].with_name("other.nwk")},
        {"partitions": "codon"},
        {"partitions": {"a": "1-9"}},
        {"search": True, "constraint": "((Ant,Bee),Cod,Dog);"},
        {"search": True, "constraint": "((Ant,Cod),Bee,Dog);"},
    ]
    assert len({fingerprint(**keys) for keys in others}) == len(others)


def test_a_result_that_cannot_be_written_is_still_given(cli, locus, tmp_path, monkeypatch):
    def full(dataset, path):
        raise OSError("a.nc: could not be written: no space left on device")

    command = ["search", locus[1], "JC69", "--starts", 1, "-o", "a.nc", "--quiet"]
    with monkeypatch.context() as patched:
        patched.setattr(pipeline, "save", full)
        with pytest.warns(empar.EmparWarning, match="no space left.*returned all the same"):
            returned = empar.search(locus[1], "JC69", starts=1, output="a.nc")
        status, out, err = cli(*command)
    assert status == 1 and "no space left" in err and "Log-likelihood" in out
    assert out.endswith(empar.export(returned, "newick", length="substitutions"))
    status, _, err = cli(*command)
    assert status == 0 and err.startswith("note: Resumed from a.nc.checkpoint")
    assert empar.load("a.nc").equals(returned) and [*tmp_path.iterdir()] == [tmp_path / "a.nc"]


def test_the_command_and_a_batch_write_trees(cli, tmp_path):
    data = [sim.simulate(sim.random_tree(6, seed, inner=(0.1, 0.2)), 1000, seed) for seed in (1, 2)]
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
