import pytest

from pytest_ballotsec.language import core
from pytest_ballotsec.language.core import App, Fail, IfTerm, LetTerm
from pytest_ballotsec.language.errors import ModelError, Position, UnsupportedError
from pytest_ballotsec.language.load import load_program
from pytest_ballotsec.language.source import Source
from tests.language.snippets import LINE, load

A, B, C, P = App("a"), App("b"), App("c"), App("p")
FAILING = App("g", (A,))


def pair(*items):
    return App(core.TUPLE, items)


def number(n):
    return App(core.SUCCESSOR, (number(n - 1),)) if n else App(core.ZERO)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("2", number(2)),
        ("1 + 0 + 1", number(2)),
        ("2 - 2", App("-1", (App("-1", (number(2),)),))),
        ("1 > 0", App("<", (number(0), number(1)))),
        ("1 >= 0", App("<=", (number(0), number(1)))),
        ("a <> b", App("<>", (A, B))),
        ("diff[a, (b)]", core.Choice(A, B)),
        ("if p then a", IfTerm(P, A, Fail("bitstring"))),
        ("let (=a) = b in c", LetTerm(core.Exactly(A), B, C, Fail("channel"))),
    ],
)
def test_terms(term, expected):
    assert load(f"out(c, {term})").process.message == expected


def test_a_comparison_in_a_pattern_sees_the_outer_variable():
    outer = load("new x: T; in(c, (x: T, =x)); out(c, x)").process
    binder, compared = outer.then.pattern.arguments
    assert compared == core.Exactly(outer.name)
    assert outer.then.then.message == binder != outer.name


def test_a_bare_identifier_in_a_pattern_binds_even_if_it_is_a_constant():
    step = load("let a = b in out(c, a) else out(c, a)").process
    assert isinstance(step.pattern, core.Var)
    assert (step.then.message, step.otherwise.message) == (step.pattern, A)


def test_a_macro_does_not_see_its_callers_variables():
    assert load("new a: T; P").process.then.then.message == A
    assert load("letfun h = a. process new a: T; out(c, h)").process.then.message == A


def test_arguments_are_not_captured_by_parameters_or_binders():
    text = "let R(x: T, y: T) = new n: T; out(c, (x, y, n)). process new n: T; new x: T; R(n, x)"
    first = load(text).process
    call = first.then.then
    assert call.arguments == (first.name, first.then.name)
    assert call.then.then.message == pair(*call.parameters, call.then.name)
    assert len({*call.arguments, *call.parameters, call.then.name}) == 5


def test_an_inlined_body_keeps_the_position_of_its_definition():
    call = load("let R =\n  out(c, a).\nprocess\n R").process
    assert (call.at, call.then.at) == (Position("m.pv", LINE + 3, 2), Position("m.pv", LINE + 1, 3))


def test_a_letfun_fails_with_its_argument_even_if_it_is_unused():
    message = load("letfun h(x: bitstring) = b. process out(c, h(g(a)))").process.message
    assert message == LetTerm(message.pattern, FAILING, B, Fail("bitstring"))


def test_a_destructor_without_arguments_is_still_evaluated():
    assert load("letfun h(x: bool) = b. process out(c, h(p))").process.message.value == P


def test_an_argument_that_may_fail_is_passed_unevaluated():
    text = "letfun h(x: bitstring or fail) = (x, x). process out(c, h(let y = g(a) in y))"
    one, other = load(text).process.message.arguments
    assert one == LetTerm(one.pattern, FAILING, one.pattern, Fail("bitstring"))
    assert other.then == other.pattern != one.pattern


def test_a_macro_does_not_wait_for_an_argument_that_may_fail():
    call = load("let R(x, y: bitstring or fail) = out(c, x). process R(g(a), f(a))").process
    assert ([x.name for x in call.parameters], call.arguments) == (["y"], (App("f", (A,)),))
    assert call.declared == ("x", "y")
    assert call.then.message == FAILING


def test_secrecy_of_a_parameter_is_not_decided_by_some_of_its_calls():
    text = "query secret x. let R(x: bitstring or fail) = out(c, x). process R(g(f(a))) | R(s)"
    assert isinstance(load(text).queries[0], core.Unread)


def test_each_call_of_a_letfun_makes_its_names_just_before_the_step():
    program = load("letfun h = new n: T; (n, n). process !out(c, (h, h))")
    first = program.process.then
    second = first.then
    assert first.name != second.name
    assert second.then.message == pair(pair(first.name, first.name), pair(second.name, second.name))
    function = program.functions["h"]
    assert function.body == pair(*function.names * 2)


def test_a_name_in_an_argument_is_made_once():
    text = "letfun h(x: bitstring or fail) = (x, x). process out(c, h(new n: bitstring; g(n)))"
    step = load(text).process
    assert step.then.message == pair(*[App("g", (step.name,))] * 2)


