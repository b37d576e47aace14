"""Folders as pipelines leave them: their names, their files, and faults in one locus of many."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import simulator as sim
import yaml

import empar_cfg as empar
from empar_cfg.core.machine.threads import Workers
from empar_cfg.inputs.codons import codon_partitions
from empar_cfg.inputs.gather import gather
from empar_cfg.inputs.sites import parse_sites, ranges_text
from empar_cfg.spec.resolved import load_spec
from empar_cfg.workflows.batch_plan import job_spec, plan

TREE = sim.random_tree(6, seed=1)
LOCI = {f"g{i}": sim.simulate(TREE, 240, seed=i).alignment for i in (1, 2, 3, 4)}
TAXA = list(LOCI["g1"])


def write(path, rows):
    pairs = rows.items() if isinstance(rows, dict) else rows
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text("".join(f">{name}\n{row}\n" for name, row in pairs))


def folder(header=lambda taxon, locus: taxon, file="loci/{}.fasta"):
    for locus, rows in LOCI.items():
        write(file.format(locus), {header(taxon, locus): row for taxon, row in rows.items()})


def inputs(alignment="loci", **keys):
    values = {"alignment": alignment, "model": "GTR", "search": "tree" not in keys} | keys
    return gather(load_spec(values), Workers())


def rows_of(found):
    return dict(zip(found.topology.tree.taxa, map(bytes, found.codes), strict=True))


CLEAN = rows_of(inputs(LOCI))


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("plain", [[], ["t3"], TAXA[1:]], ids=["all", "all but one", "one"])
@pytest.mark.parametrize(
    "form",
    [
        "{locus}_{taxon} |{locus}",
        "{taxon}-{locus}",
        "{taxon}-{locus} single_hit",
        "{taxon}|XM_{number}",
        "{taxon}@{number}",
        "{taxon};0_{number}",
        "{taxon} hits_{number}",
    ],
)
def test_what_a_pipeline_adds_to_names_is_cut(form, plain):
    def header(taxon, locus):
        number = locus[1] + taxon[1]
        return taxon if taxon in plain else form.format(taxon=taxon, locus=locus, number=number)

    folder(header, file="loci/trimmed_{}_NT.fasta")
    found = inputs()
    assert {name.split()[0]: row for name, row in rows_of(found).items()} == CLEAN
    assert len(found.warnings) == 1 and "`taxon_names: whole`" in found.warnings[0]


@pytest.mark.parametrize(
    "form", ["Mus|{}", "Mus {}_lab", "Pop.{}", "Pop__0{}", "g1_{}", "gi|{}|ref", "sample_g{}"]
)
def test_names_that_tell_taxa_apart_stay_whole(form):
    folder(lambda taxon, locus: form.format(taxon[1]))
    found = inputs()
    assert found.topology.tree.taxa == [form.format(taxon[1]) for taxon in TAXA]
    assert found.warnings == []


def test_one_pair_of_strains_does_not_switch_the_rule_off():
    strains = {"t1": "Escherichia K12", "t2": "Escherichia O157"}
    folder(lambda taxon, locus: strains.get(taxon, f"{taxon} hit_{locus == 'g1'}"))
    found = inputs()
    assert rows_of(found) == {strains.get(taxon, taxon): row for taxon, row in CLEAN.items()}
    assert "Kept apart" in found.warnings[1]


def test_strains_that_share_no_locus_are_joined_aloud_or_kept_on_request():
    folder(lambda taxon, locus: f"E. K{locus < 'g3'}" if taxon == "t1" else taxon)
    assert "'E. KTrue', 'E. KFalse' are now one taxon" in inputs().warnings[0]
    kept = inputs(taxon_names="whole")
    assert len(kept.codes) == 7 and kept.warnings == []


def test_names_that_mostly_occur_once_are_never_run_silently():
    folder(lambda taxon, locus: taxon if taxon == "t1" else f"{taxon}x{locus[1]}")
    assert "20 of 21 names occur in one locus only" in inputs().warnings[0]
    assert rows_of(inputs(taxon_names="(t[0-9])")) == CLEAN


@pytest.mark.parametrize("rule", ["auto", r"^(t\d)", re.compile(r"^(T\d)", re.I), "names.txt"])
def test_trees_outgroups_and_constraints_take_either_name(rule):
    folder(lambda taxon, locus: f"{taxon}|{locus[1] * 3}")
    rows = [f"{taxon}|{number * 111}\t{taxon}\n" for taxon in TAXA for number in (1, 2, 3, 4)]
    Path("names.txt").write_text("".join(rows))
    found = inputs(taxon_names=rule, outgroup="t1|222", constraint="((t2|111,t3),t4|444,t5);")
    assert rows_of(found) == CLEAN and found.outgroup == ["t1"]
    assert found.constraint.taxa == {"t2", "t3", "t4", "t5"}
    fitted = inputs(taxon_names=rule, outgroup="t1", tree=TREE.newick().replace("t1", "t1|333"))
    name = "t1|333" if rule == "auto" else "t1"  # a tree's names are kept, unless a rule is given
    assert fitted.outgroup == [name] and rows_of(fitted)[name] == CLEAN["t1"]


def test_an_outgroup_is_matched_by_a_headers_first_word():
    folder(lambda taxon, locus: f"{taxon} single_hit")
    assert inputs("loci/g1.fasta", outgroup="t2").outgroup == ["t2 single_hit"]


@pytest.mark.parametrize(
    "text",
    [
        "x1\tt1\nx 2\tt2\n",
        'Samples, as sent\r\n\r\nname,taxon,\r\n"x1",t1,\r\nx 2, t2,\r\n,,\r\n',
        "sep=;\n# old names\n;>x1;t1\n;x 2;t2",
        'x1   t1\n"x 2" t2\n',
    ],
)
def test_a_table_renames_some_taxa_and_auto_does_the_rest(text):
    odd = {"t1": "x1", "t2": "x 2"}
    folder(lambda taxon, locus: f"{odd.get(taxon, taxon)}-{locus}")
    Path("names (1).csv").write_text(text)
    assert rows_of(inputs(taxon_names="names (1).csv")) == CLEAN


@pytest.mark.parametrize(
    ("rule", "table", "message"),
    [
        ("(t", "", "is no regular expression"),
        ("(?:t)", "", "has no group"),
        ("(z)", "", "matches no sequence's name"),
        ("^t.", "", "it takes auto, whole"),
        ("names", "a\tt1\nb\tt2\nt3\tc\n", "swap its two columns"),
        ("names", "t1\ta\nt2\tb\nt3\n", "names:3: has 1 value"),
        ("names", "t1\ta\tb\n", "names:1: has 3 values"),
        ("names", "t1\ta\nt1\tb\n", "names:2: 't1' is given two taxa"),
        ("loci/g1.fasta", "", "not a table of names"),
    ],
)
def test_a_bad_rule_is_refused(rule, table, message):
    folder()
    Path("names").write_text(table)
    with pytest.raises(empar.InputError, match=message):
        inputs(taxon_names=rule)


@pytest.mark.parametrize("names", [("t2.0", "t2.main"), ("t2__00", "t2__01"), ("t2", "t2")])
def test_copies_stop_a_run_unless_the_spec_says_what_to_do(names):
    folder()
    rows = dict(LOCI["g3"])
    row = rows.pop("t2")
    write("loci/g3.fasta", [*rows.items(), (names[0], row[:200] + "-" * 40), (names[1], row)])
    with pytest.raises(empar.InputError, match=r"'t2' in 'g3'.*`copies: longest`|is repeated"):
        inputs()
    assert rows_of(inputs(copies="longest")) == CLEAN
    dropped = inputs(copies="drop")
    assert rows_of(dropped) == CLEAN | {"t2": CLEAN["t2"][:480] + b"\17" * 240 + CLEAN["t2"][720:]}
    assert "'t2' in 'g3'" in dropped.warnings[-1]


def test_a_pattern_or_a_list_picks_the_files():
    folder(file="run [1]/{}_NT.fasta")
    folder(file="run [1]/{}/aligned.fasta")
    Path("run [1]/g1_NT.log").write_text("MUSCLE v3.8")
    listed = ["g[12]_NT.*", "g3_NT.fasta", "g4", "g1_NT.fasta"]
    for given in ("*_NT.fasta", "*/aligned.fasta", listed):
        values = {"alignment": given, "model": "GTR", "search": True}
        Path("run [1]/run.yaml").write_text(json.dumps(values))
        spec = load_spec("run [1]/run.yaml")
        assert spec["partitions"] == "auto" and rows_of(gather(spec, Workers())) == CLEAN
        assert rows_of(gather(load_spec(yaml.safe_load(spec.to_yaml())), Workers())) == CLEAN
    assert inputs("run*/*/aligned.fasta").loci.names == list(LOCI)
    for given, message in [("*.phy", "no file matches"), (["absent"], "absent: cannot be read")]:
        with pytest.raises(empar.InputError, match=f"alignment: {message}"):
            inputs(given)


def test_the_command_line_takes_what_a_shell_makes_of_a_pattern(cli):
    folder(lambda taxon, locus: f"{taxon}x{locus[1]}")
    files = sorted(Path("loci").iterdir())[:3]
    flags = ["--taxon-names", "(t.)", "--partitions", "none", "--starts", 1, "--threads", 1]
    assert cli("fit", TREE.newick(), *files, "JC69", *flags)[0] == 0
    (result,) = Path().glob("loci_*.JC69.*nc")
    assert list(empar.load(result)["locus"]) == ["g1", "g2", "g3"]
    assert cli("export", result, "--format", "spec", "-o", "again.yaml")[0] == 0
    assert "6 taxa, 720 sites, 3 loci" in cli("check", "again.yaml")[1]
    assert "no file matches" in cli("search", files[0], "loci/*.phy")[2]


def test_a_batch_fits_a_pattern_file_by_file_and_a_list_within_its_list_as_one_study(cli):
    folder(lambda taxon, locus: f"{taxon}x{locus[1]}")
    keys = "model: GTR\nsearch: true\ntaxon_names: (t.)\noutgroup: t1\n"
    Path("b.yaml").write_text(f"{keys}alignment: ['loci/g[12]*', ['loci/*']]")
    base, jobs = plan("b.yaml", pair=False)
    assert [job.name for job in jobs] == ["g1.GTR", "g2.GTR", "study1.GTR"]
    spec, fingerprint = job_spec(base, jobs[2])
    assert rows_of(gather(spec, Workers())) == CLEAN and job_spec(base, jobs[2])[1] == fingerprint
    Path("b.yaml").write_text(f"{keys}alignment: loci/*")
    status, out, _ = cli("check", "b.yaml")
    assert status == 0 and "4 fits of 4 alignments" in out and "6 taxa, 960 sites, 4 loci" in out


def test_empty_loci_and_protein_twins_are_left_out():
    folder(file="loci/{}_NT.fasta")
    protein = dict.fromkeys(TAXA, "MEFILPQ!KV" * 8)
    write("loci/g1_AA.fasta", protein)
    write("loci/g2_NT.faa", protein)
    write("loci/g5.fasta", dict.fromkeys(TAXA, ""))
    Path("loci/g6.fasta").touch()
    Path("loci/g7.phy").write_text("3 0\nt1\nt2\nt3\n")
    Path("loci/g8.nex").write_text(
        "#NEXUS\nbegin data;\ndimensions ntax=2 nchar=0;\nformat datatype=dna;\n"
        "matrix\nt1\nt2\n;\nend;\n"
    )
    found = inputs()
    assert rows_of(found) == CLEAN and "'g1_AA.fasta', 'g2_NT.faa'" in found.warnings[0]
    assert found.warnings[1] == "Left out 4 loci with no columns: 'g5', 'g6', 'g7', 'g8'."
    write("loci/g9_AA.fasta", protein)
    with pytest.raises(empar.InputError, match=r"1 locus of protein \('g9_AA'\)"):
        inputs()


def without_columns(rows, step):
    return {name: "".join(b for i, b in enumerate(row) if i % step) for name, row in rows.items()}


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("g2.fasta.clipkit", without_columns(LOCI["g2"], 3)),
        ("tidy.fasta", without_columns({t: LOCI["g2"][t] for t in TAXA[:5]}, 40)),
        ("joined.out", {t: LOCI["g2"][t] + LOCI["g4"][t] for t in TAXA}),
    ],
)
def test_a_locus_is_not_counted_twice(name, rows):
    folder()
    write(f"loci/{name}", rows)
    with pytest.raises(empar.InputError, match="columns count twice") as refusal:
        inputs()
    assert f"'loci/{name}'" in str(refusal.value) and "'loci/g2.fasta'" in str(refusal.value)


def test_a_locus_that_a_mapping_repeats_or_that_was_aligned_twice_gets_a_warning():
    assert "count twice" in inputs(LOCI | {"again": LOCI["g1"]}).warnings[0]
    realigned = {t: f"-{row}" if t == "t2" else f"{row}-" for t, row in LOCI["g1"].items()}
    folder()
    write("loci/other.fasta", realigned)
    assert "aligned twice" in inputs().warnings[0]


@pytest.mark.parametrize(
    ("sets", "sizes"),
    [
        ("a = loci/g1.fasta: ; charset b = loci/g2.fasta:CODON, ", [240, 240]),
        ("a = loci/g1.fasta; charset b = DNA, 'loci/g2.fasta'", [240, 240]),
        ("a = loci/g1.fasta,loci/g2.fasta: ; charset b = loci/g3.fasta", [480, 240]),
        ("a = loci/g1.fasta, loci/g2.fasta: 201-300; charset b = loci/g3.fasta: *", [100, 240]),
    ],
)
def test_iqtrees_charsets_of_whole_files(sets, sizes):
    folder()
    Path("sets.nex").write_text(f"#nexus\nbegin sets;\ncharset {sets};\nend;\n")
    found = inputs("sets.nex", partitions="charsets")
    assert np.bincount(found.partitions.of_column).tolist() == sizes


def test_columns_in_no_partition_come_with_the_sites_that_match_iqtree():
    partitions = {"first": "1-90\\3", "second": "2-90\\3"}
    (ranges,) = re.findall("set `sites` to '(.*)'", inputs(LOCI, partitions=partitions).notes[0])
    assert len(inputs(LOCI, partitions=partitions, sites=ranges).sites) == 60
    for columns in ([0, 1, 2, 7], [4], np.flatnonzero(np.arange(50) % 7 < 3)):
        assert parse_sites(ranges_text(np.array(columns)), 50).tolist() == list(columns)


def test_prune_drops_from_a_constraint_what_the_data_lack():
    found = inputs(LOCI, constraint="((t1,t2,absent),t3,t4);", prune=True)
    assert found.constraint.taxa == {"t1", "t2", "t3", "t4"} and "'absent'" in found.notes[0]
    fragment = LOCI["g1"] | {"t1": LOCI["g1"]["t1"][:20].ljust(240, "-")}
    assert inputs(fragment).warnings[0].endswith("from the alignment.")


def test_a_sequence_that_is_reversed_in_one_locus_is_named_with_it():
    turned = LOCI["g3"]["t4"][::-1].translate(str.maketrans("ACGT", "TGCA"))
    (warning,) = inputs(LOCI | {"g3": LOCI["g3"] | {"t4": turned}}).warnings
    assert warning.startswith("'t4' (in 'g3') matches") and "reversed" in warning


def test_a_frame_is_followed_past_an_insertion_and_any_other_change_is_named():
    rows = sim.codon_design(1, 10, 1800, drift=False).alignment
    first = next(iter(rows))

    def positions(found):
        return codon_partitions(found.codes, found.sites, found.loci).of_column

    sound = inputs({"g": rows})
    inserted = {t: row[:900] + ("A" if t == first else "-") + row[900:] for t, row in rows.items()}
    found = inputs({"g": inserted})
    assert np.array_equal(np.delete(positions(found), 900), positions(sound))
    assert sound.warnings == found.warnings == []
    cut = {taxon: row[:900] + row[901:] for taxon, row in rows.items()}
    for found in (inputs({"g": cut}), inputs({"g": inserted}, partitions="codon")):
        (column,) = re.findall(r"frame changes near column ([0-9,]+) of 'g'", found.warnings[-1])
        assert int(column.replace(",", "")) == pytest.approx(900, abs=90)


def test_of_the_real_loci_one_is_warned_of(real_data):
    assert inputs(real_data / "mammals45/loci").screened() == []
    genes = real_data / "turtle248/partitions.nex"
    (warning,) = inputs(real_data / "turtle248/supermatrix.fasta", partitions=genes).screened()
    assert warning.startswith("'Ornithorhynchus' (in 'ENSGALG00000001689")
