"""Every tolerance, with its reason. They apply to scaled programs, unless a section says not."""

# Floating point
TINY = 1e-300  # guards a division or a product against zero, and changes no other number
HUGE = 1e100  # stands for infinity in a product, which must stay finite to be ranked
SAME_BASE = 1e-13  # coefficients this close, relative to their size, make one base of a power
CANCELLED = 1e-15  # a sum this small against its parts is zero, as in 0.1 + 0.2 - 0.3
ROUNDING = 1e-13  # the relative error that a long sum or a small linear solve may gather
SINGULAR = 1e-12  # a singular value this small against the largest is zero
EXACT_WHOLE = 1e15  # below this, floats hold every whole number, and add them exactly

# Models before scaling, in the user's units
CROSSED_BOUNDS = 1e-14  # of a bound: 0.1 + 0.2 and 0.3 cross by this little, and are one value
EQUAL_LENGTHS = 1e-10  # of a route's length: sums in another order round differently
NEGATIVE_ARGUMENT = 1e-8  # a proven bound this little under zero is the proof's own margin
STRAY_FLOW = 1e-7  # of a term's largest flow: this much on a closed link costs nothing
REPORTED_NOISE = 1e-9  # in a formula of an answer, 899.9999999999 meets a capacity of 900
SMALLEST_WRITTEN = 1e-9  # other solvers drop a smaller entry of a file, some with a warning
SMALLEST_SIZE = 1e-2  # a smaller value counts as this in a row's size, so noise breaks no row
LIMIT_SHARE = 1e-7  # of a limit that counts in its row's size: it is exact but for rounding

# Scaling
NO_WEIGHT = 1e-9  # stands for the weight of an empty row or column, which a mean divides by
UNITS_AT_REST = 0.05  # in powers of two: units are rounded to whole ones, so the fit can stop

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
# Keeps a derived bound that HiGHS is given well clear of those tolerances.
IMPLIED_BOUND_ROOM = 1e-3
SAFE_ENTRY = 1e4  # past this, an integer's entry in a mixed row is a big M that misleads HiGHS
SAFE_WHOLE_ENTRY = 1e5  # in a row of integers alone, this leaves a step of 1 clear of tolerances
WHOLE_STEP = 1e-6  # of a bound: it must pass a step of the cost by this to be rounded to the next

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
PRODUCT_ERROR = 10 * LP  # a relaxed product that errs by less is as exact as an LP can make it
DUALITY_MARGIN = 10 * LP  # a duality gap is never below zero, so its row needs room for rounding

# Branching
SMALLEST_DISTANCE = 1e-6  # a pseudo-cost is a gain over a distance, which must not be noise
SMALLEST_SCORE = 1e-6  # of the best gain: where one child gains nothing, the other still ranks
PSEUDO_COST_PRIOR = 1e-6  # makes the mean pseudo-cost 1 at first, and counts for nothing later
SMALLEST_SLACK = 1e-3  # a rise over a smaller slack would give a wild rate
RESPONSE_GAIN = 10 * LP  # a response must gain more than an LP's error to be branched on
RESPONSE_DIGITS = 10  # row limits that agree to these decimals, finer than LP, share a response

# Answers and gaps

CHECK = 1e-7  # of a row's or an objective's terms: a hundred times the LP's own, so LP points pass
SMALLEST_GAP = 1e-9  # below this, a difference is the LP's rounding error
PART_GAP = 1e-7  # for a problem inside another, whose error adds to the outer one's
VERIFY = 1e-6  # of a row on the model's own formulas: what other solvers promise
FRESH_GAP = 1e-8  # for the solves with which `verify` judges, well inside its own tolerance
IMPROVEMENT = 1e-11  # of the terms that change: a smaller gain is not worth a check
EQUAL_COSTS = 1e-12  # sums that agree this closely differ by rounding alone, and are a tie

