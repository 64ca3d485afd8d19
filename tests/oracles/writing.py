"""A model as .ndp text, in units of its own if it is to be badly scaled."""

import math
from decimal import Decimal

from tests.oracles.models import Congestion, Power
from tests.oracles.numerics import INF, ONE


def number(value):
    return repr(float(value) + 0.0).removesuffix(".0")


class Writer:
    def __init__(self, random, blocks, badly_scaled):
        self.random, self.blocks, self.badly_scaled = random, blocks, badly_scaled
        self.units, self.names, self.lets = {}, {}, []
        for block in blocks:
            self.units |= {name: self._factor(-6, 4) for name in block.continuous()}
            self.units |= {flow.name: self._factor(-6, 4) for flow in block.flows}
        self.shares_terms = random.random() < 0.5
        # What each objective is multiplied by. A negative one is maximised.
        self.scales = {
            b.name: (self._factor(-4, 6) if badly_scaled else b.magnitude)
            * random.choice([1, 1, -1])
            for b in blocks
        }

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
        for flow in block.flows:
            lines += self._flow(flow)
        scale = self.scales[block.name]
        uses = [f"{'minimize' if scale > 0 else 'maximize'} {self._sum(scale * block.objective)}"]
        for k, row in enumerate(block.rows):
            factor = self._factor(-4, 6)
            body, right = self._sum(factor * row.body), number(factor * row.right)
            uses.append(f"subject to {block.name}_row{k}: {body} {row.sense} {right}")
        lines, self.lets = lines + self.lets + uses, []
        return f"{level} {block.name} {{\n" + "".join(f"  {line}\n" for line in lines) + "}\n"

    def _unit(self, name):
        return self.units.get(name.partition("[")[0], ONE)

    def _variable(self, block, name):
        words = ["integer"] if name in block.integers else []
        if words and block.bounds[name] == (0, 1):
            return f"var {name} binary"
        for sign, end in zip([">=", "<="], block.bounds[name], strict=True):
            if abs(end) < INF:
                words.append(f"{sign} {number(end / self._unit(name))}")
        return f"var {name} {', '.join(words)}".strip()

    def _flow(self, flow):
        tails, heads = (
            "".join(f"{end} if a == {a} else " for a, end in enumerate(ends[:-1])) + str(ends[-1])
            for ends in zip(*flow.links, strict=True)
        )
        lines = [f"link ({tails}) {'<->' if flow.two_way else '->'} ({heads})"]
        for (origin, destination), volume in flow.demands.items():
            volume = number(Decimal(volume) / self._unit(flow.name))
            lines.append(f"demand {origin} -> {destination}: {volume}")
        lines += [f"no_through {node}" for node in flow.no_through]
        if flow.routes:
            lines.append("routes length = 1, shortest = 999")
        head = f"flow {flow.name}[a in 0..{len(flow.links) - 1}] {{"
        return [head, *(f"  {line}" for line in lines), "}"]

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
        if self.shares_terms:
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
