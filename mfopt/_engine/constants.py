"""Every number that steers the default solver. Unless it says otherwise, each was tuned with `make quality`.

A *width* is a variable's natural range, and a distance is Euclidean in widths. A *log ratio* is the logarithm of an
output over its limit.
"""

# How sure, in standard deviations.
CAUTION_SDS = 0.7  # that a plan must gain to be recommended, or lose to be dropped from the race for a front
SURE_SDS = 2.0  # the usual bar, for what can be undone
CLEAR_SDS = 3.0  # for what cannot

# Tests on paired replications.
CHALLENGE_LEVEL = 0.01  # stricter than the gate's, since a challenger overrules all the other data
FIRST_SIZE = 5  # replications of each plan in a race or a run-off
GROWTH = 1.25  # of a sample from one look to the next
LEARNT_FREEDOM = 20  # the degrees of freedom that a metamodel's idea of the noise counts for

# A fitted posterior is too sure, since its hyperparameters are estimates.
UNTESTED_MARGIN = 2.0  # on what it says that no fresh replications have tested
CHEAP_CREDIT = 3.0  # the most by which a cheap model divides the regret. It may have a dip that the truth lacks

# Distances, as shares of each width.
FIRST_REACH = 0.07  # of steps and probes; a shorter one stops falsely
LONGEST_REACH = 0.35  # further probes meet overloads, whose noise would pass for that of all plans
SHRINKING = 0.65  # the most by which the reach, or a width, changes in a round
STRIDE = 0.05  # the first step of a line search by simulation
REFINEMENT = 10  # of a real's stride, which keeps its values short in decimals

# The work of one round.
SAMPLE_SHARE = 1 / 6  # over d + 8: the share of the replications so far that each plan gets
CHECK_EVERY, CHECK_SHARE = 10, 0.25  # rounds; and of the sample size, since such a round has many more plans
PLAUSIBLE_OPTIMA, MOST_CONTENDERS = 16, 100  # they limit the time of a round
VALLEYS = 4  # of the flattest directions; with none, stops in a valley are too early

# A cheap model as a control variate. Prices are in replications.
FREE_PRICE, SLOW_CALL = 1e-3, 1e-3  # what a free model is taken to cost, unless a call takes so many seconds
SLOW_FORMULA, SLOW_TOTAL = 5e-3, 3.0  # seconds for a call and for all, beyond which a free formula is set aside
PILOT_SHARE = 0.15  # of a replication's cost, for the model's calls until its correlation is known
MOST_DRAWS = 200
FIXED_COSTS = 0.1  # the part of a bill that is not for seeing through noise

# Stopping.
THREATS = 3  # in a run-off, and one more for every four variables in doubt
LONGEST_RUN_OFF = 25  # replications of each plan, on account of the noise
SLIGHT_SHARE = 0.007  # of the objective: the tolerance by which to share out a budget, if none is given
FORECAST_POWER = 0.7  # an early regret falls somewhat faster than one over the replications

# The poll.
POLL_STRIDES, POLLED = 7, 2  # and the plans that are tried at each
MOST_RIDGE_VARIABLES = 8  # with more, there are too few plans on each side of a ridge to fit a plane to
LEVEL_STEPS = 4  # for each variable
PLANE_FITS, PLANE_ROUNDS = 18, 6

# Other basins.
LEADER_SHARE = 10  # the most parts of the budget that the leading basin has, where exploring begins with one
FIRST_WAIT = 250  # replications that an unrefined leader has to itself
TRIES = 3  # starts in a round
MOST_MISSES = 7  # rounds in a row that find nothing

# Cliffs.
CLIFF = 8.0  # times the usual difference between nearby plans
MOST_WALLS = 4

# Targets.
HEADROOM = 1.15  # keeps an output's ratio to its limit above 0
QUANTILE_NOISE = 1.6  # the variance of a sample's own quantile, which a proof uses, over that of its scores
WORST_LOG_RATIO = 3.0  # of a cheap model, as where a queue is unstable
TARGET_INFORMATION = 0.6  # of the mean of the probes before it, for a probe to be worth its replications
TARGET_REACH = 0.25  # of a variable's value: the longest planned move, a gradient check's, and the first length scale
SLIGHT_WEIGHT = 0.05  # of a gain within the tolerance; at 0 such plans are overlooked, and `gap` is too small
ERROR_SHARE = 0.45  # of the chance of error that is left, for each look at a proof
PROOF_SHARE = 0.3  # of the budget, at first
SHOWABLE_CHANCE = 0.7  # of passing a proof, for a plan to be recommended and for the proof's size
PROOF_SPARE = 1.5  # proofs' worth that is kept back, so that one may be given up halfway and another made
NO_CHANCE, PATIENCE = 1e-3, 8  # so many rounds with no plan likelier than that to meet the targets end a search
BEAM = 400  # partial solutions of a knapsack

# Outputs in parts. A *spread* is how far the probes go in one variable.
FEWEST_VARIABLES, FEWEST_PARTS = 8, 4  # below either, the ordinary search is as quick
DENSE_SHARE = 0.4  # of the variables: if the parts depend on more, they gain nothing on their total
DIFFUSE = 1.4  # likewise, if the slopes that were left out have so many times the mean square of noise
FIRST_PAIRS, MOST_PAIRS = 40, 150  # of plans in a round; beyond the most, each has more replications
FIRST_PATHS = 8  # that the first pairs share; with one each, slight effects are missed and stops are false
WIDEST_SPREAD = 0.1  # of a width, unless nothing shows there; a cubic fits wider probes poorly
SPREAD_LOSS = 6.0  # what a step of one spread should lose, in a variable's share of the tolerance
SMOOTHING_BIAS = 0.05  # of that loss, for what a cubic cannot follow
PARTS_MARGIN = 1.15  # on the sds of their models, whose choice of variables is an estimate
STEP_CAUTION = 1.5  # sds of each slope, by which a step is damped
SPREAD_LOG_RATIO = 0.5  # by how much a probe should change a log ratio
TRUSTED_SPREADS = 1.5  # the longest step
FLATNESS = 0.03  # the least curvature, as a share of the usual slope

# The frontier.
MOST_PLANS = 60  # on a front, and in one batch
SCREENING = 8  # a neighbour of the front has at least one over this of its replications, however bad it seems
SPOT_CHECKS = 4  # neighbours that have them all, in case the first streams mislead
FAR_PLANS = 24  # in each batch
CONTROLS, CONTROL_DEPTH = 5, 20  # the most plans that are control variates, and how many times the replications
ROUND_SHARE = 0.06  # of the budget, for new plans at each size
MODELLED_PLANS = 2_000  # at which a model is asked, in looking for its front
