"""A kind of answer that the package does not know, from a definition to a fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, log_ndtr, ndtr

import pwexp
from pwexp.choice import parameters
from pwexp.choice.answers import ANSWER_TYPES, AnswerModel, AnswerType, LogProbability, Widget, register
from pwexp.choice.draws import Differentiated
from pwexp.choice.models import Model
from pwexp.choice.parameters import Parameter
from pwexp.choice.utilities import Utilities
from pwexp.designs.present import present
from pwexp.errors import InputError
from pwexp.files.values import BadValue
from pwexp.responses import check, read_responses
from pwexp.weighting import Prelec

WORDS = {"first": 1, "neither": 0, "second": -1}


@dataclass(frozen=True)
class Side:
    sign: int
    answer_type = "undecided"


class Ordered(LogProbability):
    """P(first) = F(D - margin), P(second) = F(-D - margin), and neither has the rest."""

    def __call__(self, utility, draws, link):
        seen = self.observed
        a, b = (utility.take(seen.codes[seen.starts + place]) for place in (0, 1))
        sign, margin = np.array([[side.sign] for side in seen.answers]), draws.get("margin", seen.groups)
        (log_up, up), (log_down, down) = (link.pair(s * (a.value - b.value) - margin, True) for s in (1, -1))
        on_up, on_down = (sign == 1) * 1.0 - (sign == 0), (sign == -1) * 1.0 - (sign == 0)
        p = np.maximum((sign == 0) + on_up * np.exp(log_up) + on_down * np.exp(log_down), 1e-300)
        up, down = on_up * np.exp(log_up) * up / p, on_down * np.exp(log_down) * down / p
        gradient = {name: (up - down) * (d - b.gradient[name]) for name, d in a.gradient.items()}
        return [Differentiated(np.log(p), gradient | {"margin": -up - down} if draws.gradient else {})]

    def chance(self):
        return np.full(len(self.owners), -np.log(3))


class Undecided(AnswerType):
    name, column, most_options = "undecided", "side", 2
    log_probability = Ordered
    parameters = (Parameter("margin", "margin", (0.01, 10.0), (0.3, 1.5)),)
    widget = Widget("choose", "choice_introduction")

    def text(self, answer):
        return next(word for word, sign in WORDS.items() if sign == answer.sign)

    def parser(self, cells):
        def parse(text):
            if text not in WORDS:
                raise BadValue("choice", f"{text!r} is no side.")
            return Side(WORDS[text])

        return parse

    def possible(self, trial, places=None):
        return [Side(sign) for sign in WORDS.values()]


@pytest.fixture(scope="module")
def study():
    register(Undecided())
    blocks = {"main": {"answer_format": "undecided"}, "policy": {"options": 2, "answer_format": "undecided"}}
    yield pwexp.design({"domains": ["harm"], "blocks": blocks})
    del ANSWER_TYPES["undecided"], parameters.OF_ANSWERS["undecided"]


def test_it_is_designed_stored_simulated_read_and_fitted(study, tmp_path):
    study.save(tmp_path / "study")
    formats = {question.answer_format for question in present(study).questions.values()}
    assert formats == {"choice", "ranking", "undecided"}
    truth = {"alpha": 0.6, "beta": 0.9, "sensitivity": 4.0, "margin": 0.5}
    table = pwexp.simulate(tmp_path / "study", participants=400, parameters=truth)
    table.to_csv(tmp_path / "answers.csv", index=False)
    responses = read_responses(tmp_path / "answers.csv")
    assert responses.answered.all() and responses.table["side"].tolist() == table["side"].tolist()

    fit = pwexp.fit(responses)
    assert list(fit.params.index) == list(truth)
    assert (abs(fit.params - pd.Series(truth)) < 3 * fit.bse).all() and fit.bse["margin"] < 0.03

    utilities = Utilities(responses.trials)
    value = utilities(Prelec, fit.parameters).value[:, 0]
    lead = (value[utilities.offsets[:-1]] - value[utilities.offsets[:-1] + 1])[responses.trial_codes]
    first, second = expit(lead - fit.params["margin"]), expit(-lead - fit.params["margin"])
    given = (table["side"] + table["choice"]).to_numpy()
    cases = {"first": first, "second": second, "a": expit(lead), "b": expit(-lead)}
    p = np.select([given == word for word in cases], list(cases.values()), 1 - first - second)
    assert fit.llf == pytest.approx(np.log(p[responses.fitted]).sum())

    fit.save(tmp_path / "fit.json")
    assert pwexp.load_fit(tmp_path / "fit.json").params.equals(fit.params)


def test_its_column_can_be_renamed_and_its_faults_have_their_rows(study):
    rows = {
        "said": ["first", "both", "second", "first"],
        "choice": ["", "", "a", ""],
        "c": ["", "", "", "4x1/4"],
    }
    table = pd.DataFrame({"participant": list("pqrs"), "domain": "harm", "a": "1x1", "b": "2x1/2", **rows})
    errors = check(table, columns={"side": "said"}).errors
    assert [(error.rows, error.column) for error in errors] == [((row,), "said") for row in (3, 4, 5)]
    assert read_responses(table.drop(columns=["choice", "c"])[:1], columns={"side": "said"}).answers == (
        Side(1),
    )


def test_a_definition_is_held_to_its_limit_and_to_the_known_kinds(study):
    with pytest.raises(
        InputError, match=r"blocks\.policy\.options is 3, but answer_format undecided takes 2"
    ):
        pwexp.design({"blocks": {"policy": {"answer_format": "undecided"}}})
    with pytest.raises(
        InputError, match=r"main\.answer_format is 'certainty', but must be .* or 'undecided'"
    ):
        pwexp.design({"blocks": {"main": {"answer_format": "certainty"}}})


def test_a_model_can_bring_another_error_rule(study):
    class Probit:
        def pair(self, lead, slope):
            return log_ndtr(lead), None

    trials, values = [study.items[0].trial], study.definition.prior.medians
    a, b = Utilities(trials)(Prelec, values).value[:, 0]
    log_p = AnswerModel(trials, [0, 0], [(0,), (1,)])(Model(link=Probit()), values).value[:, 0]
    assert np.exp(log_p) == pytest.approx(ndtr([a - b, b - a]))
