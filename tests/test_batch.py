import os
import re
import signal
import subprocess
import sys
import time
from itertools import combinations

import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import empar_cfg as empar
from empar_cfg.steps.tasks import worker_died
from empar_cfg.workflows.parallel import outcomes

TREE = "((a:0.1,b:0.2):0.1,c:0.1,(d:0.1,e:0.2):0.1);"
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}


@pytest.fixture
def loci(tmp_path):
    """A spec for twelve loci, of which one is corrupt."""
    for i in range(12):
        empar.simulate(TREE, "K80", 200, i, output=tmp_path / f"locus{i}.fasta")
    (tmp_path / "locus7.fasta").write_text(">a\nAC%T\n")
    (tmp_path / "spec.yaml").write_text(f"tree: {TREE}\nalignment: locus*.fasta\nmodel: K80\n")
    return tmp_path / "spec.yaml"


def test_a_failure_is_a_row_and_a_second_run_redoes_only_changes(loci, cli, tmp_path):
    status, out, err = cli("batch", loci, "-o", "out", "--jobs", 1)
    assert status == 1 and "11 fitted, 0 already done, 1 failed" in out
    assert "locus7.fasta:2: sequence 'a' has '%'" in err
    first = (tmp_path / "out/summary.tsv").read_text()
    alone = empar.fit(TREE, tmp_path / "locus3.fasta", "K80")
    xr.testing.assert_equal(empar.load(tmp_path / "out/locus3.tree1.K80.nc"), alone)
    assert "0 fitted, 11 already done" in cli("batch", loci, "-o", "out", "--jobs", 1)[1]
    assert (tmp_path / "out/summary.tsv").read_text() == first

    empar.simulate(TREE, "K80", 200, 7, output=tmp_path / "locus7.fasta")
    empar.simulate(TREE, "K80", 201, 0, output=tmp_path / "locus0.fasta")
    (tmp_path / "out/locus1.tree1.K80.nc").write_text("damaged")
    assert cli("batch", loci, "-o", "out", "--jobs", 1)[:2] == (
        0,
        "3 fitted, 9 already done, 0 failed.\nSummary: out/summary.tsv\n",
    )

    loci.write_text(loci.read_text() + "seed: 1\n")
    (tmp_path / "locus2.fasta").write_text("")
    assert "11 fitted, 0 already done" in cli("batch", loci, "-o", "out", "--jobs", 1)[1]
    assert not (tmp_path / "out/locus2.tree1.K80.nc").exists()


def test_combinations_and_pairs(loci, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "two.nwk").write_text(TREE + "\n((a,c),b,(d,e));")
    spec = {"tree": "two.nwk", "alignment": "locus0.fasta", "model": ["jc", "K80"]}
    table = empar.batch(spec | {"rates": ["uniform", "gamma"], "rate_classes": 3}, jobs=1)
    assert len(table) == 8 and (table["status"] == "ok").all()
    other = empar.fit("two.nwk", "locus0.fasta", "K80", which_tree=2, rates="gamma", rate_classes=3)
    assert (
        table.set_index("name")["log_likelihood"]["locus0.two-2.K80.gamma"]
        == other["log_likelihood"]
    )

    (tmp_path / "RAxML_bestTree.locus0").write_text(TREE)
    (tmp_path / "locus1.fasta.treefile").write_text(TREE)
    table = empar.batch(
        {"tree": ["RAxML*", "*.treefile"], "alignment": "locus[0-2].fasta", "model": "jc"},
        pair=True,
        jobs=1,
    )
    assert table["tree"].tolist() == ["locus0", "locus1.fasta", ""]
    assert table["error"].tolist() == [
        "",
        "",
        "no tree has this alignment's name, as cox1.nwk has for cox1.fasta",
    ]
    with pytest.raises(empar.InputError, match="no file matches 'gene\\*'"):
        empar.batch(spec | {"alignment": "gene*"})


@pytest.mark.slow
def test_processes_and_a_cluster_give_the_same_numbers(loci):
    from distributed import Client, LocalCluster

    serial = empar.batch(loci, jobs=1)
    pd.testing.assert_frame_equal(empar.batch(loci, jobs=2), serial, check_exact=True)
    file = loci.with_name("scheduler.json")
    told = {"scheduler_file": file}
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs=told, **LOOPBACK
        ) as cluster,
        Client(cluster) as client,
    ):
        for scheduler in (cluster.scheduler_address, client, file):
            pd.testing.assert_frame_equal(
                empar.batch(loci, scheduler=scheduler), serial, check_exact=True
            )
        elsewhere = "import empar_cfg; empar_cfg.__version__ = '0.9'"
        absent = "import sys; sys.modules['empar_cfg'] = None"
        python = "import platform; platform.python_version_tuple = lambda: ('3', '2', '1')"
        changes = [(elsewhere, "Empar 0.9"), (absent, "no Empar"), (python, "Python 3.2")]
        for change, found in changes:
            client.run(exec, change, {})
            with pytest.raises(empar.InputError, match=f"a Dask worker has {found};"):
                empar.batch(loci, loci.with_name("out"), scheduler=client)
        assert not list(loci.with_name("out").iterdir())


