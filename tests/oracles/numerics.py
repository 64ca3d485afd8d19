"""Separable convex programs in 90-digit decimals, by a reduced-gradient method with Newton steps.

So many digits are needed because a slope of 1e-56 places a fifth power only to 1e-14.
"""

from decimal import Context, Decimal
from functools import cache

DIGITS = 90
ZERO, ONE, INF = Decimal(0), Decimal(1), Decimal("inf")
NOISE = Decimal("1e-72")  # what rounding leaves of a zero
STATIONARY = Decimal("1e-56")
TIE = Decimal("1e-30")
CLOSE_CALL = Decimal("1e-5")


class Uncertain(Exception):
    """The truth could not be certified, or hangs on too small a difference."""


def power(base, exponent):
    """For a base >= 0 and an exponent in quarters. Square roots are much quicker than logarithms."""
    if base < NOISE:
        return ZERO if exponent else ONE
    while exponent % 1:
        base, exponent = base.sqrt(), 2 * exponent
    return base ** int(exponent)


@cache
def _landmark(digits):
    return Decimal(digits).ln(Context(prec=DIGITS + 5))


def logarithm(value):
    """Far quicker than `Decimal.ln`: from a round number nearby, by ln(a / b) = 2 artanh(z)."""
    tens = value.adjusted() - 2
    value = value.scaleb(-tens)
    near = round(value)
    z = (value - near) / (value + near)
    square, series = z * z, ZERO
    for odd in range(35, 0, -2):  # since |z| < 1 / 400, what is left out is below 1e-95
        series = series * square + ONE / odd
    return _landmark(near) + tens * _landmark(10) + 2 * z * series


def solve_definite(matrix, right):
    rows = [[*row, b] for row, b in zip(matrix, right, strict=True)]
    for k, pivot in enumerate(rows):
        for row in rows:
            if row is not pivot and (factor := row[k] / pivot[k]):
                row[k:] = [a - factor * b for a, b in zip(row[k:], pivot[k:], strict=True)]
    return [row[-1] / row[k] for k, row in enumerate(rows)]


