"""What results show in a notebook: their reprs, their HTML and their plots."""

import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.figure import Figure

import pwexp
from pwexp.allocation import score_policy

pytestmark = pytest.mark.filterwarnings("ignore::pwexp.errors.PwexpWarning")
ODD = "<img src=x>$\\nosuch$"


class Page(HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.open, self.tags, self.text = [], set(), ""
        self.feed(result._repr_html_())
        assert not self.open

    def handle_starttag(self, tag, _):
        self.open.append(tag)
        self.tags.add(tag)

    def handle_endtag(self, tag):
        assert self.open.pop() == tag

    def handle_data(self, data):
        self.text += data + " "


@pytest.fixture(scope="module")
def results(root):
    stored = root / "tests" / "stored" / "v1"
    study = pwexp.load_study(stored / "study")
    table = pwexp.simulate(study, participants=40)
    table["participant"] = ODD + table["participant"]
    analysis = pwexp.analyze(table, level="pooled", r=1, policies={ODD: "1x1", "pair": "2x1/2"})
    found = {
        level: pwexp.load_fit(stored / f"fit-{level}.json") for level in ("hierarchical", "classes", "groups")
    }
    return found | {
        "analysis": analysis,
        "pooled": analysis.fit,
        "individual": pwexp.load_fit(stored / "fit-individual.json"),
        "own": analysis.comparison.own_fit,
        "comparison": analysis.comparison,
        "transfer": analysis.comparison.transfer,
        "prediction": analysis.predictions[0],
        "solution": analysis.predictions[0].solution,
        "graded": pwexp.solve(pwexp.Prelec(0.6), domain="benefit", r=1, priorities=np.linspace(1, 2, 500)),
        "power": pwexp.power(study, participants=[20, 30], replicates=2, verdicts=0, jobs=1),
        "study": study,
        "responses": pwexp.read_responses(table),
        "check": pwexp.check(table.head(3).assign(choice=ODD)),
        "score": score_policy("1x1", pwexp.Prelec(0.6), domain="harm", n=10),
        "imported": pwexp.import_responses(stored / "downloads" / "jatos.zip", study=study),
    }


def axes():
    return Figure().subplots()


def line(ax, label):
    (found,) = (line for line in ax.lines if line.get_label() == label)
    return found.get_xydata().T


def test_every_result_has_a_short_repr_and_well_formed_html(results):
    for name, result in results.items():
        assert len(repr(result)) < 300, name
        assert Page(result).tags <= {
            *["div", "p", "b", "span", "details", "summary", "table", "thead", "tbody", "tr", "th", "td"]
        }, name
        assert len(result._repr_html_()) < 250_000, name
    assert results["solution"].description[:-1] in repr(results["solution"])
    assert f"alpha {results['pooled'].params['alpha']:.3f}" in repr(results["pooled"])
    assert f"{len(results['responses']):,} answers from 40 participants" in repr(results["responses"])


def test_printing_still_gives_the_whole_text(results):
    assert str(results["pooled"]) == results["pooled"].summary().as_text()
    for name in ("comparison", "prediction", "analysis"):
        assert str(results[name]).startswith(results[name].as_text())
    assert "participants  parameter" in str(results["power"])


def test_users_text_stays_text(results):
    warned = replace(results["pooled"], cautions=(pwexp.PwexpWarning(ODD),))
    for result in (
        warned,
        *(results[name] for name in ("own", "prediction", "responses", "check", "analysis")),
    ):
        assert "<img src=x>" in Page(result).text and "img" not in Page(result).tags
    ax = results["prediction"].plot(axes(), kind="menu")
    ax.figure.draw_without_rendering()
    assert ODD in [label.get_text() for label in ax.get_yticklabels()]


def test_simulated_data_and_warnings_are_announced(results):
    for name in ("pooled", "comparison", "prediction", "power", "responses", "analysis"):
        assert "SIMULATED" in repr(results[name]) and "Simulated data" in Page(results[name]).text
    for name in ("pooled", "comparison", "prediction", "power"):
        ax = axes()
        assert results[name].plot(ax) is ax and "Simulated data" in [text.get_text() for text in ax.texts]
    doubtful = results["hierarchical"]
    assert "3 warnings" in repr(doubtful) and all(text in Page(doubtful).text for text in doubtful.warnings)


def test_plots_draw_the_results_own_numbers(results):
    def w(p, fit, end=""):
        return np.exp(-fit.params["beta" + end] * (-np.log(p)) ** fit.params["alpha" + end])

    fit, split = results["pooled"], results["groups"]
    p, drawn = line(fit.plot(axes()), "fitted w")[:, 1:-1]
    assert drawn == pytest.approx(w(p, fit))
    for domain in ("harm", "benefit"):
        assert line(split.plot(axes()), domain)[1, 1:-1] == pytest.approx(w(p, split, f"_{domain}"))
    k, drawn = line(results["prediction"].plot(axes()), "fitted w")
    assert drawn == pytest.approx(k * w(1 / k, fit))

    comparison = results["comparison"]
    scatters = [c for c in comparison.plot(axes()).collections if c.get_label() in ("harm", "benefit")]
    points = [point for scatter in scatters for point in scatter.get_offsets().tolist()]
    assert sorted(points) == sorted(comparison.trials[["predicted", "observed"]].to_numpy().tolist())
    harms = comparison.trials.query("domain == 'harm'")
    assert line(comparison.plot(axes(), domain="harm"), "observed")[0] == pytest.approx(harms["observed"])
    assert len(comparison.plot(axes(), kind="models").get_yticks()) == len(comparison.models)
    alpha = results["power"].table.query("parameter == 'alpha'")
    for kind in ("std_error", "coverage"):
        assert line(results["power"].plot(axes(), kind=kind), "alpha")[1] == pytest.approx(alpha[kind])


def test_people_of_unequal_priority_get_no_curve_that_assumes_equals(results):
    settings = {"domain": "benefit", "r": 1, "draws": 100}
    unequal = pwexp.predict(results["pooled"], priorities=[1, 2, 3], **settings)
    drawn = [mark.get_xdata()[0] for mark in unequal.plot(axes()).lines]
    assert drawn == pytest.approx(list(unequal.alternatives["ratio"]))
    with pytest.raises(pwexp.InputError, match="must be one of: alternatives"):
        unequal.plot(axes(), kind="pool")
    grouped = pwexp.predict(results["pooled"], groups="old:5+young:5", priorities={"old": 2}, **settings)
    assert [mark.get_xdata()[0] for mark in grouped.plot(axes()).lines] == list(grouped.groups["share"])
    with pytest.raises(pwexp.InputError, match="one matplotlib Axes"):
        grouped.plot("harm")


def test_matplotlib_loads_only_to_draw_and_pyplot_only_for_a_new_figure(root):
    script = """
import sys, pwexp
fit = pwexp.load_fit("tests/stored/v1/fit-hierarchical.json")
pwexp.analyze, pwexp.power, fit._repr_html_(), fit.pvalues
assert not {"matplotlib", "scipy.stats"} & set(sys.modules)
import matplotlib.figure
fit.plot(matplotlib.figure.Figure().subplots())
assert "matplotlib.pyplot" not in sys.modules
matplotlib.use("agg")
assert fit.plot() is sys.modules["matplotlib.pyplot"].gca()
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=root)


def test_axes_of_people_can_be_read(results):
    def ticks(ax):
        low, high = ax.get_xlim()
        return [tick for tick in ax.get_xticks() if low <= tick <= high]

    prediction = pwexp.predict(results["hierarchical"], domain="harm", n=500, r=20)
    assert ticks(prediction.plot(axes())) == pytest.approx([20, 50, 100, 200, 500])
    assert all(tick == round(tick) for tick in ticks(results["power"].plot(axes())))
