"""The compiler and the core, on programs that the detectors do not contain."""

import random
from textwrap import indent

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from microprograms import STATE, Author, K, define, run_python, run_rtl
from nanobeat_hdl.sequencer.assembler import Memory
from nanobeat_hdl.sequencer.compiler import compile_program
from nanobeat_hdl.sequencer.isa import Input, Op

FRAMES = [(0, 0), (1023, 1), (100, 1023), (7, 7)]
HELPERS = """
def bumped(s, k, hw, value):
    value += s.z
    return value

def counted(s, k, hw):
    s.x += 1
    return s.x
"""


def program(body):
    """`body` comes last, and has the frame's peak in `a`."""
    start = "def on_frame(s, k, hw):\n    a = hw.peak\n    acknowledge(hw)\n"
    return f"{HELPERS}\n{start}{indent(body, '    ')}\n"


envelope = st.one_of(st.sampled_from([0, 1, 100, 1023]), st.integers(0, 1023))


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.lists(st.tuples(envelope, envelope), min_size=4, max_size=4))
def test_a_random_program_computes_what_python_does(seed, frames):
    function = define(Author(random.Random(seed)).program())
    try:
        results = run_rtl(function, frames)
    except SyntaxError as refusal:
        assume("more than a jump can span" not in str(refusal))
        raise
    assert results == run_python(function, frames)


@pytest.mark.parametrize(
    "body",
    [
        "hw.time = bumped(s, k, hw, 5) + bumped(s, k, hw, a) - a",
        "set_tap(hw, 2, 1500)\nset_tap(hw, 3, a)\nhw.time = tap(hw, 2) - tap(hw, 3)",
        "hw.time = a - (a - 600 >> 2) + (7 - log2(a))",
        "for _ in range(0):\n    a += 1\nhw.time = a",
        "for i in range(9, -4, -5):\n    a += i\nhw.time = a",
        "hw.time = scale(a, -128) + scale(a, 127) + ratio(a, k.big)",
        "set_tap(hw, 2, a)\nb = tap(hw, 3)\nset_tap(hw, 2, tap(hw, 2) + 1)\nhw.time = tap(hw, 2)",
        "b = a\nif a > 900:\n    a = 7\nhw.time = b - a",
        "b = c = 0\nfor i in range(3):\n    c += b\n    b = a\nhw.time = c",
        "hw.time = ratio(a + a, 2 * k.big) + ratio(a + a + a, 1) + ratio(a, 0) + ratio(a, 16383)",
        "s.x += 1\nhw.time = s.x",
        "b = a + 1\ndiscard(hw, s.x)\ns.x = b\ns.y += 1\nhw.time = s.x",
        "if a > 900:\n    c = a + 1\n    b = a + 2\n    s.x += c\nelse:\n    b = 5\nhw.time = b",
        "if a > k.big - 2200:\n    a = counted(s, k, hw)\nhw.time = a",
    ],
)
def test_a_corner_of_the_subset_computes_what_python_does(body):
    function = define(program(body))
    assert run_rtl(function, FRAMES) == run_python(function, FRAMES)


@pytest.mark.parametrize(
    ("wasteful", "plain"),
    [
        ("b = a + 1\nc = b\nhw.time = c", "hw.time = a + 1"),
        ("b = log2(a)\nhw.time = a", "hw.time = a"),
        ("if a > 3:\n    b = 1\nhw.time = a", "hw.time = a"),
        ("s.x = a\ns.x = 5\nhw.time = s.x", "s.x = 5\nhw.time = 5"),
    ],
)
def test_what_changes_nothing_leaves_no_code(wasteful, plain):
    programs = [compile_program(define(program(body)), STATE, K) for body in (wasteful, plain)]
    assert len(programs[0].instructions) == len(programs[1].instructions)


def test_temporaries_that_are_never_wanted_together_take_one_word():
    def spare_bytes(body):
        return compile_program(define(program(body)), STATE, K).spare_bytes

    b, c, use_b, use_c = "b = a + 1\n", "c = a + 2\n", "s.x += b\n", "s.y += c\n"
    rest = "s.z += 1\n"
    apart, together = b + rest + use_b + c + rest + use_c, b + c + rest + use_b + use_c
    assert spare_bytes(apart + "s.z += a") == spare_bytes(together + "s.z += a") + 2


#: `x` and `y` each hand a value to the next frame, in turn.
RELAY = """\
if s.z > 0:
    hw.time = s.x
    s.y = a + 1
    {x}
else:
    hw.time = s.y
    s.x = a + 2
    {y}
s.z = 0 - s.z"""


def test_variables_that_are_discarded_in_turn_take_one_word():
    state = STATE | {"y": 0}
    plain = define(program(RELAY.format(x="pass", y="pass")))
    shared = define(program(RELAY.format(x="discard(hw, s.x)", y="discard(hw, s.y)")))
    before, after = (compile_program(f, state, K, Memory(wiped=True)) for f in (plain, shared))
    assert after.spare_bytes == before.spare_bytes + 2
    assert len(after.instructions) == len(before.instructions)
    assert list(after.fields) == ["z"]
    assert run_rtl(shared, FRAMES) == run_python(plain, FRAMES)


def test_a_verdict_is_taken_even_if_it_is_not_wanted():
    function = define(program("b = verdict(hw)\nhw.time = a"))
    assert compile_program(function, STATE, K).uses(Op.READ, Input.VERDICT)


def test_sums_saturate():
    function = define(program("hw.time = a + a + a + a + a"))
    assert run_rtl(function, [(100, 0), (1023, 0)]) == [4000, 32767]


@pytest.mark.parametrize(
    ("body", "reason", "lines_from_end"),
    [
        ("for i in range(3):\n    i = 0", "loop's variable", 1),
        ("for i in range(3):\n    pass\ns.x = i", "no value", 0),
        ("for _ in range(a):\n    pass", "must be constant", 1),
        ("if a > 0.5:\n    pass", "not a whole number", 1),
        ("if a == 3:\n    pass", "not in the microprogram subset", 1),
        ("if a:\n    b = 1\ns.x = b", "no value", 0),
        ("while a:\n    a -= 1", "not in the microprogram subset: while", 1),
        ("s.x = scale(a, 128)", "between -128 and 127", 0),
        ("s.x = scale(a, -129)", "between -128 and 127", 0),
        ("s.x = ratio(a, 20000)", "between 0 and 16383", 0),
        ("s.x = a + 40000", "between -32768 and 32767", 0),
        ("s.x = a >> 7", "between 0 and 6", 0),
        ("s.x = a * a", "not in the microprogram subset", 0),
        ("s.typo = a", "not a variable", 0),
        ("s.x = k.typo", "AttributeError", 0),
        ("s.x = hw.level", "the frame is gone", 0),
        ("s.y = s.x + counted(s, k, hw)", "statement of its own", 0),
        ("s.x = bumped(s, k, hw)", "takes 1 more", 0),
        ("s.x = energy(hw, 1, 4, 3)", "power of two", 0),
        ("s.x = tap(hw, 16)", "between 0 and 15", 0),
        ("acknowledge(hw)", "exactly once", 0),
        ("discard(hw, a)", "wrong arguments", 0),
        ("discard(hw, s.typo)", "not a variable", 0),
    ],
)
def test_what_cannot_be_compiled_is_refused_with_its_line(body, reason, lines_from_end):
    text = program(body)
    with pytest.raises(SyntaxError, match=reason) as refusal:
        compile_program(define(text), STATE, K)
    assert refusal.value.lineno == text.count("\n") - lines_from_end
