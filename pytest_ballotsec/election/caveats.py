"""Where a model says less than its author may think. The verdict is about the model as written."""

from collections.abc import Iterator

from pytest_ballotsec.election.analysis import Analysis
from pytest_ballotsec.election.labels import Labels, pseudonyms
from pytest_ballotsec.election.model import Election
from pytest_ballotsec.election.trace import show_value
from pytest_ballotsec.language import core, walk


def model_caveats(election: Election) -> Iterator[str]:
    yield from _shared_secrets(election)
    yield from _idle_macros(election)


def label_caveats(analysis: Analysis, labels: Labels) -> Iterator[str]:
    for phase, term in pseudonyms(analysis).items():
        if phase not in labels.id_phases:
            yield (
                f"Assumes that nobody knows whose {show_value(term)} is shown in the vote-leaking "
                f"phase {phase}. If that is known, let the voter send it with its identity."
            )


def _shared_secrets(election: Election) -> Iterator[str]:
    """`new sk; Voter(id, yes, sk)` reads like a key for each voter."""
    voter = election.voter
    made = {step.name for step in election.setup if isinstance(step, core.New)}
    shared = {argument for role in election.roles for argument in role.call.arguments}
    for argument in voter.call.arguments[2:]:
        if not isinstance(argument, core.Var) or argument not in made - shared:
            continue
        if not election.knowledge.knows(election.values[argument]):
            yield (
                f"Assumes that all voters share one `{argument.name}`. For one each, create it in "
                f"`{voter.name}`, or derive it from the identity with a private function."
            )


def _idle_macros(election: Election) -> Iterator[str]:
    nodes = walk.steps(election.program.process)
    called = {node.macro for node in nodes if isinstance(node, core.Call)}
    for macro, at in election.program.macros.items():
        if macro not in called and at.file == election.scenario.at.file:
            yield f"Assumes that `{macro}` never runs: the main process does not call it."
