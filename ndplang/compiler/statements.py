"""Compile each kind of statement."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ndplang import files
from ndplang.compiler.captions import names_of
from ndplang.compiler.evaluator import Evaluator
from ndplang.compiler.flows import compile_flows, links_of_members
from ndplang.compiler.formulas import FormulaCompiler
from ndplang.compiler.frames import Frame
from ndplang.compiler.generators import expand
from ndplang.compiler.linear_forms import Declared, as_one_comparison, as_unequal
from ndplang.compiler.outline import why_needed
from ndplang.compiler.references import Definition
from ndplang.compiler.sets import Sheet, rows_of
from ndplang.compiler.settings import setting_value
from ndplang.compiler.textbook import unfinished_ratio
from ndplang.compiler.values import key_codes
from ndplang.core import reuse
from ndplang.core.affine import Affine
from ndplang.core.algebra import Constraint, Level, Output
from ndplang.core.arrays import Floats, Ints, first
from ndplang.core.names import Family
from ndplang.core.program import INFINITE, LEADER
from ndplang.errors import DataError, ModelError, NdpError, Source, Span
from ndplang.syntax import tree
from ndplang.syntax.parser import quoted_texts
from ndplang.syntax.tree import Expression, Statement

if TYPE_CHECKING:
    from ndplang.tables.gmns import Networks


class StatementCompiler:
    def __init__(
        self,
        evaluator: Evaluator,
        level_names: list[str],
        needed_lets: dict[Statement, Statement],
        sources: set[Source],
        params: Mapping[str, object],
        tables: Mapping[str, Any],
    ) -> None:
        self.evaluator, self.algebra = evaluator, evaluator.algebra
        self.level_names, self.sources = level_names, sources
        self.params, self.tables = params, tables
        self.needed_lets, self.formulas = needed_lets, FormulaCompiler(evaluator)
        self.levels: dict[int, Level] = {}
        self.networks: Networks | None = None

    def compile(self, statement: Statement) -> None:
        evaluator = self.evaluator
        name = statement.name.text if statement.name else self._level_name(statement)
        evaluator.statement_name, evaluator.level = name, statement.level or LEADER
        evaluator.statement = statement
        if statement.members:
            frame = links_of_members(evaluator, statement)
        else:
            frame, _ = expand(evaluator, evaluator.root, statement.index)
        family = Family(name, frame.size, frame.keys(), evaluator.pool.labels, statement.place)
        {
            "table": self._table,
            "set": self._set,
            "param": self._param,
            "check": self._check,
            "var": self._var,
            "flow": self._flow,
            "let": self._let,
            "subject to": self._constraint,
            "minimize": self._objective,
            "maximize": self._objective,
        }[statement.keyword](statement, frame, family)

    def _level_name(self, statement: Statement) -> str:
        names = self.level_names or ["upper"]
        return f"{names[statement.level or LEADER]}.objective"

    def _table(self, statement: Statement, frame: Frame, family: Family) -> None:
        from ndplang.tables import gmns, reader  # slow to import, and many models have no table

        assert statement.text
        self.networks = self.networks or gmns.Networks(self.algebra.notes, self.algebra.inputs)
        name, pool = family.name, frame.pool
        options = {
            option: str(pool.labels[self.evaluator.label(value, frame).codes[0]])
            for option, value in self.evaluator.options(statement.options, reader.OPTIONS).items()
        }
        supplied = self.tables.get(name, statement.folder / statement.text.text.replace("\\", "/"))
        if reader.is_path(supplied):
            self.algebra.inputs[name] = reader.split_sheet(Path(supplied))[0]
            mention = None if name in self.tables else statement.text.span
            keys = [key.text for key in statement.key]
            quoted = set[str]().union(*map(quoted_texts, self.sources))
            file = self.algebra.inputs[name]
            table = reuse.kept(
                ("table", supplied, *keys),
                lambda: (files.read_bytes(file, mention), files.display(file), options, quoted),
                lambda: reader.read_table(Path(supplied), keys, options, mention, quoted),
            ).copy()
        else:
            table = reader.from_columns(name, supplied)
        self.algebra.notes += table.notes
        path, keys = self.algebra.inputs.get(name), [key.text for key in statement.key]
        table = self.networks.extend(table, path, keys, options, statement.text.span)
        for header in filter(None, map(str.strip, options.get("optional", "").split(","))):
            table.allow_absent(header, self.algebra.notes)
        self.evaluator.definitions[name] = rows_of(Sheet(name, table, pool), statement.key)

    def _set(self, statement: Statement, frame: Frame, family: Family) -> None:
        members, _ = self.evaluator.set_for_each_row(_body(statement), frame)
        self.evaluator.definitions[family.name] = members

    def _param(self, statement: Statement, frame: Frame, family: Family) -> None:
        if family.name in self.params:
            value = setting_value(statement, self.params[family.name], frame.pool)
        else:
            value = self.evaluator.data(_body(statement), frame)
        self.evaluator.definitions[family.name] = Definition(family, value)
        if family.keys and isinstance(value, np.ndarray):
            self.algebra.params.append(
                Output(family, "param", None, frame.headers(), Affine.of_numbers(value * 1.0))
            )
        elif not family.keys:
            labels = frame.pool.decode(codes[0] for codes in key_codes(value, frame.pool))
            self.algebra.settings[family.name] = (
                float(value[0]) if isinstance(value, np.ndarray) else ", ".join(map(str, labels))
            )

    def _check(self, statement: Statement, frame: Frame, family: Family) -> None:
        fails = ~self.evaluator.truth(_body(statement), frame)
        if (row := first(fails)) is not None:
            others = f" ({fails.sum():,} rows fail)" if fails.sum() > 1 else ""
            raise frame.error(
                f"check failed: {statement.text.text}" if statement.text else "check failed",
                row,
                _body(statement).span,
                help=f"correct the data{others}, or change the check",
            )

    def _var(self, statement: Statement, frame: Frame, family: Family) -> None:
        lower, upper = np.full(frame.size, -np.inf), np.full(frame.size, np.inf)
        for span, word, bound in statement.attributes:
            if word == "binary":
                lower, upper = np.maximum(lower, 0), np.minimum(upper, 1)
            elif bound is not None:
                if isinstance(bound, tree.Comparison):
                    hint = "write `>= 0, <= 10`"
                    raise ModelError("a comma goes between two bounds", span, help=hint)
                low, high = _interval(word, self.evaluator.numbers(bound, frame), span, frame)
                lower, upper = np.maximum(lower, low), np.minimum(upper, high)
        integer = any(attribute.bound is None for attribute in statement.attributes)
        self._declare(statement, frame, family, lower, upper, integer)

    def _flow(self, statement: Statement, frame: Frame, family: Family) -> None:
        # Its rows keep a flow non-negative; a bound too would only add a pair to branch on.
        atoms = self._declare(statement, frame, family, -np.inf, np.inf, integer=False)
        for flow in compile_flows(
            self.evaluator, statement, frame, family, atoms, set(self.tables)
        ):
            self._require_usable(flow.volumes, statement)
            self.algebra.flows.append(flow)

    def _declare(
        self,
        statement: Statement,
        frame: Frame,
        family: Family,
        lower: Floats | float,
        upper: Floats | float,
        integer: bool,
    ) -> Ints:
        level, start = statement.level or LEADER, self.algebra.atom_count
        atoms = self.algebra.add_variable(family, lower, upper, level, integer)
        self.evaluator.definitions[family.name] = Definition(family, None, start)
        self.algebra.outputs.append(
            Output(family, statement.keyword, level, frame.headers(), atoms, names_of(frame))
        )
        return atoms

    def _let(self, statement: Statement, frame: Frame, family: Family) -> None:
        value = (
            self._needed_let(statement, frame)
            if statement in self.needed_lets
            else self.formulas.compile(_body(statement), frame)
        )
        self.evaluator.definitions[family.name] = Definition(family, value)
        self.algebra.outputs.append(Output(family, "let", statement.level, frame.headers(), value))

    def _needed_let(self, statement: Statement, frame: Frame) -> Affine:
        try:
            return _collected(self.evaluator.affine(_body(statement), frame), statement, frame)
        except (ModelError, DataError) as error:
            with suppress(NdpError):  # or else it is wrong whatever uses it
                self.formulas.compile(_body(statement), frame)
                self._say_why_needed(statement, error)
            raise

    def _say_why_needed(self, let: Statement, error: NdpError) -> None:
        why = why_needed(let, self.needed_lets)
        note = f"a `let` that is only reported may be any formula, but {why}"
        error.help = "\nhelp: ".join(filter(None, [error.help, note]))

    def _constraint(self, statement: Statement, frame: Frame, family: Family) -> None:
        comparison = _require_comparison(_body(statement), self.evaluator.declared)
        sides, operators, span = comparison.items, comparison.operators[1:], comparison.span
        limits: list[tuple[str, Floats]]
        if len(sides) == 2:
            left, right = (self.evaluator.affine(side, frame) for side in sides)
            body, limits = left - right, [(operators[0], np.zeros(frame.size))]
        else:
            body = self.evaluator.affine(sides[1], frame)
            ends = [self._range_end(side, frame) for side in sides[::2]]
            limits = [({"<=": ">=", ">=": "<="}[operators[0]], ends[0]), (operators[1], ends[1])]
        lower, upper = np.full(frame.size, -np.inf), np.full(frame.size, np.inf)
        for operator, limit in limits:
            low, high = _interval(operator, limit - body.constant, span, frame)
            lower, upper = np.maximum(lower, low), np.minimum(upper, high)
        body = _collected(body, statement, frame)
        body = Affine(body.rows, body.columns, body.weights, np.zeros(frame.size))
        self._require_usable(body, statement)
        self.algebra.constraints.append(
            Constraint(family, body, lower, upper, statement.level or LEADER)
        )

    def _range_end(self, side: Expression, frame: Frame) -> Floats:
        end = self.evaluator.affine(side, frame)
        if len(end.columns):
            hint = "write two constraints instead"
            raise ModelError("both ends of `lo <= e <= hi` must be data", side.span, help=hint)
        return end.constant

    def _objective(self, statement: Statement, frame: Frame, family: Family) -> None:
        body, level = _body(statement), statement.level or LEADER
        objective = _collected(self.evaluator.affine(body, frame), statement, frame)
        if np.isinf(objective.constant[0]):
            raise ModelError(
                "the objective is infinite", body.span, help="look for inf in its data"
            )
        self._require_usable(objective, statement)
        sense = 1 if statement.keyword == "minimize" else -1
        name = family.name.removesuffix(".objective")
        self.levels[level] = Level(name, objective if sense > 0 else -objective, sense, body.span)

    def _require_usable(self, body: Affine, statement: Statement) -> None:
        """Followers are independent: each sees only its own variables and the leader's."""
        if found := unfinished_ratio(self.algebra, body):
            name, error = found
            if (let := self.evaluator.declared.get(name)) and let in self.needed_lets:
                self._say_why_needed(let, error)
            raise error
        if not statement.level:
            return
        levels = self.algebra.atom_levels
        if np.isin(levels[body.columns], [LEADER, statement.level]).all():
            return
        variables = self.algebra.variables_behind(body.columns)
        atom = int(variables[~np.isin(levels[variables], [LEADER, statement.level])][0])
        raise ModelError(
            f'the follower "{self.level_names[statement.level]}" uses '
            f'{self.algebra.atom_names[atom]}, which belongs to "{self.level_names[levels[atom]]}"',
            (statement.body or statement).span,
            help="followers are independent: join the two blocks, or move this to `upper`",
        )


