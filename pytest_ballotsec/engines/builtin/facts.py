"""The facts that queries and hints speak of, as hypotheses of clauses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

from pytest_ballotsec.engines.builtin.clauses import Clause, merged
from pytest_ballotsec.engines.builtin.nodes import Node, mask_of
from pytest_ballotsec.engines.builtin.selection import Preference
from pytest_ballotsec.engines.builtin.signature import Predicate, Signature
from pytest_ballotsec.engines.builtin.symbolic import Environment, Evaluator, State
from pytest_ballotsec.engines.builtin.translation import Translation, event_symbol, table_symbol
from pytest_ballotsec.language import core, walk


@dataclass(frozen=True, slots=True)
class _Case:
    state: State
    envs: tuple[Environment, ...]
    facts: tuple[tuple[Node, int], ...] = ()


class Facts:
    def __init__(self, signature: Signature, translation: Translation) -> None:
        self._signature = signature
        self._translation = translation

    def goal_clauses(
        self, premises: Sequence[core.Fact], created: Sequence[core.Created], goal: Predicate
    ) -> Iterator[Clause]:
        """`premises → goal(variables, occurrences of the injective events)`, in all their forms."""
        signature = self._signature
        for case in self._cases(premises, created, shared=True):
            facts = [case.state.resolve(fact) for fact, _ in case.facts]
            values = [case.state.resolve(value) for value in case.envs[0].values()]
            occurrences = [
                fact.args[1]
                for fact, premise in zip(facts, premises, strict=True)
                if premise.predicate == "inj-event"
            ]
            clause = Clause(
                merged(zip(facts, [level for _, level in case.facts], strict=True)),
                goal(signature.group(*values), signature.group(*occurrences)),
                signature.last_phase,
                case.state.constraints,
                signature.group(*facts),
            )
            yield clause

    def preferences(self, hint: core.Hint) -> Iterator[Preference]:
        if hint.fact.predicate.endswith("event") or hint.options == ("conclusion",):
            return
        size = 1 if hint.weight is None else hint.weight
        weight = size if hint.keyword == "select" else -size
        free = {*hint.starred, *(created.variable for created in hint.created)}
        for case in self._cases([hint.fact], hint.created, shared=False):
            starred = [env[each] for env in case.envs for each in env if each in free]
            mask = mask_of(map(case.state.resolve, starred))
            yield Preference(case.state.resolve(case.facts[0][0]), mask, weight)

    def phase(self, fact: core.Fact) -> int:
        return self._signature.last_phase if fact.phase is None else fact.phase

    def _cases(
        self, facts: Sequence[core.Fact], created: Sequence[core.Created], *, shared: bool
    ) -> Iterator[_Case]:
        """With `shared`, a variable is the same on both sides of a biprocess."""
        names = self._translation.names
        choices = [[names[each] for each in name.binders if each in names] for name in created]
        for functors in product(*choices):
            state, common = State.initial(), {}
            for name, functor in zip(created, functors, strict=True):
                state, arguments = state.fresh(functor.arity)
                common[name.variable] = functor(*arguments)
            variables, envs = premise_variables(facts), []
            for _ in range(1 if shared else self._signature.sides):
                state, own = state.fresh(len(variables))
                envs.append({x: common.get(x, new) for x, new in zip(variables, own, strict=True)})
            cases = [_Case(state, tuple(envs))]
            for fact in facts:
                cases = [after for before in cases for after in self._with_fact(before, fact)]
            yield from cases

    def _with_fact(self, case: _Case, fact: core.Fact) -> Iterator[_Case]:
        signature, arguments, phase = self._signature, fact.arguments, self.phase(fact)
        if fact.predicate not in ("attacker", "mess"):
            (inner,) = arguments
            assert isinstance(inner, core.App)
            symbol = table_symbol if fact.predicate == "table" else event_symbol
            arguments = (core.App(symbol(inner.symbol), inner.arguments),)
        cases: list[tuple[State, list[Node]]] = [(case.state, [])]
        for argument, side in product(arguments, range(signature.sides)):
            evaluator, env = Evaluator(signature, side), case.envs[side % len(case.envs)]
            cases = [
                (after, [*values, value])
                for before, values in cases
                for after, value in evaluator.evaluate(argument, env, before)
                if value is not None
            ]
        for state, values in cases:
            if fact.predicate == "attacker":
                node = signature.knowledge(*values)
            elif fact.predicate == "mess":
                self._translation.message_phases.add(phase)
                node = signature.message(phase)(*values)
            elif fact.predicate == "table":
                node = signature.table(*values)
            else:
                state, (where,) = state.fresh(1)
                node = signature.event(values[0], where)
            yield _Case(state, case.envs, (*case.facts, (node, phase)))


def premise_variables(facts: Sequence[core.Fact]) -> list[core.Var]:
    return walk.free_variables(argument for fact in facts for argument in fact.arguments)
