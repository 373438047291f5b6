import numpy as np
import pandas as pd
import pytest

import pwexp
from analysis.priority_recovery import POPULATIONS, answers
from pwexp.report.groups import study_groups
from pwexp.responses import read_responses

pytestmark = pytest.mark.filterwarnings("ignore::pwexp.errors.PwexpWarning")


@pytest.fixture(scope="module")
def study():
    blocks = {name: {"trials": 0} for name in ("policy", "diagnostic")}
    return pwexp.design({"scenario": "children-and-adults", "blocks": blocks, "classic_ranking": False})


@pytest.fixture(scope="module")
def table(study):
    return answers(study, POPULATIONS["unequal"], 40, np.random.default_rng(0))


def test_the_report_gives_the_priority_and_each_groups_share(table, tmp_path):
    analysis = pwexp.analyze(table, level="pooled", r=4, groups="adults:900+children:50", out=tmp_path)
    shares = pd.read_csv(tmp_path / "tables/group_shares.csv").set_index(["domain", "group"])["share"]
    t = analysis.fit.params["priority_children"]
    best = pwexp.solve(
        analysis.fit.weighting(),
        domain="benefit",
        r=4,
        groups="adults:900+children:50",
        priorities={"children": t},
    )
    assert shares["harm"].to_dict() == {"adults": 1, "children": 0}
    assert shares["benefit", "children"] == pytest.approx(best.groups[1].share)
    page = (tmp_path / "report.html").read_text()
    assert f"children counts {t:.3f} times as much" in page and "share of the benefit" in page
    (lower, upper), test = analysis.fit.conf_int().loc["priority_children"], analysis.fit.priority_test
    assert (
        f"group children was {t:.2f}, 95% CI [{lower:.2f}, {upper:.2f}]. Equal priorities were rejected, "
        f"W(1) = {test.statistic:.2f}, {test.f_words}, p < .001."
    ) in analysis.results_paragraph
    assert "which was applied to the same models with random coefficients" in analysis.results_paragraph


def test_the_sizes_are_the_studys_or_else_said_to_be_assumed(table):
    assert study_groups(read_responses(table)) == ({"adults": 100, "children": 100}, [])
    bare = table[:1].assign(a="adults:100x1/50", b="adults:1x1+children:50x1/50").drop(columns="group_sizes")
    sizes, notes = study_groups(read_responses(bare))
    assert sizes == {"adults": 100, "children": 50} and "groups=" in notes[0]


def test_power_tests_the_priorities_apart_from_w(study):
    settings = {"participants": 60, "replicates": 6, "verdicts": 0, "jobs": 1}
    power = pwexp.power(study, parameters={"priority_children": 1}, **settings).table.set_index("parameter")
    assert power.at["alpha", "power"] == 1 and power.at["priority_children", "power"] <= 1 / 3
    assert power.at["priority_children", "true"] == 1
