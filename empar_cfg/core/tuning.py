"""The constants that steer answers: where a search or a fit stops looking, and what is a tie.

Changing one can change the tree, the optimum or the support that is reported. Gains and losses are
in log units. benchmarks/heuristics.py switches off each heuristic in turn, and docs/validation.md
has what each buys.

Constants that only set the pace of a fit, such as the sizes of steps and of buffers, stand beside
their code. The rules by which `auto` chooses a model are in stats/choice.py and stats/scores.py.
"""

# Giving up a fit (optimiser/stopping.py)

#: A run may still gain so many times what it expects to.
OPTIMISM = 20.0
#: The same for a local refit, which has only a few edges and so less that it cannot foresee.
LOCAL_OPTIMISM = 4.0
#: A run is given up if it would still fall short of its rival by this. With infinity, none ever is.
HOPELESS_MARGIN = 0.5

# The ladder of models (fitting/ladder.py)

#: Rungs are fitted to this tolerance, and only the fit that is reported to the user's.
ROUGH_TOLERANCE = 2e-3
#: The tolerance of a rung that is carried over from another tree.
CARRIED_TOLERANCE = 0.05
#: A tree is stretched if it is so many times as long as under GTR. The ladder then takes a detour.
STRETCHED = 1.5

# Further starts (fitting/restarts.py)

#: Starts that end so near to each other agree.
SAME_OPTIMUM = 0.05
#: The same for linked partitions, where each start estimates its own spreads and so moves more.
SAME_LINKED_OPTIMUM = 1.0
#: The standard deviation of what a further start adds to a term.
START_PERTURBATION = 0.5
#: Of every ten `starts`, so many must agree on the best.
AGREEING_STARTS = 2
#: The same with class composition, which has more optima.
AGREEING_STARTS_WITH_BIASES = 4
#: Under `auto`, linked partitions get at most so many of ten: theirs are slow, and seldom agree.
MOST_LINKED_STARTS = 4

# Site profiles (fitting/learning.py, likelihood/mixture.py)

#: A profile starts with this share of the overall composition, and the rest from its cluster.
PROFILE_START_EVENED = 0.3
#: A fit that skips classes is taken no finer than the first, and one that learns profiles than the
#: second. Their steps go on gaining a little for hundreds of iterations, and change no answer.
FINEST_WITH_PROFILES, FINEST_WHILE_LEARNING = 0.01, 0.3
#: `auto` tries to learn profiles or exchange rates only from so many substitutions.
FEWEST_SUBSTITUTIONS_TO_LEARN = 4000
#: It tries at least so many profiles, or one for every four states, and at most so many.
FEWEST_PROFILES, MOST_PROFILES = 4, 20
#: The first must gain so much, since all that follows is then several times slower.
LEAST_GAIN_OF_PROFILES = 200.0
#: Twice as many must add this share to their gain.
WORTH_DOUBLING = 0.15

# Shifts (fitting/shifts.py)

#: At each step, so many of the best-ranked edges are refitted with a shift.
SHIFT_REFITS = 3
#: An edge's score uses the complete data's information, so falls short by up to this factor.
SHIFT_SCORE_UNDERSTATED = 5.0
#: A shift moves to another edge if that gains so much: ten times the tolerance of its fits.
SHIFT_WORTH_MOVING = 0.2
#: An edge on which a shift fits within so much of the best is its rival.
SHIFT_RIVAL_WITHIN = 3.0
#: `rough_shifts` stops at so many. With more, pooled lineages are the better description.
MOST_ROUGH_SHIFTS = 12

# Moves (search/local_search.py, spr.py and spr_scan.py)

#: A smaller gain is none.
LEAST_GAIN = 0.04
#: The same with site profiles, whose fits creep on for longer.
LEAST_GAIN_WITH_PROFILES = 0.3
#: The same on resampled columns.
LEAST_RESAMPLED_GAIN = 0.4
#: An SPR is refitted if its rough score loses less. A move that loses more is not looked at again
#: on resampled columns.
NEAR_LOSS = 8.0
#: A local refit holds the rest of the fit, which can cost an NNI up to about so much.
HELD_BACK_BY_REFIT = 2.0
#: With site profiles, moves are scored on the pairs of pattern and class that hold so many sites.
FEWEST_SITES_FOR_MOVES = 0.02
#: The same for the rivals behind the support.
FEWEST_SITES_FOR_SUPPORT = 0.003
#: So many of the best moves are tried one by one, when they fail together.
SINGLE_TRIES = 3
#: The most edges that a subtree travels.
SPR_RADIUS = 12
#: Edges this near to a subtree's place are scored whatever is lost on the way.
SPR_ALWAYS_VISITED = 2
#: Further on, its path ends where it has lost so much, and is still losing.
SPR_CUTOFF = 20.0

# Far moves (search/far_moves.py)

#: For each site, a far move's local refit falls about so much short of its exact fit. Its rough
#: score falls as much short again.
FAR_MOVE_UNDERSTATED = 0.004
#: At most so many get exact fits at a time.
FAR_TRIES = 4

# The ratchet and the root (search/tree_search.py)

#: The most rounds of the ratchet, for each of `starts`.
ROUNDS_PER_START = 6
#: It ends after so many idle rounds for each of `starts`, on a smooth surface.
LEAST_PATIENCE = 0.35
#: What each squared log unit of ruggedness adds to that.
PATIENCE_PER_RUGGEDNESS = 0.3
#: And the most that it comes to.
MOST_PATIENCE = 4.0
#: With twenty states a round is so dear that this must do, on any surface. With profiles too, far
#: moves take the place of the first round.
PATIENCE_WITH_TABLES = 0.1
#: A smaller gain earns no further rounds.
WORTHWHILE_GAIN = 0.3
#: Every edge is tried as the root, if there are at most so many.
EVERY_ROOT_UP_TO = 24
#: Otherwise, so many of the longest are.
FAR_ROOTS = 8
#: A root counts as placed if it leads by so much, and by two standard errors.
ROOT_MARGIN = 3.0
#: The most times that all moves are scored afresh at the end.
FINAL_PASSES = 3

# Support and terraces (search/support.py and terraces.py)

#: Trees that are nearer than the fits are converged are tied.
SUPPORT_TIE = 0.05
#: A rival is fitted no further once it will lose so much. An SPR is not refitted at all if its
#: rough score loses that, and as SPRs are many and seldom close, it is given up at half of it.
FAR_LOSS = 30.0
#: A rival's terrace is explored if it is within so many standard errors of the best tree.
CLOSE_RIVAL_ERRORS = 2.5
#: A move that fewer columns see is taken as unseen, since ragged ends make genes overlap a little.
FEWEST_SEEING_COLUMNS = 10
#: A walk on the best tree's terrace ends after so many steps, and one more for each taxon, in which
#: no new split opened.
TERRACE_PATIENCE = 20
#: The steps after which one on a rival's terrace does.
RIVAL_TERRACE_PATIENCE = 3
