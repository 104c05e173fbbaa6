"""Every name and import path that was released works, and takes the arguments that it did.

released.txt has a line for each: its path, and for a callable its parameters, with "=" after the
optional ones. Lines are added at a release, and never changed.
"""

import inspect
from pathlib import Path
from pkgutil import resolve_name

import pytest
from contract.neighbours import Neighbours
from support import quietly, total

import bayescr as bcr

LINES = Path(__file__).with_name("released.txt").read_text("utf-8").splitlines()


@pytest.mark.parametrize("line", LINES)
def test_a_released_name_takes_its_released_arguments(line):
    path, _, parameters = line.partition(" ")
    found = resolve_name(path)
    module, _, name = path.partition(":")
    if module in ("bayescr", "bayescr.plots", "bayescr.data.simulated"):
        assert name.partition(".")[0] in resolve_name(module).__all__
    if not parameters:
        return
    signature, words = inspect.signature(found), parameters.strip("()").split()
    named = [word for word in words if word[0] != "*"]
    end = next((i for i, word in enumerate(words) if word[0] == "*"), len(words))
    positional = [word.rstrip("=") for word in words[:end]]
    assert list(signature.bind_partial(*positional).arguments) == positional
    signature.bind(**{word.rstrip("="): None for word in named})
    signature.bind(**{word: None for word in named if word[-1] != "="})
    kinds = {parameter.kind for parameter in signature.parameters.values()}
    for word in set(words) - {"*", *named}:
        many = inspect.Parameter.VAR_KEYWORD if word[1] == "*" else inspect.Parameter.VAR_POSITIONAL
        assert many in kinds


def test_the_example_of_the_code_map_gives_its_released_answer():
    with quietly():
        fit = Neighbours(bcr.datasets.load("ntd")).fit()
    assert round(total(fit)["estimate"]) == 2494
    assert fit.spec.to_user.shape == (6, 6)
