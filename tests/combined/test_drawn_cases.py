"""A share of the cases that `make bench ONLY=combined` draws. `drawing.draw(seed)` shows what a seed holds."""

import re

import pytest
from drawing import draw
from invariants import breaches, typed_keys

import grainfem
from grainfem.model.reading.documents import parse_value

SEEDS = (0, 1, 2, 3, 9, 16, 21, 22, 27, 29, 241, 269, 453, 463, 470, 8, 20)
LONG_SEEDS = (4, 14, 40, 44, 100, 239, 439, 519)
_EXAMPLE = re.compile(r"(?:as in|for example,) (.+)$")


@pytest.mark.parametrize("seed", [*SEEDS, *(pytest.param(seed, marks=pytest.mark.long) for seed in LONG_SEEDS)])
def test_no_invariant_is_broken(seed, tmp_path):
    assert breaches(seed, tmp_path) == []


def refusal(document):
    try:
        grainfem.check(document)
    except grainfem.InputError as error:
        return error
    return None


def table_of(document, path):
    for name in path[:-1]:
        document = document[name]
    return document


@pytest.mark.parametrize("seed", range(0, 40, 3))
def test_the_advice_on_a_slip_works_when_it_is_followed(seed, tmp_path):
    """Each key in turn is misspelled, is given a wrong unit, and is left out."""
    document, followed = draw(seed).document(tmp_path), 0
    for path in list(typed_keys(document)):
        table, name = table_of(document, path), path[-1]
        value = table.pop(name)
        slips = [{name + name[-1]: value}, {}] + [{name: "3 candela"}] * isinstance(value, float)
        for slip in slips:
            table |= slip
            error = refusal(document)
            for key in slip:
                del table[key]
            if error and (meant := re.search(r'did you mean "(\w+)"', error.problem)) and name not in slip:
                assert meant[1] == name, error
                followed += 1
            elif error and error.key.endswith(name) and (example := _EXAMPLE.search(error.problem)):
                first = re.split(r'(?<=["\d])(?:, | or )(?=["\d])', example[1])[0]
                table[name] = parse_value(first.removeprefix(f"{name} = "))
                # The example may not suit the rest of this case, but it is read, as the key that was asked for.
                again = refusal(document)
                assert not (again and again.key == error.key and _EXAMPLE.search(again.problem)), (error, again)
                followed += 1
        table[name] = value
    assert followed > 10
