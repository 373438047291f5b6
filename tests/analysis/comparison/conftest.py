import pytest

from pwexp.designs import design, simulate


@pytest.fixture(scope="package")
def studies():
    return {"default": design(), "lottery": design({"blocks": {"lottery": {"trials": 16}}})}


@pytest.fixture(scope="package")
def answers(studies):
    """Simulate a response table; keywords are parameter values, on top of alpha 0.65 and beta 1."""

    def make(participants=120, study="default", seed=1, **values):
        values = {"alpha": 0.65, "beta": 1.0, "sensitivity": 4.0} | values
        return simulate(studies[study], participants=participants, parameters=values, seed=seed)

    return make
