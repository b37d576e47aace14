"""How often each model finds the true quartet when two unrelated lineages converge in GC."""

import argparse

from reporting import show

import empar_cfg as empar

TREE = "((a:0.4,b:0.25):0.05,c:0.4,d:0.25);"
MODELS = ["JC69", "K81", "SSM", "GMM"]


def recovered(gc, sites, replicates):
    wins = dict.fromkeys(MODELS, 0)
    for seed in range(replicates):
        alignment, _ = empar.simulate(TREE, "GMM", sites, seed, gc={"a": gc, "c": gc})
        for model in MODELS:
            row = empar.quartets(alignment, model).iloc[0]
            wins[model] += row["weight_ab_cd"] > max(row["weight_ac_bd"], row["weight_ad_bc"])
    return [f"{100 * count / replicates:.1f}" for count in wins.values()]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    replicates = parser.parse_args().replicates
    rows = [[gc, *recovered(gc, 1000, replicates)] for gc in (0.5, 0.7, 0.8, 0.9)]
    show(
        f"Percentage of {replicates} alignments of 1,000 sites on {TREE}",
        ["GC target of a and c", *MODELS],
        rows,
    )


if __name__ == "__main__":
    main()
