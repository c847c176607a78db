import pytest


@pytest.mark.mdot_example
def test_examples(mdot_examples):
    mdot_examples()
