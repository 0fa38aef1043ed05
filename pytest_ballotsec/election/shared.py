"""The secrets that the voter is given or names outright, so that all voters share them.

`new sk; Voter(id, yes, sk)` reads like a key for each voter. With one key for both, the voters
under study hide each other, and a proof says less than its author means.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from pytest_ballotsec.election.roles import Role
from pytest_ballotsec.language import core, walk
from pytest_ballotsec.language.evaluate import evaluate
from pytest_ballotsec.language.knowledge import Knowledge
from pytest_ballotsec.language.terms import Term, subterms


class SharedSecret(NamedTuple):
    name: str  # as the model spells it
    value: Term


def shared_secrets(
    voter: Role, others: Iterable[Role], values: Mapping[core.Var, Term], knowledge: Knowledge
) -> tuple[SharedSecret, ...]:
    """Those that may be meant as one voter's own. `values` are the set-up's.

    Left out is what plainly belongs to the election: a global that an authority uses too, and a
    term such as `pk(skT)` that is spelt out where the voter uses it.
    """
    theory = knowledge.theory

    def closed(process: core.Process) -> Iterator[tuple[core.Expr, Term]]:
        """The largest terms of the text whose values the set-up fixes."""
        pending = [part for node in walk.steps(process) for part in walk.operands(node)][::-1]
        while pending:
            part = pending.pop()
            if (
                isinstance(part, core.Var | core.App)
                and all(name in values for name in walk.free_variables([part]))
                and (value := evaluate(theory, part, values)) is not None
            ):
                yield part, value
            else:
                pending += walk.children(part)[::-1]

    common = {part for role in others for _, value in closed(role.call) for part in subterms(value)}
    found = [
        SharedSecret(term.name if isinstance(term, core.Var) else value[0], value)
        for term, value in closed(voter.body)
        if value not in common and (isinstance(term, core.Var) or len(value) == 1)
    ]
    for parameter, term in list(zip(voter.call.parameters, voter.call.arguments, strict=True))[2:]:
        value = evaluate(theory, term, values)
        if value is not None and (len(value) == 1 or common.isdisjoint(subterms(value))):
            name = term.name if isinstance(term, core.Var) else parameter.name
            found.append(SharedSecret(name, value))
    return tuple(secret for secret in dict.fromkeys(found) if not knowledge.knows(secret.value))
