"""Every variable of a result, declared once. The reference in docs/dataset.md is made from this."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

#: The format of each alphabet's results. Releases that knew only DNA refuse any but the first. So
#: that they misread none, a result with profiles or under HKY has the second too.
FORMAT_VERSIONS = {"DNA": 1, "protein": 2}
#: The `edge_group` of the edges that are in no group.
BACKGROUND = "background"


@dataclass(frozen=True)
class Variable:
    """The declaration of one variable of a result."""

    name: str
    dims: tuple[str, ...]
    dtype: str
    long_name: str


def _declare(*rows: tuple[str, str, str]) -> list[Variable]:
    """Variables from rows of (name with dimensions, type, description)."""
    variables = []
    for signature, dtype, long_name in rows:
        name, _, dims = signature.rstrip(")").partition("(")
        variables.append(Variable(name, tuple(dims.replace(",", " ").split()), dtype, long_name))
    return variables


_MATRIX = "edge, parent_state, child_state"

GROUPS = {
    "Coordinates": _declare(
        ("edge(edge)", "str", "edge, named after its child node"),
        ("node(node)", "str", "node; the root comes first"),
        ("taxon(taxon)", "str", "taxon, from left to right in the tree"),
        ("inner_node(inner_node)", "str", "inner node"),
        ("state(state)", "str", "base"),
        ("parent_state(parent_state)", "str", "base at the parent node"),
        ("child_state(child_state)", "str", "base at the child node"),
        ("parameter(parameter)", "str", "free parameter, as edge:entry"),
        ("parameter_other(parameter_other)", "str", "free parameter, second axis"),
        ("entry(entry)", "str", "free entry of one edge"),
        ("entry_other(entry_other)", "str", "free entry of one edge, second axis"),
        ("site(site)", "int32", "column of the alignment, from 1"),
        ("start(start)", "int32", "starting point, from 1"),
        ("iteration(iteration)", "int32", "iteration; 0 is the starting point"),
        ("rate_class(rate_class)", "int32", "gamma rate class, from 1"),
        ("site_class(site_class)", "int32", "class of sites: each profile at each rate, from 1"),
        ("partition(partition)", "str", "partition of the columns"),
        ("locus(locus)", "str", "locus: a file of the folder, or a charset"),
        ("given_tree(given_tree)", "str", "tree of a file of several, by its name or position"),
        ("replicate(replicate)", "int32", "replicate of the tree's bootstrap, from 1"),
        ("usual_split(usual_split)", "int32", "split that only the usual model's tree has, from 1"),
        ("candidate(candidate)", "str", "model that `auto` tried"),
        ("symbol(symbol)", "str", "symbol read as an unknown base"),
    ),
    "The process (in fits and in simulated truths)": _declare(
        ("edge_parent(edge)", "str", "name of the parent node"),
        (f"transition_matrix({_MATRIX})", "float64", "substitution probabilities; rows sum to 1"),
        ("root_distribution(state)", "float64", "base distribution at the root, of variable sites"),
        ("node_composition(node, state)", "float64", "expected base composition"),
        ("branch_length(edge)", "float64", "log-det length: -(1/4) log det of the matrix"),
        (
            "paralinear_length(edge)",
            "float64",
            "length corrected for the compositions at both ends",
        ),
        ("tree_length", "float64", "sum of the log-det lengths"),
        ("determinant(edge)", "float64", "determinant of the transition matrix"),
        ("diagonal_largest(edge)", "int8", "1 if each column's largest entry is on the diagonal"),
        ("n_parameters", "int32", "number of free parameters"),
        ("estimate(parameter)", "float64", "value of the free parameter"),
        ("parameter_edge(parameter)", "str", "the parameter's edge; empty if it has none"),
        ("parameter_entry(parameter)", "str", "the parameter's entry, such as A>C or pi_A"),
    ),
    "The fit": _declare(
        ("log_likelihood", "float64", "maximised log-likelihood"),
        ("aic", "float64", "Akaike information criterion"),
        ("bic", "float64", "Bayesian information criterion, with the sites as sample size"),
        ("converged", "int8", "1 if the best start met the tolerance"),
        ("n_patterns", "int32", "number of distinct columns"),
        ("site_log_likelihood(site)", "float64", "log-likelihood of the column"),
        ("observed_composition(taxon, state)", "float64", "frequencies of the unambiguous bases"),
        ("start_log_likelihood(start)", "float64", "log-likelihood that the start reached"),
        ("start_iterations(start)", "int32", "iterations that the start took"),
        ("start_converged(start)", "int8", "1 if the start met the tolerance"),
        ("trace(start, iteration)", "float64", "log-likelihood by iteration; NaN after the last"),
        ("relabelled(node)", "int8", "1 if the node's bases were permuted after the fit"),
        ("informed(edge)", "int8", "1 if some column has data on both sides of the edge"),
        ("identified(edge)", "int8", "0 if other values of the edge's matrix fit as well"),
        ("at_boundary(parameter)", "int8", "1 if the parameter is held at the edge of its range"),
        ("standard_error(parameter)", "float64", "standard error; NaN if there is none"),
        ("ci_lower(parameter)", "float64", "lower end of the 95% Wald interval"),
        ("ci_upper(parameter)", "float64", "upper end of the 95% Wald interval"),
        ("branch_length_se(edge)", "float64", "standard error of the branch length"),
        ("branch_length_ci_lower(edge)", "float64", "lower end of the length's 95% Wald interval"),
        ("branch_length_ci_upper(edge)", "float64", "upper end of the length's 95% Wald interval"),
    ),
    "Lengths and GC content (absent from results of release 1.0.0)": _declare(
        ("substitutions(edge)", "float64", "expected substitutions per site"),
        ("substitutions_se(edge)", "float64", "standard error of the substitutions"),
        ("substitutions_ci_lower(edge)", "float64", "lower end of their 95% Wald interval"),
        ("substitutions_ci_upper(edge)", "float64", "upper end of their 95% Wald interval"),
        ("gc_content(node)", "float64", "expected share of G and C"),
        ("gc_content_se(node)", "float64", "standard error of the GC content"),
        ("gc_change(edge)", "float64", "GC content at the child, less that at the parent"),
        ("gc_change_se(edge)", "float64", "standard error of the change"),
        ("enough_data(edge)", "int8", "0 if the edge rests on too few informative columns"),
    ),
    "What edges tend to (absent before release 1.3.0)": _declare(
        (
            "gc_star(edge)",
            "float64",
            "GC*: the GC content at the equilibrium of the edge's process",
        ),
        ("gc_gains(edge)", "float64", "expected changes into GC from the contrast's other side"),
        ("gc_losses(edge)", "float64", "expected changes the other way; both are over all sites"),
    ),
    "With a root of degree 2, or a `search` with no `outgroup`": _declare(
        ("root_placed", "int8", "1 if the data say where the root lies"),
    ),
    "With `pooled` lineages or `shifts`": _declare(
        ("effective_parameters", "float64", "what AIC and BIC count in place of the parameters"),
        ("composition_spread", "float64", "pooled: spread of an edge's pull towards a base"),
        ("exchange_spread", "float64", "pooled: spread of an edge's single log rates"),
        ("gc_spread", "float64", "pooled: spread of an edge's pull towards G and C together"),
    ),
    "Where sites differ": _declare(
        (
            "site_rate(site)",
            "float64",
            "posterior mean rate of the site; the mean of all is about 1",
        ),
    ),
    "With `profiles`": _declare(
        ("profile(profile)", "int32", "number of the profile"),
        ("profile_weight(profile)", "float64", "its share of the sites that can change"),
        ("profile_rate(profile)", "float64", "its relative rate of substitution"),
        ("profile_composition(profile, state)", "float64", "its composition at the root"),
        ("site_profile(site)", "int32", "the site's most probable profile"),
    ),
    "With `profiles` or proteins, in place of the `class_` matrices and roots": _declare(
        ("site_class_weight(site_class)", "float64", "the class's share of all sites"),
        ("site_class_root(site_class, state)", "float64", "its composition at the root"),
        ("site_class_factor(site_class, state)", "float64", "multiplies the rates to the state"),
        (f"partition_rate_matrix(partition, {_MATRIX})", "float64", "the partition's generator"),
        ("n_hidden_parameters", "int32", "those of `n_parameters` that `parameter` does not list"),
        ("drift_axis(state)", "float64", "proteins: the way in which log frequencies drift most"),
    ),
    "With `class_composition`": _declare(
        ("start_gap", "float64", "log units from the best start to the nearest; NaN if only one"),
    ),
    "With `grouped` lineages or `shifts`": _declare(
        ("edge_group(edge)", "str", "the edge's group, or the edge on which its process starts"),
        ("equilibrium_gc(edge)", "float64", "GC content towards which the edge's process drifts"),
        ("equilibrium_gc_se(edge)", "float64", "standard error of the equilibrium GC content"),
        ("group_statistic", "float64", "grouped: twice the log-likelihood gained over `shared`"),
        ("group_df", "int32", "grouped: degrees of freedom of that test"),
        ("group_p_value", "float64", "grouped: p-value of that test"),
        ("shift(edge)", "int8", "1 where a new process starts"),
        ("shift_p_value(edge)", "float64", "p-value of the shift, allowing for the search"),
        ("shift_alternative(edge)", "str", "edge whose shift fits about as well here, or empty"),
    ),
    "With `partitions`": _declare(
        ("site_partition(site)", "str", "the column's partition"),
        ("partition_rate(partition)", "float64", "substitutions, relative to those of all sites"),
        ("partition_gamma_shape(partition)", "float64", "shape of the gamma distribution"),
        ("partition_invariant(partition, state)", "float64", "share of sites fixed at the base"),
        ("partition_substitutions(partition, edge)", "float64", "expected substitutions per site"),
        ("partition_substitutions_se(partition, edge)", "float64", "their standard error"),
        ("partition_gc_content(partition, node)", "float64", "expected share of G and C"),
        ("partition_gc_content_se(partition, node)", "float64", "its standard error"),
        ("partition_gc_change(partition, edge)", "float64", "change in GC content on the edge"),
        ("partition_gc_change_se(partition, edge)", "float64", "its standard error"),
        ("partition_equilibrium_gc(partition, edge)", "float64", "GC content drifted towards"),
        ("partition_equilibrium_gc_se(partition, edge)", "float64", "its standard error"),
        (
            "partition_drift_p_value(partition)",
            "float64",
            "test that no node's GC content differs from the root's, allowing for all partitions",
        ),
        (
            "partition_departure_p_value(partition, edge)",
            "float64",
            "linked: test that the partition's pull towards G and C on the edge is the common one, "
            "allowing for all partitions and edges",
        ),
        ("partition_p_symmetry(partition)", "float64", "p-value of the symmetry test"),
        ("partition_p_marginal(partition)", "float64", "p-value of the marginal symmetry test"),
    ),
    "With `model: auto`": _declare(
        ("candidate_score(candidate)", "float64", "held-out log-likelihood; NaN if dropped early"),
        ("candidate_score_se(candidate)", "float64", "standard error of its gap to the chosen"),
        ("profile_gain", "float64", "what profiles add to the score, in log units"),
        ("drift_gain", "float64", "what drift adds to that"),
        ("candidate_chosen(candidate)", "int8", "1 for the model of this result"),
        ("gc_content_with_trend(node)", "float64", "GC content if all lineages may share a trend"),
        ("gc_content_without_trend(node)", "float64", "GC content if they share none"),
        ("gc_content_robust_lower(node)", "float64", "lower end of a 95% interval, either way"),
        ("gc_content_robust_upper(node)", "float64", "upper end of that interval"),
        ("gc_change_robust(edge)", "int8", "1 if the change holds either way, and across loci"),
        ("gc_change_disputed(edge)", "int8", "1 if the joined loci show a change, but disagree"),
        ("gc_change_locus(edge)", "str", "the locus that carries a disputed change, or empty"),
        ("codon_gain", "float64", "with no partitions: log units that codon positions would add"),
    ),
    "With `cross_validation`": _declare(
        ("held_out_log_likelihood(site)", "float64", "log-likelihood under a fit without its fold"),
        ("constant_held_out_log_likelihood(state)", "float64", "the same, of a constant column"),
    ),
    "With `adequacy`": _declare(
        ("adequacy_p_value", "float64", "test that the fit explains the spread of composition"),
        ("taxon_adequacy_p_value(taxon)", "float64", "the same for one taxon, allowing for all"),
    ),
    "With a file of several trees": _declare(
        ("given_tree_newick(given_tree)", "str", "the tree, with its fitted substitutions"),
        ("given_tree_log_likelihood(given_tree)", "float64", "its maximised log-likelihood"),
        ("given_tree_site_log_likelihood(given_tree, site)", "float64", "that of the column"),
        ("given_tree_rell(given_tree)", "float64", "share of resamplings in which it is best"),
        ("given_tree_p_kh(given_tree)", "float64", "p-value of the KH test"),
        ("given_tree_p_sh(given_tree)", "float64", "p-value of the SH test"),
        ("given_tree_p_au(given_tree)", "float64", "p-value of the AU test"),
    ),
    "With `search`": _declare(
        ("support(edge)", "float64", "support from 0 to 100; NaN on a leaf's edge"),
        ("in_gtr_tree(edge)", "int8", "0 if the usual model's tree lacks the edge's split"),
        ("split_decided(edge)", "int8", "0 if the pattern of missing data leaves the split open"),
    ),
    "With `support` or `gene_trees`": _declare(
        ("site_concordance(edge)", "float64", "sCF: % of decisive sites that favour the split"),
    ),
    "With `support_method: bootstrap`": _declare(
        ("bootstrap_tree(replicate)", "str", "the replicate's unrooted tree, as Newick"),
    ),
    "With `artefact_test`": _declare(
        ("artefact_share", "float64", "largest `usual_split_share`; NaN with no such split"),
        ("usual_split_taxa(usual_split, taxon)", "int8", "1 for the taxa on its smaller side"),
        ("usual_split_share(usual_split)", "float64", "share of simulations in which it recurs"),
    ),
    "If the given tree has support": _declare(
        ("given_support(edge)", "str", "the label of the edge's split, as written; or empty"),
    ),
    "With `constraint`": _declare(
        ("split_forced(edge)", "int8", "1 if the constraint forces the split; it has no support"),
    ),
    "With loci": _declare(
        ("site_locus(site)", "str", "the column's locus"),
        ("locus_bases(locus, taxon)", "int32", "plain bases that the taxon has in the locus"),
        ("locus_gc_content(locus, taxon)", "float64", "their share of G and C; NaN with none"),
    ),
    "With `gene_trees`": _declare(
        ("gene_tree(locus)", "str", "the locus's own tree, as Newick with support; empty if none"),
        ("gene_tree_note(locus)", "str", "why the locus has no tree, or what was left out of it"),
        ("gene_concordance(edge)", "float64", "gCF: % of decisive gene trees with the split"),
        ("gene_discordance_1(edge)", "float64", "gDF1: % with one of its two rival splits"),
        ("gene_discordance_2(edge)", "float64", "gDF2: % with the other"),
        ("gene_decisive(edge)", "float64", "gN: the number of decisive gene trees"),
    ),
    "With `constant_sites`": _declare(
        ("constant_sites(state)", "int64", "constant columns that the alignment leaves out"),
        ("constant_log_likelihood(state)", "float64", "log-likelihood of one of them"),
    ),
    "If the alignment has gaps or unknown bases": _declare(
        ("unknown_count(symbol)", "int64", "occurrences of the symbol in the alignment as read"),
    ),
    "With standard errors (the matrices only where they are computed whole)": _declare(
        ("covariance(parameter, parameter_other)", "float64", "inverse of the information matrix"),
        ("edge_information(edge, entry, entry_other)", "float64", "the edge's information block"),
        ("combined_variance(edge)", "float64", "combined variance of Kedzierska and Casanellas"),
        ("interval_reliable(edge)", "int8", "1 if the length's Wald interval can be trusted"),
    ),
    "With `rates`": _declare(
        ("gamma_shape", "float64", "shape of the gamma distribution of rates"),
        ("class_rate(rate_class)", "float64", "relative rate of the class"),
        (f"rate_matrix({_MATRIX})", "float64", "generator Q; the transition matrix is exp(Q)"),
        (f"class_transition_matrix(rate_class, {_MATRIX})", "float64", "the class's own matrix"),
        ("class_root_distribution(rate_class, state)", "float64", "the class's bases at the root"),
        ("invariant_proportion", "float64", "share of sites that never change"),
        ("invariant_distribution(state)", "float64", "base distribution of the invariant sites"),
    ),
    "With `test_against`": _declare(
        ("wald_statistic(edge)", "float64", "Wald statistic, from the edge's covariance block"),
        ("wald_p_value(edge)", "float64", "p-value of the Wald statistic"),
        ("wald_df(edge)", "int32", "degrees of freedom: the parameters with a standard error"),
        ("conditional_wald_statistic(edge)", "float64", "Wald statistic with other edges as known"),
        ("conditional_wald_p_value(edge)", "float64", "p-value of the conditional statistic"),
        ("divergence(edge)", "float64", "largest absolute column sum of fitted minus given matrix"),
        ("length_error_bound(edge)", "float64", "first-order bound on the error in the length"),
    ),
    "With `bootstrap`": _declare(
        ("branch_length_lower(edge)", "float64", "2.5% point of the bootstrap lengths"),
        ("branch_length_upper(edge)", "float64", "97.5% point of the bootstrap lengths"),
        ("substitutions_lower(edge)", "float64", "2.5% point of the bootstrap substitutions"),
        ("substitutions_upper(edge)", "float64", "97.5% point of the bootstrap substitutions"),
        ("gc_content_lower(node)", "float64", "2.5% point of the bootstrap GC contents"),
        ("gc_content_upper(node)", "float64", "97.5% point of the bootstrap GC contents"),
        ("bootstrap_lower(parameter)", "float64", "2.5% point of the bootstrap estimates"),
        ("bootstrap_upper(parameter)", "float64", "97.5% point of the bootstrap estimates"),
    ),
    "With `ancestral`": _declare(
        ("ancestral_posterior(inner_node, site, state)", "float32", "posterior of the base"),
        ("ancestral_stop(inner_node, site)", "int8", "1 where an in-frame stop codon starts"),
    ),
}

#: With `partitions`, these have that dimension before their others.
BY_PARTITION = (
    "class_transition_matrix",
    "class_root_distribution",
    "site_class_weight",
    "site_class_root",
    "site_class_factor",
    "composition_spread",
    "exchange_spread",
    "gc_spread",
)
VARIABLES = {variable.name: variable for group in GROUPS.values() for variable in group}
#: Each of these has a standard error, and under `auto` the two ends of a robust interval.
TENDENCIES = ("gc_star", "gc_gains", "gc_losses")


def _companions() -> Iterator[Variable]:
    """The errors and robust intervals of composition, and the twins that partitions have."""
    ends = {f"_robust_{end}": f"{end} end of the robust interval" for end in ("lower", "upper")}
    kinds = {name: {"_se": "standard error"} | ends for name in TENDENCIES} | {"gc_change": ends}
    added = [
        replace(
            VARIABLES[name], name=name + suffix, long_name=f"{kind}: {VARIABLES[name].long_name}"
        )
        for name in kinds
        for suffix, kind in kinds[name].items()
    ]
    yield from added
    robust = "robust_lower", "robust_upper", "with_trend", "without_trend"
    twinned = [*TENDENCIES, "gc_change_robust", *(f"gc_content_{kind}" for kind in robust)]
    for own in (*added, *map(VARIABLES.__getitem__, twinned)):
        yield replace(own, name=f"partition_{own.name}", dims=("partition", *own.dims))


VARIABLES |= {variable.name: variable for variable in _companions()}
#: What a simulated truth takes over from the result that it was drawn from.
PROCESS_VARIABLES = [
    *(variable.name for group in list(GROUPS.values())[:2] for variable in group),
    *(variable.name for variable in GROUPS["With `rates`"]),
    *("substitutions", "gc_content", "gc_change", "edge_group", "equilibrium_gc", "shift"),
    *("partition_rate", "partition_gamma_shape", "partition_invariant"),
    *("partition_substitutions", "partition_gc_content", "partition_gc_change"),
    *("partition_equilibrium_gc", "partition_rate_matrix", "n_hidden_parameters", "drift_axis"),
    *("site_class_weight", "site_class_root", "site_class_factor"),
    *("profile", "profile_weight", "profile_rate", "profile_composition"),
]
