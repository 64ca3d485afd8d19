"""A model as .ndp text, in units of its own if it is to be badly scaled."""

import math
from decimal import Decimal

from tests.oracles.models import Alias, Congestion, Power, Sum
from tests.oracles.numerics import INF, ONE


def number(value):
    return repr(float(value) + 0.0).removesuffix(".0")


def reports(block):
    """The trips that are only reported, by the name of their `let`."""
    return {f"shown{k}": trip for k, trip in enumerate(block.trips) if trip.only_reported}


def is_member(flow):
    return " and ".join(f"{index} == {label}" for index, label in flow.member.items())


def by_member(members, texts):
    """One expression that is each member's own text."""
    if len(set(texts)) == 1:
        return texts[0]
    cases = zip(members[:-1], texts[:-1], strict=True)
    return f"({''.join(f'({text}) if {is_member(m)} else ' for m, text in cases)}({texts[-1]}))"


def by_link(ends):
    return f"({''.join(f'{end} if a == {a} else ' for a, end in enumerate(ends[:-1]))}{ends[-1]})"


class Writer:
    def __init__(self, random, blocks, badly_scaled):
        self.random, self.blocks, self.badly_scaled = random, blocks, badly_scaled
        self.units, self.names, self.lets = {}, {}, []
        for block in blocks:
            self.units |= {name: self._factor(-6, 4) for name in block.continuous()}
            self.units |= {flow.name: self._factor(-6, 4) for flow in block.flows}
            self._align_units(block)
        self.shares_terms = random.random() < 0.5
        # What each objective is multiplied by. A negative one is maximised.
        self.scales = {
            b.name: (self._factor(-4, 6) if badly_scaled else b.magnitude)
            * random.choice([1, 1, -1])
            for b in blocks
        }
        for block in blocks:
            self.units |= {flow.entropy: self.units[flow.name] for flow in block.flows}
            for trip in block.trips:
                self.units[trip.cost] = 1 / abs(
                    self.scales[block.name] * self.units[trip.flow.name]
                )

    def _align_units(self, block):
        names = [*block.continuous(), *(flow.name for flow in block.flows)]
        if block.has_one_unit:
            self.units |= dict.fromkeys(names, self.units[names[0]])
        if any(isinstance(v, Sum) for flow in block.flows for v in flow.demands.values()):
            # Rounding must not take a demand below zero at a variable's bound.
            self.units |= {name: Decimal(2) ** round(math.log2(self.units[name])) for name in names}

    def _factor(self, low, high):
        """A factor of few bits, so that floats keep every tie exact, as a flat optimum needs."""
        if not self.badly_scaled:
            return ONE
        odd = self.random.randrange(1, 16, 2)
        return odd * Decimal(2) ** round(math.log2(10 ** self.random.uniform(low, high) / odd))

    def text(self):
        leader, *followers = self.blocks
        lower = [self._block("lower", block) for block in followers]
        return "".join([self._block("upper", leader), *lower])

    def _block(self, level, block):
        lines = [self._variable(block, name) for name in block.bounds]
        for name in dict.fromkeys(flow.name for flow in block.flows):
            lines += self._flow([flow for flow in block.flows if flow.name == name])
        scale = self.scales[block.name]
        uses = [f"{'minimize' if scale > 0 else 'maximize'} {self._sum(scale * block.objective)}"]
        for k, row in enumerate(block.rows):
            factor = self._factor(-4, 6)
            body, right = self._sum(factor * row.body), number(factor * row.right)
            uses.append(f"subject to {block.name}_row{k}: {body} {row.sense} {right}")
        for name, trip in reports(block).items():
            uses.append(f"let {name} = {trip.cost}")
        lines, self.lets = lines + self.lets + uses, []
        return f"{level} {block.name} {{\n" + "".join(f"  {line}\n" for line in lines) + "}\n"

    def _unit(self, name):
        return self.units.get(name) or self.units.get(name.partition("[")[0], ONE)

    def _variable(self, block, name):
        words = ["integer"] if name in block.integers else []
        if words and block.bounds[name] == (0, 1):
            return f"var {name} binary"
        for sign, end in zip([">=", "<="], block.bounds[name], strict=True):
            if abs(end) < INF:
                words.append(f"{sign} {number(end / self._unit(name))}")
        return f"var {name} {', '.join(words)}".strip()

    def _flow(self, members):
        flow = members[0]
        tails, heads = (
            by_member(members, [by_link([ends[side] for ends in m.links]) for m in members])
            for side in (0, 1)
        )
        lines = [f"link {tails} {'<->' if flow.two_way else '->'} {heads}"]
        if any(m.barred for m in members):
            tests = [" and ".join(f"a != {a}" for a in sorted(m.barred)) or "true" for m in members]
            lines[0] += f" if {by_member(members, tests)}"
        for pair in dict.fromkeys(pair for m in members for pair in m.demands):
            lines.append(self._demand(members, pair))
        lines += [f"no_through {node}" for node in flow.no_through]
        if flow.routes:
            lines.append("routes length = 1, shortest = 999")
        head = f"flow {flow.name}[a in 0..{len(flow.links) - 1}]"
        for index in flow.member:
            labels = dict.fromkeys(m.member[index] for m in members)
            head += f" for {index} in {{{', '.join(labels)}}}"
        return [f"{head} {{", *(f"  {line}" for line in lines), "}"]

    def _demand(self, members, pair):
        having = [m for m in members if pair in m.demands]
        volumes = [self._sum((Sum() + m.demands[pair]) * (1 / self._unit(m.name))) for m in having]
        line = f"demand {pair[0]} -> {pair[1]}: {by_member(having, volumes)}"
        if len(having) < len(members):
            line += f" for once in 1..1 if {' or '.join(map(is_member, having))}"
        return line

    def _sum(self, total):
        words = []
        for atom, a in total.parts.items():
            factor, text = (self._unit(atom), atom) if isinstance(atom, str) else self._term(atom)
            words.append(text if a * factor == 1 else f"{number(a * factor)} * {text}")
        if total.constant or not words:
            words.append(number(total.constant))
        return " + ".join(words).replace("+ -", "- ")

    def _term(self, term):
        """A factor and a text whose product is the term."""
        if term in self.names:
            return self.names[term]
        factor, text = self._call(term)
        if self.shares_terms or isinstance(term, Alias):
            name = f"t{len(self.names)}"
            self.lets.append(f"let {name} = {text}")
            self.names[term] = factor, name
            return factor, name
        return factor, text

    def _call(self, term):
        first = term.arguments[0]
        names = [atom for atom in first.parts if isinstance(atom, str)]
        # Arguments are written in about the unit of their first variable.
        steps = round(math.log(self._unit(names[0]), 4)) if names else 0
        if isinstance(term, Power):
            most = int(10 / term.data)
            steps = min(max(steps, -most), most)
            while 2 * steps * term.data % 1:  # the factor must be a whole power of two
                steps -= 1 if steps > 0 else -1
            base = self._sum(first * Decimal(4) ** -steps)
            return Decimal(2) ** int(2 * steps * term.data), f"({base})^{number(term.data)}"
        unit = Decimal(4) ** steps
        if isinstance(term, Alias):
            return unit, self._sum(first * (1 / unit))
        if isinstance(term.data, tuple):
            argument, points = term.data
            pairs = ", ".join(f"({number(x / unit)}, {y})" for x, y in points)
            return ONE, f"piecewise({self._sum(argument * (1 / unit))}, {pairs})"
        if term.data == "abs":
            return unit, f"abs({self._sum(first * (1 / unit))})"
        arguments = ", ".join(self._sum(argument * (1 / unit)) for argument in term.arguments)
        if isinstance(term, Congestion):
            return unit, f"congestion({arguments}, {number(term.data)})"
        return unit, f"max({arguments})"