# Local search, over a box scaled to [0, 1]. It proves nothing, so these only trade time for value.
LOCAL_GAIN = 1e-9  # of the value: a smaller gain may be a response's own error
SMALLEST_VALUE = 1e-9  # values are divided by the one at the start, which may be zero
DIFFERENCE_STEP = 1e-5  # of a finite difference: long enough to stand clear of a response's error
DESCENT_GAIN = 1e-8  # of the value at the start: quasi-Newton steps stop once they gain less
AXIS_GAIN = 1e-7  # of the value: a pass along the axes that gains less shortens the step
SHORTEST_STEP = 1e-6  # along an axis: a shorter one moves the value far less than a usual gap

# Spatial branching
RANGE_MARGIN = 1e-7  # of 1 plus a limit that an LP proved: a hundred times that LP's own error
PLANE_MARGIN = 1e-11  # of the terms of a plane over a box, for the rounding error of its entries
NARROWEST_BOX = 1e-6  # of 1 plus its ends: a narrower range is mostly margin, and is not split
WIDEST_CAPACITY = 1e4  # over a wider range, a slope that an LP takes for zero could move a bound
UNEXPLAINED = 1e-10  # of a follower's objective: a smaller error is not worth a branch

# Network pricing
TIED_PATHS = 2e-8  # of a trip's cost: tolls from an LP make paths tie only this closely

# Curves and traffic

BEFORE_POLISHING = 1e-5  # the precision of tangents from which Newton steps converge
EXACT_RESPONSE = 1e-11  # of a row's terms: the most that a polished response can miss it by
PLACED = 1e-5  # of a row's terms: a flow that is less well known cannot be said to meet it
CLOSED = 1e-9  # a cap on a flow that is this small closes its link
SETTLED = 1e-14  # the relative gap of a routing that answers: flows are exact to about its root
ROUGHLY_SETTLED = 1e-8  # a relative gap whose error, about 0.1%, tells most designs from the best
NEARLY_SETTLED = 1e-10  # past this relative gap, routing on cannot raise a design's bound much
UNSETTLED = 1e-2  # the relative gap above which a routing's value says nothing at all
GOOD_FOR_A_CUT = 3e-3  # the relative gap of a system optimum whose prices make a useful cut
LARGEST_CUT_SLOPE = 1e9  # over the flattest cut's: past this an LP of the cuts says nothing
LARGEST_WEIGHT = 1e5  # of a follower's cost in a bound: it multiplies that cost's rounding error
FINE_GAP = 1e-6  # whoever asks for this gap has said how exact the flows are to be
LEAST_PAID = 1e-4  # joins what the trips pay in a relative gap, which free roads would leave 0 / 0
ROUTING_ROUNDING = 2e-15  # of what all trips pay: how well a routing's gap is itself known
# Of a trip: how far each route's divergence may be off, for a pair with no trips.
FIRST_SPLIT = 1e-8
HAIR = 1e-8  # of its terms: flow this small on a closed link is rounding error
NO_FLOW = 1e-10  # of a column's unit: an LP's flow this small needs no tangent
UNDER_A_CURVE = 1e-11  # a column this little under its curve is beyond what a plane can mend
FINEST_TANGENTS = 1e-12  # the precision asked of tangents where polishing is not possible
FITTED = 1e-9  # the squared error, in powers of two, at which a fit of units stops

# Polishing
AT_REST = 1e-11  # a move this small, against the value or its unit, is none
NO_ROOM = 1e-12  # an upper bound this small is zero, with the rounding error of its proof
ON_A_BOUND = 1e-14  # of a row's terms: a value this near to its limit is on it
CANCELLED_IN_A_PIVOT = 1e-11  # a tableau entry that shrinks this much in one step is zero
TIE = 1e-10  # a reduced gradient below this share of its terms holds nothing in place
UNDERFLOW = 1e-280  # a smaller slope would vanish when it is multiplied by a step
