"""Every tolerance of the solver, with its reason. They apply to scaled programs."""

# Floating point
TINY = 1e-300  # guards a division or a product against zero, and changes no other number
HUGE = 1e100  # stands for infinity in a product, which must stay finite to be ranked
CANCELLED = 1e-15  # a sum this small against its parts is zero, as in 0.1 + 0.2 - 0.3
ROUNDING = 1e-13  # the relative error that a long sum or a small linear solve may gather
SINGULAR = 1e-12  # a singular value this small against the largest is zero
EXACT_WHOLE = 1e15  # below this, floats hold every whole number, and add them exactly

# Linear programs
LP = 1e-9  # of feasibility and optimality; a hundredth of the check's, so LP points pass it
SIGNIFICANT = 1e-7  # a difference this large is real, and not an LP's own error
SMALLEST_ENTRY = 1e-12  # the least that HiGHS can be told to keep; it drops smaller entries
LARGEST_ENTRY = 1e19  # HiGHS refuses a larger entry, and from 1e20 it reads numbers as infinite

# Integers
INTEGRALITY = 1e-7  # a value further than this from whole is worth branching on at once
NEARLY_WHOLE = 1e-9  # a value this near is taken for the whole number, but for rounding error
INTEGER_SHARE = 1e-7  # of an integer's term that counts in a row's size, so no big M widens it
MILP_FEASIBILITY = 1e-7  # of rows and integrality in HiGHS's own search, whose point is polished
MILP_OPTIMALITY = 1e-8  # of reduced costs in that search, where they decide the bound
MILP_LEANING = 5e-7  # the objective that HiGHS can gain by leaning on those looser tolerances
MILP_GAP_GROWTH = 1e-4  # widens the default gap with the value, as rounding error grows with it
SAFE_ENTRY = 1e4  # past this, an integer's entry in a mixed row is a big M that misleads HiGHS
SAFE_WHOLE_ENTRY = 1e5  # in a row of integers alone, this leaves a step of 1 clear of tolerances

# Bound propagation
INTEGER_BOUND = 1e-6  # an integer's bound may pass a whole number by this without excluding it
PROPAGATION_STEP = 1e-4  # of a range: smaller tightenings could go on for ever
LARGEST_BOUND = 1e15  # a larger derived bound says nothing that an LP could use

# Penalties read from a simplex tableau. Each errs towards a smaller penalty, which stays valid.
LARGEST_TABLEAU_ENTRY = 1e6  # a larger one shows a basis too ill-conditioned to trust
SMALLEST_TABLEAU_ENTRY = 1e-12  # smaller ones are raised to this, since each is divided by
REDUCED_COST = 10 * LP  # how far a recomputed reduced cost may lie from the true one
PENALTY_DISTANCE = 1e3 * LP  # the part of a move that an LP could get free from its tolerance

# Big-M values and cuts
BIG_M_MARGIN = 1e-3  # covers the proofs' rounding error, and the rounding to four digits
SMALLEST_BIG_M = 1e-3  # another solver would take a smaller positive one for zero
LARGEST_CUT_BOUND = 1e6  # a larger bound, used as a coefficient, only makes an LP fragile
CONSTANT_RANGE = 1e-12  # an expression whose range is narrower than this does not vary
CUT_MARGIN = 1e-12  # of a cut's limit, so that rounding does not cut off the point it touches

# Branching
SMALLEST_DISTANCE = 1e-6  # a pseudo-cost is a gain over a distance, which must not be noise
SMALLEST_SCORE = 1e-6  # of the best gain: where one child gains nothing, the other still ranks
PSEUDO_COST_PRIOR = 1e-6  # makes the mean pseudo-cost 1 at first, and counts for nothing later
SMALLEST_SLACK = 1e-3  # a rise over a smaller slack would give a wild rate
RESPONSE_GAIN = 10 * LP  # a response must gain more than an LP's error to be branched on
RESPONSE_DIGITS = 10  # row limits that agree to these decimals, finer than LP, share a response
