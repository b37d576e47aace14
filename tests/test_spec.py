"""What a spec resolves to, from a file, from flags, from the Galaxy form and in a batch."""

import inspect
import json

import numpy as np
import pytest

import empar_cfg as empar
from empar_cfg import pipeline
from empar_cfg.spec.resolved import load_spec
from empar_cfg.spec.schema import rules
from empar_cfg.workflows.batch_plan import job_spec, plan

BASE = {"tree": "/t.nwk", "alignment": "/a.fasta"}
GROUPS = {"hot": ["010", ["NO", "a+b=c"]], "1": ["null"]}


def chosen(spec):
    return [spec[key] for key in ("rates", "lineages", "class_composition")]


@pytest.fixture
def spec_of(cli, monkeypatch):
    """The spec that a command would fit."""
    specs = []

    def stop(spec, *_):
        specs.append(spec)
        raise empar.InputError("stopped")

    def run(*arguments):
        assert cli(*arguments)[2] == "error: stopped\n"
        return specs.pop()

    monkeypatch.setattr(pipeline, "execute", stop)
    return run


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"model": "gmm"}, ["uniform", "free", False]),
        ({"model": "gtr", "rates": "gamma", "class_composition": True}, ["gamma", "shared", True]),
        ({"model": "Auto", "pooling": "1, 0.3", "rate_classes": 6}, [None, None, None]),
        ({"model": "auto", "class_composition": False, "rates": None}, [None, None, False]),
        ({"model": "auto", "tree": None, "search": True, "support": 100}, [None, None, None]),
        ({"model": "SSM", "lineages": "grouped", "groups": GROUPS}, ["uniform", "grouped", False]),
        ({"model": "K80", "partitions": {"1": "5", "no": "1-.\\3"}}, ["uniform", "free", False]),
        ({"model": "JC", "constant_sites": np.arange(4)}, ["uniform", "free", False]),
    ],
)
def test_defaults_follow_the_model_and_an_exported_spec_is_the_same(keys, expected, tmp_path):
    spec = load_spec(BASE | keys)
    assert chosen(spec) == expected
    (tmp_path / "again").write_text(spec.to_yaml())
    assert load_spec(tmp_path / "again").values == spec.values


def test_entries_stay_text_and_know_their_lines(tmp_path):
    (tmp_path / "s").write_text(
        "tree: t\nalignment: a\nmodel: GMM\nlineages: grouped\npartitions: p.nex\ngroups:\n"
        "  hot: [010, [NO, a+b=c]]\n  1: null\n"
    )
    spec = load_spec(tmp_path / "s")
    assert spec["groups"] == GROUPS and tmp_path / "p.nex" in spec.input_paths
    assert str(spec.error("groups", "wrong", entry="1")).endswith("s:8: groups: wrong")
    assert str(spec.error("groups", "wrong")).endswith("s:6: groups: wrong")
    assert load_spec(BASE | {"model": "GMM", "partitions": "Codon"}).input_keys == [*BASE]


def test_aliases_cannot_multiply_groups(tmp_path):
    wide = f"  a: &a [{'x,' * 999}x]\n  b: [{'*a,' * 999}*a]\n"
    (tmp_path / "s").write_text(f"groups:\n{wide}")
    with pytest.raises(empar.InputError, match=":3: aliases expand past"):
        load_spec(tmp_path / "s")


def test_flags_give_the_same_values(spec_of):
    fit = ["fit", "t", "a"]
    assert spec_of(*fit)["model"] == "auto" and chosen(spec_of(*fit)) == [None] * 3
    spec = spec_of(*fit, "--no-class-composition", "--pooling=1,.3", "--constant-sites=1,0,3,4\n")
    assert chosen(spec) == [None, None, False]
    assert (spec["pooling"], spec["constant_sites"]) == ([1.0, 0.3], [1, 0, 3, 4])
    fit += ["--lineages", "grouped"]
    assert spec_of(*fit, "--groups=g=A", "--groups=g=B+C")["groups"] == {"g": ["A", ["B", "C"]]}
    assert spec_of(*fit, "--groups", json.dumps(GROUPS))["groups"] == GROUPS
    assert spec_of(*fit, "--partitions", "{a: 1-.\\3}")["partitions"] == {"a": "1-.\\3"}


def test_fits_of_different_kinds_get_different_names(spec_of):
    kinds = [
        "",
        "--rates=uniform",
        "--lineages=free",
        "--lineages=pooled",
        "--class-composition",
        "--no-class-composition",
        "--partitions=codon",
        "--partitions=codon.nex",
        "--partitions={'a':'1-5'}",
        "--partitions={'a':'1-6'}",
        "--search",
        "--partitions=auto",
        "--partitions=loci",
        "--partitions=loci --linked",
        "--partitions=loci --no-linked",
        "--gene-trees",
        "--search --support=100 --resample=loci",
        "--search --constraint=((a,b),c,d);",
        "--search --constraint=((a,c),b,d);",
    ]
    assert len({spec_of("fit", "t", "a", *kind.split())["output"] for kind in kinds}) == len(kinds)


