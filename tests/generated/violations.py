"""Whether a run breaks a query. In doubt it does not, so what is reported is certain."""

from itertools import product

from pytest_ballotsec.language import core
from pytest_ballotsec.language.terms import match_all, substitute, variables


def breaks(theory, run, query):
    if isinstance(query, core.Secrecy):
        knowledge = run.knowledge[max(run.knowledge)]
        return any(knowledge.knows(name) for x in query.binders for name in run.names.get(x, ()))
    if not isinstance(query, core.Correspondence) or query.created:
        return False
    needs = []  # for each way to meet the premises, the injective events that could answer it
    for values, time in _instances(theory, run, query.premises):
        answers = set(_answers(theory, run.events[:time], query.conclusion, values))
        if not answers:
            return True
        if None not in answers:
            needs.append(answers)
    return len(query.premises) == 1 and not _can_be_matched(needs)


def _open(theory, expr):
    if isinstance(expr, core.Var):
        return expr.number
    parts = [_open(theory, argument) for argument in expr.arguments]
    return parts[0] if theory.is_converter(expr.symbol) else (expr.symbol, *parts)


def _instances(theory, run, premises):
    """Values that make the premises true, with the number of events up to that moment."""
    recorded = [fact for fact in premises if fact.predicate != "attacker"]
    patterns = [("", *[_open(theory, part) for part in fact.arguments]) for fact in recorded]
    only_events = all(fact.predicate.endswith("event") for fact in premises)
    for chosen in product(*[enumerate(_records(run, fact), 1) for fact in recorded]):
        values = match_all(patterns, [record for _, record in chosen])
        known = (_is_known(theory, run, f, values) for f in premises if f.predicate == "attacker")
        if values is not None and all(known):
            yield values, max(time for time, _ in chosen) if only_events else len(run.events)


def _records(run, fact):
    if fact.predicate.endswith("event"):
        return [("", event) for event in run.events]
    if fact.predicate == "table":
        return [("", row) for row in run.rows] if fact.phase is None else []
    phase = run.last_phase if fact.phase is None else fact.phase
    return [("", channel, message) for when, channel, message in run.messages if when == phase]


def _is_known(theory, run, fact, values):
    term = substitute(_open(theory, fact.arguments[0]), values)
    phases = [phase for phase in run.knowledge if fact.phase is None or phase <= fact.phase]
    return not variables(term) and run.knowledge[max(phases)].knows(theory.canonical(term))


def _answers(theory, events, conclusion, values):
    """For each way in which the conclusion may hold, the injective event that it uses, or None."""
    for equal, different, used in _ways(theory, events, conclusion):
        left, right = (substitute(("", *[pair[n] for pair in equal]), values) for n in (0, 1))
        pairs = [substitute(("", *pair), values) for pair in different]
        for unifier in theory.unifiers(left, right, unused=10**6):
            instances = [substitute(pair, unifier) for pair in pairs]
            if all(theory.canonical(one) != theory.canonical(other) for _, one, other in instances):
                yield used[0] if used else None


def _ways(theory, events, formula):
    """The disjunctive normal form: pairs that are equal, pairs that differ, injective events."""
    match formula:
        case core.Either(parts):
            return [way for part in parts for way in _ways(theory, events, part)]
        case core.All(parts):
            ways = product(*[_ways(theory, events, part) for part in parts])
            return [tuple([x for way in each for x in way[n]] for n in range(3)) for each in ways]
        case core.Comparison(core.EQUAL | core.DIFFERENT as sign, left, right):
            pair = [(_open(theory, left), _open(theory, right))]
            return [(pair, [], []) if sign == core.EQUAL else ([], pair, [])]
        case core.Fact("event" | "inj-event" as predicate, (wanted,)):
            return [
                ([(_open(theory, wanted), event)], [], [index] * (predicate == "inj-event"))
                for index, event in enumerate(events)
                if event[0] == wanted.symbol
            ]
    return [([], [], [])]  # the attacker may know more than we can deduce


def _can_be_matched(needs):
    """Whether each set can be given an element of its own, by augmenting paths."""
    owner = {}

    def serve(index, seen):
        for answer in needs[index] - seen:
            seen.add(answer)
            if answer not in owner or serve(owner[answer], seen):
                owner[answer] = index
                return True
        return False

    return all(serve(index, set()) for index in range(len(needs)))