def _body(statement: Statement) -> Expression:
    assert statement.body
    return statement.body


def _collected(body: Affine, statement: Statement, frame: Frame) -> Affine:
    body = body.collected()
    if (entry := first(~np.isfinite(body.weights))) is not None:
        row, span = int(body.rows[entry]), _body(statement).span
        raise frame.error("a coefficient overflows", row, span, help="use smaller numbers")
    return body


def _require_comparison(body: Expression, declared: Declared) -> tree.Comparison:
    if isinstance(body, tree.Comparison):
        if body.operators[1:] == ["!="]:
            hint = as_unequal(body.items, declared)
            raise ModelError('a linear program cannot express "!="', body.span, help=hint)
        if len(body.items) == 2 or body.operators[1:] in (["<=", "<="], [">=", ">="]):
            return body
    hint = as_one_comparison(body, declared)
    raise ModelError("a constraint must be one comparison", body.span, help=hint)


def _interval(
    operator: str, limit: Floats, span: Span, frame: Frame
) -> tuple[Floats | float, Floats | float]:
    """What `e operator limit` says about `e`."""
    if operator not in ("<=", ">=", "=="):
        hint = f'write "{operator}="' if operator != "!=" else "model the choice with a binary"
        raise ModelError(f'a linear program cannot express "{operator}"', span, help=hint)
    lower = limit if operator != "<=" else -np.inf
    upper = limit if operator != ">=" else np.inf
    if (row := first(np.isnan(limit) | (lower >= INFINITE) | (upper <= -INFINITE))) is not None:
        hint = "inf can only mean no limit: `<= inf` or `>= -inf`"
        raise frame.error("no finite value can meet this", row, span, help=hint)
    return lower, upper
