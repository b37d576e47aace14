"""Results of proteins and of profiles: their names, their storage, and all that builds on them."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
import reference
import xarray as xr
from Bio import SeqIO
from numpy.testing import assert_allclose
from scipy.linalg import expm

import empar_cfg as empar
from empar_cfg.core.alphabet import ALPHABETS, PROTEIN
from empar_cfg.core.models.amino_acid_tables import TABLES
from empar_cfg.dataset.process import model_of, stored_classes, tree_of
from empar_cfg.steps import checkpoint, measuring

ROOT = Path(__file__).parents[1]
DATA, STORED = ROOT / "test-data", ROOT / "tests/stored/format-2.nc"
PROTEINS = ROOT / "examples/proteins.nwk", DATA / "proteins.fasta"
HALVES = {"a": "1-200", "b": "201-."}
FITS = {
    "dna": (
        (DATA / "tree.nwk", DATA / "locus1.fasta", "HKY"),
        {"profiles": DATA / "profiles.nex", "rates": "invariant", "lineages": "pooled"},
    ),
    "protein": (
        (*PROTEINS, "LG"),
        {"profiles": 2, "rates": "gamma", "lineages": "pooled", "partitions": HALVES},
    ),
}
each_kind = pytest.mark.parametrize("kind", FITS)


@cache
def fitted(kind):
    arguments, keys = FITS[kind]
    return empar.fit(*arguments, **keys, starts=1, tolerance=0.01, ancestral=True, adequacy=50)


def rows_of(path):
    return {record.id: str(record.seq) for record in SeqIO.parse(path, "fasta")}


def tips_of(result, rows):
    states = result["state"].values.astype(str)
    return np.array([list(rows[taxon]) for taxon in result["taxon"].values])[..., None] == states


def documented_classes(result):
    """(weight, matrices, root) of each class of one partition, as docs/dataset.md describes it."""
    identity = np.eye(result.sizes["state"])
    rates = result.get("partition_rate_matrix", result["rate_matrix"]).values * (1 - identity)
    names = "site_class_weight", "site_class_factor", "site_class_root"
    for weight, factor, root in zip(*(result[name].values for name in names), strict=True):
        own = rates * factor
        yield weight, expm(own - own.sum(axis=2, keepdims=True) * identity), root
    if "invariant_proportion" in result:
        unchanged = np.broadcast_to(identity, rates.shape)
        yield (
            result["invariant_proportion"].item(),
            unchanged,
            result["invariant_distribution"].values,
        )


def test_a_result_of_format_2_opens_in_every_view(cli):
    """Never rewrite this file. It is a search of 100 sites of proteins.fasta, with two profiles."""
    stored = empar.load(STORED)
    assert (stored.attrs["format_version"], stored.attrs["alphabet"]) == (2, "protein")
    assert "".join(stored["state"].values) == PROTEIN.states
    assert not [name for name in stored if "gc" in name.split("_")]
    described = " ".join(each.attrs["long_name"] for each in stored.variables.values())
    assert not {"GC", "base", "bases"} & set(described.split())
    high, low = (
        stored["node_composition"].sel(state=list(side)).sum("state") for side in ("GARP", "FYMINK")
    )
    assert_allclose(stored["garp_content"], high / (high + low))
    assert cli("show", STORED)[0] == 0
    for kind in ("newick", "nexus", "edges", "nodes", "parameters", "spec", "ancestral"):
        assert empar.export(stored, kind)
    empar.save(stored, "again.nc")
    xr.testing.assert_identical(empar.load("again.nc"), stored)


@pytest.mark.slow
@each_kind
def test_the_stored_classes_give_the_likelihood(kind):
    result = fitted(kind)
    tips, tree = tips_of(result, rows_of(FITS[kind][0][1])), tree_of(result)
    for number, classes in enumerate(stored_classes(result)):
        own, columns = result, slice(None)
        if "partition" in result.dims:
            own = result.isel(partition=number)
            columns = (result["site_partition"] == own["partition"]).values
        documented = list(documented_classes(own))
        logs = reference.site_logs(tree, tips[:, columns], documented)
        assert_allclose(logs, result["site_log_likelihood"][columns], atol=1e-5)
        for matrices, (_, expected, _) in zip(classes.matrices, documented, strict=False):
            assert_allclose(matrices, expected, atol=1e-9)


@pytest.mark.slow
@each_kind
def test_simulation_from_a_result_has_its_compositions_and_its_profiles(kind):
    result = fitted(kind)
    rows, truth = empar.simulate(result, length=40_000)
    tips, expected = tips_of(result, rows), result["node_composition"].sel(node=result["taxon"])
    assert_allclose(tips.mean(axis=1), expected, atol=0.012)  # five standard errors
    assert model_of(truth) == model_of(result) and empar.simulate(truth, length=40_000)[0] == rows
    assert f"{ALPHABETS[truth.attrs['alphabet']].contrast.name.lower()}_content" in truth

    # Columns of one state are likelier under profiles than under their mean.
    own = result.isel(partition=0) if "partition" in result.dims else result
    constant = np.broadcast_to(np.eye(tips.shape[2]), (len(tips), *[tips.shape[2]] * 2))
    logs = reference.site_logs(tree_of(result), constant, list(documented_classes(own)))
    assert_allclose(tips[:, :20_000].all(axis=0).mean(axis=0), np.exp(logs), atol=0.012)


@pytest.mark.slow
def test_the_ancestors_of_proteins_are_the_plain_posteriors():
    result = fitted("protein")
    tips, tree = tips_of(result, rows_of(PROTEINS[1]))[:, :20], tree_of(result)
    classes = list(documented_classes(result.isel(partition=0)))
    joint = [
        reference.site_logs(tree, tips, [(w, matrices, root * at) for w, matrices, root in classes])
        for at in np.eye(20)
    ]
    expected = np.exp(np.transpose(joint) - result["site_log_likelihood"].values[:20, None])
    assert_allclose(result["ancestral_posterior"][0, :20], expected, atol=1e-4)


@pytest.mark.slow
def test_adequacy_rejects_lg_and_blames_the_symbionts():
    arguments = PROTEINS[0], ROOT / "examples/proteins.fasta", "LG"
    plain = empar.fit(*arguments, rates="gamma", adequacy=99, starts=1, covariance="none")
    assert plain["adequacy_p_value"] < 0.05 < fitted("protein")["adequacy_p_value"]
    assert plain["taxon_adequacy_p_value"].sel(taxon="Symbiont_1") < 0.05


@pytest.mark.slow
def test_simulation_under_a_table_follows_it():
    rows, truth = empar.simulate("(a:0.1,b:0.3,c:0.2);", "wag", length=100_000)
    table = TABLES["WAG"]
    rates = table.exchanges * table.frequencies
    rates -= np.diag(rates.sum(axis=1))
    expected = table.frequencies[:, None] * expm(rates * 0.4 * -20 / np.trace(rates))
    first, second = tips_of(truth, rows)[:2].astype(float)
    assert_allclose(first.T @ second / 100_000, expected, atol=0.004)
    with pytest.raises(empar.InputError, match="`gc` is for DNA"):
        empar.simulate("(a:0.1,b:0.3,c:0.2);", "LG", gc={"a": 0.3})


@pytest.mark.slow
def test_a_study_of_proteins_has_gene_trees_with_its_profiles(tmp_path, monkeypatch):
    rows = rows_of(PROTEINS[1])
    loci = {f"g{n}": {t: row[n * 200 :][:200] for t, row in rows.items()} for n in range(2)}
    profiles = np.random.default_rng(0).dirichlet(np.full(20, 5), 2)
    lines = [f"frequency p{n} = {' '.join(map(str, each))};" for n, each in enumerate(profiles)]
    (tmp_path / "p.nex").write_text("\n".join(lines))
    seen, analyse = [], measuring.estimates
    monkeypatch.setattr(
        measuring, "estimates", lambda job, fit: seen.append(fit.model) or analyse(job, fit)
    )
    keys = {"profiles": tmp_path / "p.nex", "gene_trees": True, "starts": 1, "threads": 1}
    result = empar.search(loci, "WAG", **keys, covariance="none")
    assert all(result["gene_tree"].values) and result.attrs["partition_scheme"] in ("none", "loci")
    assert len(seen) == 3 and {model.form.name for model in seen} == {"WAG"}
    assert_allclose([[each.profile for each in m.sites.mixture] for m in seen], [profiles] * 3)
    high, low = (sum(map(loci["g1"]["Gut"].count, side)) for side in ("GARP", "FYMINK"))
    own = result.sel(locus="g1", taxon="Gut")
    assert (own["locus_bases"], own["locus_garp_content"]) == (200, high / (high + low))


@pytest.mark.slow
def test_a_job_of_proteins_with_profiles_resumes_to_the_same_result(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "WORTH_KEEPING", -1)
    keys = {"profiles": 2, "lineages": "pooled", "starts": 1, "sites": "1-150", "support": 100}
    whole = empar.search(PROTEINS[1], "LG", **keys)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(measuring, "estimates", lambda *_: 1 / 0)
        empar.search(PROTEINS[1], "LG", **keys, output=tmp_path / "a.nc")
    with pytest.warns(empar.EmparWarning, match="(?i)resum"):
        resumed = empar.search(PROTEINS[1], "LG", **keys, output=tmp_path / "a.nc")
    xr.testing.assert_equal(resumed, whole)


@pytest.mark.slow
def test_a_batch_ranks_tables(tmp_path):
    spec = {"tree": PROTEINS[0], "alignment": PROTEINS[1], "model": ["lg", "Poisson", "GMM"]}
    table = empar.batch(spec | {"starts": 1, "covariance": "none"}, tmp_path, jobs=1)
    assert (
        table["status"].tolist() == ["ok", "ok", "failed"] and "for proteins" in table["error"][2]
    )
    assert table["aic"][0] < table["aic"][1] and table["garp_range"][0] == pytest.approx(0)
    assert "garp_content" in empar.load(tmp_path / table["result"][0])