class Tableau:
    """Bounded columns, and bounded rows that are sums of them. Both are variables, known by key.

    A nonbasic variable may rest between its bounds.
    """

    def __init__(self, bounds, rows):
        self.bounds, self.rows = dict(bounds), rows
        self.nonbasic = [key for key in bounds if key not in rows]
        self.value = {j: min(max(ZERO, bounds[j][0]), bounds[j][1]) for j in self.nonbasic}
        self.basic = {key: dict(row) for key, row in rows.items()}
        self.value |= {key: self._activity(key) for key in rows}
        self.order = {key: k for k, key in enumerate(self.value)}

    def _activity(self, key):
        return sum((a * self.value[j] for j, a in self.rows[key].items()), ZERO)

    def make_feasible(self):
        """Pull one row after another into its bounds. False if one provably cannot get there."""
        wanted = dict(self.bounds)
        if any(low > high for low, high in wanted.values()):
            return False
        self.bounds |= dict.fromkeys(self.rows, (-INF, INF))
        for key in self.rows:
            low, high = wanted[key]
            if self.value[key] < low - STATIONARY:
                self.bounds[key] = -INF, low
                self.minimize({key: -ONE}, {})
            elif self.value[key] > high + STATIONARY:
                self.bounds[key] = high, INF
                self.minimize({key: ONE}, {})
            if not low - STATIONARY <= self.value[key] <= high + STATIONARY:
                return False
            self.bounds[key] = low, high
        return True

    def minimize(self, costs, curves):
        """Go to a certified optimum, and return the reduced costs there.

        `curves` maps a variable to a function that gives its cost's slope and curvature.
        """
        for _ in range(600):
            shapes = {key: curve(self.value[key]) for key, curve in curves.items()}
            slopes = costs | {key: costs.get(key, 0) + shape[0] for key, shape in shapes.items()}
            reduced = {j: slopes.get(j, ZERO) for j in self.nonbasic}
            for key, slope in slopes.items():
                for j, a in self.basic.get(key, {}).items():
                    reduced[j] += slope * a
            moving = self._to_move(reduced)
            if not moving:
                self._certify(slopes, reduced)
                return reduced
            self._step(self._direction(moving, reduced, shapes), costs, curves)
        raise Uncertain("no convergence")

    def _room(self, key, sign):
        low, high = self.bounds[key]
        room = high - self.value[key] if sign > 0 else self.value[key] - low
        return room if room > NOISE else ZERO

    def _to_move(self, reduced):
        """The variables between their bounds or, once they have settled, one more by Bland's rule."""
        inside = [j for j in reduced if self._room(j, 1) and self._room(j, -1)]
        unrest = max((abs(reduced[j]) for j in inside), default=ZERO)
        enough = max(STATIONARY, 100 * unrest)
        entering = [j for j, d in reduced.items() if abs(d) > enough and self._room(j, -d)]
        if entering:
            return [min(entering, key=self.order.get)]
        return inside if unrest > STATIONARY else []

    def _direction(self, moving, reduced, shapes):
        damping = max(abs(reduced[j]) for j in moving) / 10**6
        hessian = [[damping if i == j else ZERO for j in moving] for i in moving]
        for key, (_, curvature) in shapes.items():
            row = self.basic.get(key, {key: ONE})
            entries = [(k, row[j]) for k, j in enumerate(moving) if j in row]
            for i, a in entries:
                for k, b in entries:
                    hessian[i][k] += curvature * a * b
        steps = solve_definite(hessian, [-reduced[j] for j in moving])
        step = dict(zip(moving, steps, strict=True))
        rates = step | {
            key: sum(row[j] * step[j] for j in moving if j in row)
            for key, row in self.basic.items()
        }
        least = NOISE * max(map(abs, steps))
        return {key: rate for key, rate in rates.items() if abs(rate) > least}

    def _step(self, rates, costs, curves):
        longest, _, blocker = min(
            (self._room(key, rate) / abs(rate), self.order[key], key) for key, rate in rates.items()
        )
        linear = sum(costs[key] * rate for key, rate in rates.items() if key in costs)
        bent = [(curves[key], self.value[key], r) for key, r in rates.items() if key in curves]

        def slope(t):
            return linear + sum(curve(start + t * rate)[0] * rate for curve, start, rate in bent)

        length = line_search(slope, longest) if bent and longest else longest
        if length == INF:
            raise Uncertain("unbounded")
        for key, rate in rates.items():
            self.value[key] += length * rate
        if length == longest and blocker in self.basic:
            row = self.basic[blocker]
            self._pivot(blocker, max((j for j in row if j in rates), key=lambda j: abs(row[j])))

    def _pivot(self, leaving, entering):
        old = self.basic.pop(leaving)
        pivot = old.pop(entering)
        new = {j: -a / pivot for j, a in old.items()} | {leaving: 1 / pivot}
        for row in self.basic.values():
            if factor := row.pop(entering, None):
                for j, a in new.items():
                    row[j] = row.get(j, 0) + factor * a
                    if abs(row[j]) < NOISE:
                        del row[j]
        self.basic[entering] = new
        self.nonbasic[self.nonbasic.index(entering)] = leaving

    def _certify(self, slopes, reduced):
        """Test the KKT conditions on the original rows, trusting nothing in the tableau."""
        residual = {key: slopes.get(key, 0) - reduced.get(key, 0) for key in self.value}
        errors = []
        for key, row in self.rows.items():
            errors.append(abs(self._activity(key) - self.value[key]))
            price = residual.pop(key)
            for j, a in row.items():
                residual[j] += price * a
        errors += map(abs, residual.values())
        errors += [
            max(lo - self.value[k], self.value[k] - hi) for k, (lo, hi) in self.bounds.items()
        ]
        errors += [abs(d) for j, d in reduced.items() if self._room(j, -d)]
        if max(errors, default=0) > 10 * STATIONARY:
            raise Uncertain("the KKT conditions fail")

    def keep_optima(self, reduced, curved):
        """Shrink to the set of optima, and return the nonbasic variables that span it.

        All optima share the arguments of strictly convex costs, and complement the same prices.
        """
        for key in curved:
            self._fix(key)
        for key, d in reduced.items():
            if abs(d) > CLOSE_CALL:
                self._fix(key)
        for key, d in reduced.items():
            if TIE < abs(d) <= CLOSE_CALL:
                start = self.value[key]
                self.minimize({key: -d / abs(d)}, {})
                if abs(self.value[key] - start) > TIE:
                    raise Uncertain("nearly a tie")
                self._fix(key)
        for key in list(self.basic):
            loose = [j for j in self.basic[key] if not self._is_fixed(j)]
            if loose and self._is_fixed(key):
                self._pivot(key, loose[0])
        return [j for j in self.nonbasic if not self._is_fixed(j)]

    def _fix(self, key):
        self.bounds[key] = self.value[key], self.value[key]

    def _is_fixed(self, key):
        return self.bounds[key][0] == self.bounds[key][1]


def line_search(slope, longest):
    """A step up to `longest` that takes 99% off a rising, negative slope. Newton's step is 1."""
    enough = abs(slope(ZERO)) / 100
    low, high, length = ZERO, INF, min(ONE, longest)
    for _ in range(400):
        found = slope(length)
        if abs(found) <= enough or (found < 0 and length == longest):
            return length
        low, high = (length, high) if found < 0 else (low, length)
        length = min(2 * length, longest) if high == INF else (low + high) / 2
    raise Uncertain("the line search failed")
