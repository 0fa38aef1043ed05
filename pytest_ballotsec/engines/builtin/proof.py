"""One saturation for all the goals of a program, with a replay of each threat to one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from pytest_ballotsec.engines.base import Answer, Status
from pytest_ballotsec.engines.builtin.attacker import Attacker
from pytest_ballotsec.engines.builtin.clauses import Clause
from pytest_ballotsec.engines.builtin.derivation import Derivation, Leaf
from pytest_ballotsec.engines.builtin.execution import DivergedError, Run
from pytest_ballotsec.engines.builtin.facts import Facts
from pytest_ballotsec.engines.builtin.memory import DistinguishedError
from pytest_ballotsec.engines.builtin.nodes import Functor, instance, mask_of
from pytest_ballotsec.engines.builtin.queries import Query, Suspect
from pytest_ballotsec.engines.builtin.replay import Grounding, Replay
from pytest_ballotsec.engines.builtin.saturation import Saturation
from pytest_ballotsec.engines.builtin.signature import Signature
from pytest_ballotsec.engines.builtin.simplification import Simplifier
from pytest_ballotsec.engines.builtin.support import Options, leaves
from pytest_ballotsec.engines.builtin.translation import Interest, Translation, binding_event
from pytest_ballotsec.engines.problem import place
from pytest_ballotsec.language import core, walk
from pytest_ballotsec.language.theory import Theory

# Once a goal cannot be proved, the search goes on only in the hope of a trace: for so many more
# replays, and so many more clauses than it took to get there.
MAX_REPLAYS = 40
GRACE_CLAUSES = 3_000
MAX_FORCED = 6  # resolutions on avoided hypotheses, on the way to one clause; they may never end
PROGRESS_CLAUSES = 500

_NO_RUN = (
    "The clauses derive an attack, but no run follows that derivation. It may be a false alarm: "
    "the clauses let every step be repeated, and in any order."
)
_BRANCHES = (
    "The two sides take different branches, in a way that the attacker was not shown to see. "
    "ProVerif may prove the equivalence by merging branches that this engine cannot."
)


@dataclass(eq=False)
class _Goal:
    heads: tuple[Functor, ...]
    query: Query | None  # `None` for the equivalence
    answer: Answer | None = None  # once it cannot be proved
    replays: int = 0
    deadline: int | None = None  # in clauses taken
    closed: bool = False


class Proof:
    def __init__(
        self,
        program: core.Program,
        queries: Sequence[core.Correspondence | core.Secrecy],
        options: Options,
    ) -> None:
        """With no queries, the goal is the equivalence of the two sides."""
        self._program, self._options = program, options
        self._assumed = [hint for hint in program.hints if hint.keyword == "not"]
        claims = [_as_correspondence(query) for query in queries]
        premises = [fact for claim in claims for fact in claim.premises]
        self._phases = _phases(program, [*premises, *[hint.fact for hint in program.hints]])
        signature = Signature(Theory(program), 1 if queries else 2, self._phases[-1])
        translation = Translation(program.process, signature, _interest(queries, claims, options))
        self._signature, self._translation = signature, translation
        facts = Facts(signature, translation)
        claims += [
            core.Correspondence((hint.fact,), core.Either(()), hint.created)
            for hint in self._assumed
        ]
        compiled = [Query(claim, f"goal{i}", signature, facts) for i, claim in enumerate(claims)]
        goals = [_Goal((query.predicate,), query) for query in compiled]
        self._goals = goals[: len(queries)] or [
            _Goal((signature.bad.head, signature.clash.head), None)
        ]
        self._assumptions = goals[len(queries) :]
        preferences = [
            preference
            for hint in program.hints
            if hint.keyword != "not"
            for preference in facts.preferences(hint)
        ]
        attacker = Attacker(signature, sorted(translation.message_phases), passive=options.passive)
        assumed = [draft for query in compiled[len(queries) :] for draft in query.drafts]
        for draft in assumed:
            draft.selected = next(iter(draft.hypotheses))
        self._simplifier = Simplifier(signature, translation.drafts, assumed)
        self._saturation = Saturation(signature, self._simplifier, preferences)
        for axiom in (*attacker.axioms, *assumed):
            self._saturation.add_axiom(axiom)
        asked = [draft for query in compiled[: len(queries)] for draft in query.drafts]
        for draft in (*attacker.drafts, *translation.drafts, *asked):
            self._saturation.add(draft)

    def answers(self, progress: Callable[[str], None]) -> list[Answer]:
        saturation = self._saturation
        by_head = {head: goal for goal in (*self._goals, *self._assumptions) for head in goal.heads}

        def tick() -> bool:
            if saturation.taken and not saturation.taken % PROGRESS_CLAUSES:
                progress(f"{saturation.kept} clauses kept, {saturation.waiting} waiting")
            for goal in doubted:
                if goal.deadline is not None and saturation.taken > goal.deadline:
                    self._close(goal)
            return not self._finished

        doubted: list[_Goal] = []
        self._finished = False
        for clause in saturation.run(tick):
            goal = by_head[clause.conclusion.head]
            self._judge(goal, clause)
            if goal.answer is not None and goal not in doubted:
                doubted.append(goal)
        for hint, goal in zip(self._assumed, self._assumptions, strict=True):
            if goal.answer is not None:
                return [_broken_assumption(hint, goal.answer)] * len(self._goals)
        return [goal.answer or Answer(Status.PROVED) for goal in self._goals]

    def _judge(self, goal: _Goal, clause: Clause) -> None:
        suspects = [[(clause, {})]] if goal.query is None else goal.query.suspects(clause)
        if not suspects:
            self._saturation.keep(clause)
            return
        if clause.forced < MAX_FORCED and self._saturation.force(clause):
            return
        if goal.answer is None:
            goal.answer = Answer(Status.UNPROVED, _NO_RUN)
            goal.deadline = 2 * self._saturation.taken + GRACE_CLAUSES
        for suspect in suspects:
            if not self._options.replay or goal.replays >= MAX_REPLAYS:
                break
            goal.replays += 1
            answer = self._replay(goal, suspect)
            if answer is not None and answer.status is Status.REFUTED:
                goal.answer = answer
                break
            if answer is not None and not goal.answer.trace:
                goal.answer = answer
        else:
            return
        self._close(goal)

    def _close(self, goal: _Goal) -> None:
        goal.closed, goal.deadline = True, None
        for head in goal.heads:
            self._saturation.close(head)
        self._finished = goal in self._assumptions or all(each.closed for each in self._goals)

    def _replay(self, goal: _Goal, suspect: Suspect) -> Answer | None:
        derivation = Derivation(self._signature, self._simplifier)
        shared = derivation.completed(
            mask_of(v for _, values in suspect for v in values.values()), {}
        )
        for clause, values in suspect:
            derivation.add(
                clause, {each: instance(value, shared) for each, value in values.items()}
            )
        for reading in derivation.readings():
            if (answer := self._run(goal, reading)) is not None:
                return answer
        return None

    def _run(self, goal: _Goal, reading: list[Leaf]) -> Answer | None:
        signature, passive = self._signature, self._options.passive
        run = Run(
            self._program.process, signature.theory, signature.sides, self._translation.positions
        )
        ground = Grounding(signature.theory, self._translation.names.values())
        refuted = goal.query.watcher(reading, ground, passive=passive) if goal.query else None
        narration = run.narration
        try:
            for _ in Replay(run, reading, ground, passive=passive).steps(self._phases):
                if refuted is not None and refuted(run):
                    return Answer(Status.REFUTED, "A run breaks the query.", tuple(narration.steps))
        except DistinguishedError as found:
            if goal.query is None:
                narration.tell(narration.check(found.check, found.side), uses=found.check)
                reason = "A test of the attacker's tells the two sides apart."
                return Answer(Status.REFUTED, reason, tuple(narration.steps))
        except DivergedError as found:
            if goal.query is None:
                if found.visible or self._options.strict:
                    reason = "One side can take a step that the other cannot."
                    return Answer(Status.REFUTED, reason, tuple(narration.steps))
                return Answer(Status.UNPROVED, _BRANCHES, tuple(narration.steps))
        return None


def _broken_assumption(hint: core.Hint, answer: Answer) -> Answer:
    if answer.status is Status.REFUTED:
        reason = f"The assumption `{hint.text}` is false."
        return replace(answer, status=Status.ERROR, reason=reason, place=place(hint.at))
    reason = f"The assumption `{hint.text}` could not be proved, and the proofs rest on it."
    return Answer(Status.UNPROVED, reason, place=place(hint.at))


def _as_correspondence(query: core.Correspondence | core.Secrecy) -> core.Correspondence:
    """`secret x` is `event(x is bound to v) && attacker(v) ==> false`."""
    if isinstance(query, core.Correspondence):
        return query
    value = core.Var("value", "bitstring", -1)
    bound = core.Fact("event", (core.App(binding_event(query.binders[0]), (value,)),))
    return core.Correspondence((bound, core.Fact("attacker", (value,))), core.Either(()))


def _phases(program: core.Program, facts: list[core.Fact]) -> list[int]:
    numbers = {step.number for step in walk.steps(program.process) if isinstance(step, core.Phase)}
    return sorted({0, *numbers, *[fact.phase or 0 for fact in facts]})


def _interest(
    queries: Sequence[core.Query], claims: list[core.Correspondence], options: Options
) -> Interest:
    premises = [fact for claim in claims for fact in claim.premises]
    parts = [part for claim in claims for part in leaves(claim.conclusion)]
    conclusions = [part for part in parts if isinstance(part, core.Fact)]

    def events(
        facts: list[core.Fact], kinds: tuple[str, ...] = ("event", "inj-event")
    ) -> frozenset[str]:
        terms = (fact.arguments[0] for fact in facts if fact.predicate in kinds)
        return frozenset(term.symbol for term in terms if isinstance(term, core.App))

    return Interest(
        events(premises),
        events(conclusions),
        events([*premises, *conclusions], ("inj-event",)),
        frozenset(x for query in queries if isinstance(query, core.Secrecy) for x in query.binders),
        passive=options.passive,
        precise=options.precise,
    )