def test_a_hint_on_a_hoisted_name_never_leaves_its_scope():
    text = "letfun h(x: bitstring) = new n[x]: T; n. process in(c, y: bitstring); out(c, h({}))"
    step = load(text.format("y")).process
    assert step.then.depends == (step.pattern,)
    assert load(text.format("f(y)")).process.then.depends is None


def test_symbols():
    text = "fun h(T): T reduc forall x: T or fail; h(x) = x otherwise h(fail) = fail [private]."
    symbols = load(text).symbols
    first, second = symbols["h"].rules
    assert (symbols["h"].ordered, symbols["h"].private, symbols["g"].ordered) == (True, True, False)
    assert first.may_fail == {first.result}
    assert (second.arguments, second.result) == ((Fail("T"),), Fail("T"))
    assert (symbols["g"].arguments, symbols["g"].result) == (("bitstring",), "bitstring")
    flags = {name: (symbols[name].data, symbols[name].converter) for name in ("f", "d", "tc")}
    assert flags == {"f": (False, False), "d": (True, False), "tc": (True, True)}
    assert (symbols["s"].private, symbols["c"].private) == (True, False)


def test_settings_have_one_spelling():
    settings = load(
        'set ignoreTypes = no. set redundancyElim = no. set attacker = "passive".'
    ).settings
    assert [setting.value for setting in settings] == ["false", "no", "passive"]


def test_each_expansion_has_symbols_of_its_own():
    text = (
        "const k_1: T. def M(h) { const k: T [private]. letfun h = (k, a). }"
        "expand M(one). expand M(two). process out(c, (one, two))"
    )
    program = load(text)
    (first, shared), (second, _) = (x.arguments for x in program.process.message.arguments)
    assert len({first.symbol, second.symbol, "k_1"}) == 3
    assert program.symbols[first.symbol].private
    assert shared == A


def test_a_query_and_its_phase():
    text = "query x: bitstring; mess(c, x) phase 1 && table(t(x)) ==> x = a || x <> b && true."
    (query,) = load(text).queries
    x = query.premises[0].arguments[1]
    assert query.premises == (core.Fact("mess", (C, x), 1), core.Fact("table", (App("t", (x,)),)))
    both = core.All((core.Comparison("<>", x, B), core.All(())))
    assert query.conclusion == core.Either((core.Comparison("=", x, A), both))


@pytest.mark.parametrize(
    ("query", "premises"),
    [
        ("event(E) ==> inj-event(E)", ["inj-event"]),
        ("attacker(a) && event(E) ==> false || inj-event(E)", ["attacker", "inj-event"]),
        ("event(E) && inj-event(E) ==> inj-event(E)", ["event", "inj-event"]),
        ("inj-event(E) ==> event(E)", ["event"]),
        ("inj-event(E)", ["event"]),
    ],
)
def test_the_conclusion_decides_injectivity(query, premises):
    assert [fact.predicate for fact in load(f"query {query}.").queries[0].premises] == premises


def test_queries_that_speak_of_the_process():
    text = "query secret x; attacker(new n[x = a]). process new x: T | let x = b in new n: T"
    program = load(text)
    made, let = program.process.branches
    secrecy, reachability = program.queries
    assert secrecy == core.Secrecy((made.name, let.pattern))
    (variable,) = reachability.premises[0].arguments
    assert reachability.created == (core.Created(variable, (let.then.name,), ((let.pattern, A),)),)


def test_hints():
    (hint,) = load("select x: T; attacker(( *x, x)) / -3 [hypothesis].").hints
    starred, plain = hint.fact.arguments[0].arguments
    assert hint.starred == {starred} != {plain}
    assert (hint.keyword, hint.weight, hint.options) == ("select", -3, ("hypothesis",))
    assert load(hint.text).hints == (hint,)


def test_a_fault_is_reported_before_what_is_merely_unsupported():
    with pytest.raises(ModelError, match="not declared") as caught:
        load("query attacker(z). process out(c, event E; a)")
    assert not isinstance(caught.value, UnsupportedError)


def test_libraries_come_first_and_keep_their_names():
    libraries = [
        Source("one.pvl", "free c: channel. query attacker(c)."),
        Source("two.pvl", "\nlet R = out(c, c)."),
    ]
    program = load_program(Source("m.pv", "query mess(c, c). process R"), libraries)
    assert [query.at.file for query in program.queries] == ["one.pvl", "m.pv"]
    assert program.process.then.at == Position("two.pvl", 2, 9)
    with pytest.raises(ModelError, match=r"already declared on line 1 of one\.pvl"):
        load_program(Source("m.pv", "type c. process 0"), libraries)


@pytest.mark.parametrize(
    ("text", "library", "message"),
    [
        ("", "", "m.pv:1:1: the model has no main process"),
        ("type T.\n\n", "", "m.pv:1:8: the model has no main process"),
        ("process 0", "\nprocess 0", "l.pvl:2:1: a library cannot have a main process"),
    ],
)
def test_only_the_model_has_a_main_process(text, library, message):
    with pytest.raises(ModelError, match=message):
        load_program(Source("m.pv", text), [Source("l.pvl", library)])