def test_saving_asks_nothing_of_a_cluster(result, tmp_path, monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setattr("dask.distributed.Lock", lambda name: pytest.fail("asked for a lock"))
    with (
        LocalCluster(n_workers=0, processes=False, protocol="tcp", **LOOPBACK) as cluster,
        Client(cluster),
    ):
        empar.save(result, tmp_path / "a.nc")
    empar.save(result.chunk(), tmp_path / "lazy.nc")
    assert all(empar.load(tmp_path / name).identical(result) for name in ("a.nc", "lazy.nc"))


def test_a_cluster_without_workers_is_reported_and_awaited(monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr("empar_cfg.workflows.parallel._PATIENCE_SECONDS", 0.05)
    with LocalCluster(n_workers=0, processes=False, protocol="tcp", **LOOPBACK) as cluster:
        said = []

        def say(text):
            said.append(text)
            cluster.scale(1)

        found = outcomes(abs, [("a", -1), ("b", 2)], None, cluster.scheduler_address, say)
        assert dict(found) == {"a": 1, "b": 2}
    assert len(said) == 1 and "has no workers" in said[0]


@pytest.mark.parametrize(
    ("name", "message"), [("absent.json", "no such file"), ("spec.yaml", "not a Dask scheduler")]
)
def test_a_bad_scheduler_file_is_refused(name, message, loci, cli):
    status, _, err = cli("batch", loci, "-o", "out", "--scheduler", name)
    assert status == 2 and message in err


def test_a_task_that_kills_its_worker_fails_alone():
    def task(number):
        return os.kill(os.getpid(), signal.SIGKILL) if number == 3 else number

    found = dict(outcomes(task, ((i, i) for i in range(10)), jobs=2))
    assert isinstance(found.pop(3), Exception) and found == {i: i for i in range(10) if i != 3}


@pytest.mark.slow
def test_and_so_it_does_on_a_cluster():
    import dask
    from distributed import LocalCluster

    def task(number):
        return os.kill(os.getpid(), signal.SIGKILL) if number == 0 else time.sleep(0.1) or number

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster,
    ):
        tasks = ((i, i) for i in (1, 0, 2, 3, 4))
        found = dict(outcomes(task, tasks, None, cluster.scheduler_address, say=print))
    assert worker_died(found.pop(0)) and found == {1: 1, 2: 2, 3: 3, 4: 4}


@pytest.mark.slow
def test_a_killed_batch_resumes(loci, tmp_path):
    loci.write_text(loci.read_text() + "starts: 200\n")
    process = subprocess.Popen(
        [sys.executable, "-m", "empar_cfg", "batch", loci, "-o", tmp_path / "out"]
    )
    while len(list(tmp_path.glob("out/*.nc"))) < 3 and process.poll() is None:
        time.sleep(0.02)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("out/*.nc")}
    table = empar.batch(loci, tmp_path / "out", jobs=1)
    assert (table["status"] == "ok").sum() == len(list(tmp_path.glob("out/*.nc"))) == 11
    assert sum(path.stat().st_mtime_ns != stamp for path, stamp in kept.items()) <= 1


def test_quartets(tmp_path):
    alignment, _ = empar.simulate(TREE, "K81", 500)
    table = empar.quartets(alignment, "K81", weights=tmp_path / "w", output=tmp_path / "t")
    assert table[list("abcd")].values.tolist() == [list(q) for q in combinations("abcde", 4)]
    assert (table["weight_ab_cd"] > 0.99).all()
    alone = empar.fit("((a,d),b,c);", alignment, "K81", prune=True)["log_likelihood"]
    assert_allclose(table["log_likelihood_ad_bc"][0], alone, atol=1e-4)
    assert (tmp_path / "w").read_text().startswith("((a,b),(c,d)); 1.000000\n")
    empar.quartets(alignment, "K81", weights=tmp_path / "w", weights_format="wqmc")
    assert (tmp_path / "w").read_text().startswith("1,2|3,4:1.000000 1,2|3,5:")
    with pytest.raises(empar.InputError, match="do not take 'bootstrap'"):
        empar.quartets(alignment, "K81", bootstrap=100)


def test_names_survive_wqfm_and_map_back(tmp_path):
    names = ["Mus (a)", "Mus [a]", "mus__a_", "d'Urvillé; 1,2", "中"]
    alignment, _ = empar.simulate(TREE, "JC69", 2000)
    renamed = dict(zip(names, alignment.values(), strict=True))
    with pytest.warns(empar.EmparWarning, match="w.names.tsv maps them back"):
        empar.quartets(renamed, "JC69", weights=tmp_path / "w")
    back = pd.read_csv(tmp_path / "w.names.tsv", sep="\t", index_col="plain_name")["name"]
    assert back.index.tolist() == ["Mus__a__2", "Mus__a__3", "mus__a_", "d_Urville__1_2", "_"]
    lines = (tmp_path / "w").read_text().splitlines()
    as_wqfm_reads = [re.split("[,;]", re.sub("[ ()]", "", line)) for line in lines]
    winners = [back[taxa].tolist() for *taxa, weight in as_wqfm_reads if float(weight) > 0.5]
    assert winners == [list(quartet) for quartet in combinations(names, 4)]


def test_a_sample_of_quartets_is_seeded_and_distinct():
    alignment, _ = empar.simulate(f"({','.join(f't{i:03}:0.1' for i in range(200))});", "JC69", 50)
    one, two, other = (
        empar.quartets(alignment, "JC69", sample=30, starts=1, seed=seed, jobs=jobs)
        for seed, jobs in [(1, 1), (1, 2), (2, 1)]
    )
    assert one.equals(two) and not one.equals(other)
    assert len(one.drop_duplicates(list("abcd"))) == 30
    assert ((one["a"] < one["b"]) & (one["b"] < one["c"]) & (one["c"] < one["d"])).all()
