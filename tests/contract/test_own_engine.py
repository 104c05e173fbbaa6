"""What a family's own engine and advice change. `MEMBERS` puts it through every other call."""

import pickle

import pytest
from contract.own_engine import Nights
from support import table

import bayescr as bcr

DATA = table({"10": 40, "01": 30, "11": 20})


@pytest.mark.parametrize("run", [Nights.fit, Nights.sample])
def test_its_engine_and_advice_reach_the_result(run):
    with pytest.warns(bcr.EstimationWarning, match="only 2 nights. Trap for a week"):
        result = run(pickle.loads(pickle.dumps(Nights(DATA))))
    assert result.method in ("ml", "importance")
    assert [notice.code for notice in result.notices] == ["few_nights"]


def test_it_words_its_own_refusals():
    with pytest.raises(bcr.EstimationError, match="Trap for longer"):
        Nights(table({"10": 40, "01": 30})).fit()
    with pytest.raises(bcr.DataError, match="A PyMC model is not offered"):
        Nights(DATA).to_pymc()
    with pytest.raises(bcr.DataError, match="Use one of 'importance', 'auto'"):
        Nights(DATA).sample(method="nuts")
