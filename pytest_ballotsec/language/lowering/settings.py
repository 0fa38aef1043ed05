"""The settings that ProVerif 2.05 knows, and their values. What one means is not decided here."""

from pytest_ballotsec.language import core
from pytest_ballotsec.language.errors import ModelError, did_you_mean, quoted
from pytest_ballotsec.language.syntax import tree

_NUMBER, _TEXT = "a number", "a string"
_SWITCH = ("true", "false", "yes", "no")
_APPLICATION = ("none", "discard", "instantiate", "full")
_SWITCHES = """
    abbreviateClauses abbreviateDerivation allowDiffPatterns color displayDerivation eqInNames
    expandIfTermsToTerms expandSimplifyIfCst explainDerivation featureDepth featureEvents
    featureFuns featureNames featurePredicates featureTables featureWidth inductionLemmas
    inductionQueries interactiveSwapping movelet movenew preciseLetExpand privateCommOnPublicTerms
    reconstructDerivation rejectChoiceTrueFalse rejectNoSimplif removeEventsForLemma
    removeUselessClausesBeforeDisplay simpEqAll simplifyDerivation stopTerm traceBacktracking
    unifyDerivation verboseBase verboseCompleted verboseDestructors verboseEq verboseGoalReachable
    verboseLemmas verboseRedundant verboseRules verboseStatistics verboseTerm
"""
VALUES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(_SWITCHES.split(), _SWITCH),
    "attacker": ("active", "passive"),
    "ignoreTypes": (*_SWITCH, "all", "none", "attacker"),
    "keyCompromise": ("none", "approx", "strict"),
    "maxDepth": ("none", _NUMBER),
    "maxHyp": ("none", _NUMBER),
    "nounifIgnoreAFewTimes": ("none", "auto", "all"),
    "nounifIgnoreNtimes": (_NUMBER,),
    "preciseActions": (*_SWITCH, "trueWithoutArgsInNames"),
    "predicatesImplementable": ("check", "nocheck"),
    "reconstructTrace": (*_SWITCH, _NUMBER),
    "redundancyElim": ("best", "simple", "no"),
    "redundantHypElim": (*_SWITCH, "beginOnly"),
    "saturationApplication": _APPLICATION,
    "selFun": ("Term", "TermMaxsize", "Nounifset", "NounifsetMaxsize"),
    "simplifyProcess": (*_SWITCH, "interactive"),
    "swapping": (_TEXT,),
    "symbOrder": (_TEXT,),
    "traceDisplay": ("none", "short", "long"),
    "verboseClauses": ("none", "short", "explained"),
    "verificationApplication": _APPLICATION,
}


def setting(node: tree.Setting) -> core.Setting:
    """`yes` and `no` become `true` and `false` wherever they mean that."""
    if node.name not in VALUES:
        cause = f"{quoted(node.name)} is not a setting{did_you_mean(node.name, VALUES)}"
        raise ModelError(cause, node.at)
    allowed, value = VALUES[node.name], node.value.strip('"')
    forms = {_NUMBER} if node.value.isdigit() else {value, _TEXT}
    if forms.isdisjoint(allowed):
        cause = f"`{node.name}` cannot be {quoted(value)}: its values are {', '.join(allowed)}"
        raise ModelError(cause, node.at)
    if "true" in allowed:
        value = {"yes": "true", "no": "false"}.get(value, value)
    return core.Setting(node.name, value, at=node.at)