def test_the_galaxy_form_gives_the_same_values(spec_of, locus, tmp_path):
    def sent(**fields):
        (tmp_path / "form").write_text(json.dumps({"alignment": str(locus[1])} | fields))
        return spec_of("galaxy-job", "fit", "form")

    spec = sent(tree=None, settings={"source": "auto"})
    assert (spec["model"], spec["search"], *chosen(spec)) == ("auto", True, None, None, None)
    entries = [("hot", "010"), ("1", "null\n"), ("hot", "NO\r\na+b=c")]
    settings = {"rates": "unset", "class_composition": "false", "scheme": "file"}
    settings |= {"lineages": "grouped", "groups": [{"group": g, "taxa": t} for g, t in entries]}
    spec = sent(tree=str(locus[0]), settings=settings, parts={"partitions": str(locus[0])})
    assert chosen(spec) == [None, "grouped", False] and spec["groups"] == GROUPS
    assert spec.source("partitions").content == locus[0].read_bytes() and not spec["search"]


def test_each_job_of_a_batch_gets_its_own_models_defaults(locus):
    keys = {"alignment": locus[1], "model": ["GMM", "GTR", "auto"], "partitions": "codon"}
    base, jobs = plan(keys | {"search": True}, False)
    assert {job.name: chosen(job_spec(base, job)[0]) for job in jobs} == {
        "locus1.GMM": ["uniform", "free", False],
        "locus1.GTR": ["uniform", "shared", False],
        "locus1.auto": [None, None, None],
    }
    assert job_spec(base, jobs[0])[1] == job_spec(base, jobs[0])[1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"linked": True}, "`linked` links partitions, and there are none"),
        ({"linked": True, "partitions": "codon", "model": "GMM"}, "cannot go with free lineages"),
        ({"linked": True, "partitions": "codon", "lineages": "shifts"}, "cannot go with shifts"),
        ({"search": True, "resample": "loci"}, "`resample` .* set `support: 1000`"),
        ({"constraint": "((a,b),c,d);"}, "`constraint` applies to a tree search"),
        ({"gene_trees": True, "lineages": "grouped"}, "`gene_trees` cannot go with"),
        ({"gene_trees": True, "constant_sites": [1, 2, 3, 4]}, "belong to no locus"),
        ({"alignment": "/", "constant_sites": [1, 2, 3, 4]}, "unless you set `partitions: none`"),
    ],
)
def test_a_key_that_cannot_apply_is_refused(keys, message):
    with pytest.raises(empar.InputError, match=message):
        load_spec(BASE | {"model": "auto"} | keys)


def test_a_folders_partitions_are_auto_unless_given(tmp_path):
    for given, meant in [(None, "auto"), ("None", None), ("loci", "loci")]:
        spec = load_spec(BASE | {"model": "auto", "alignment": tmp_path, "partitions": given})
        (tmp_path / "again").write_text(spec.to_yaml())
        assert spec["partitions"] == load_spec(tmp_path / "again")["partitions"] == meant


def test_a_partition_file_named_like_a_newer_keyword_is_still_read(tmp_path):
    (tmp_path / "s").write_text("tree: t\nalignment: a\nmodel: GMM\npartitions: loci\n")
    assert load_spec(tmp_path / "s")["partitions"] == "loci"
    (tmp_path / "loci").write_text("DNA, a = 1-3\n")
    assert load_spec(tmp_path / "s")["partitions"] == str(tmp_path / "loci")


@pytest.mark.parametrize("model", ["auto", "GTR", "GMM"])
@pytest.mark.parametrize(
    ("function", "absent"),
    [(empar.fit, set()), (empar.search, {"search", "groups", "initial", "test_against"})],
)
def test_help_shows_each_key_with_a_default_that_changes_nothing(function, absent, model):
    parameters = inspect.signature(function).parameters
    assert set(parameters) - {"threads", "scheduler"} == set(rules()) - {"version"} - absent
    keywords = {k: p.default for k, p in parameters.items() if p.kind is p.KEYWORD_ONLY}
    keywords = {key: default for key, default in keywords.items() if key in rules()}
    text = " ".join(function.__doc__.split())
    assert all(f"{key} : " in text and rules()[key]["description"] in text for key in keywords)
    given = BASE | {"model": model}
    assert load_spec(keywords | given).values == load_spec(given).values
