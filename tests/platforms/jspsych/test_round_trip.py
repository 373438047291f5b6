"""The default study, from ``export`` through a browser to ``import``."""

import math
from fractions import Fraction

import pandas as pd

from pwexp.designs import design
from pwexp.designs.present import present
from tests.browsing import COMPLETION, DESKTOP, PHONE, letters, tool

PEOPLE = {"a" * 24: (0.5, DESKTOP, "keyboard"), "b" * 24: (1.8, PHONE, "touch"), "": (0.8, DESKTOP, "mouse")}


def dislike(allocation, domain, alpha):
    """The perceived total under Prelec's function with beta 1, signed so that less is better."""
    tiers = (tier.split("x") for tier in allocation.split("+"))
    total = sum(int(n) * math.exp(-(abs(math.log(Fraction(p))) ** alpha)) for n, p in tiers if Fraction(p))
    return total if domain == "harm" else -total


def test_people_with_known_preferences_come_back_with_exactly_their_answers(tmp_path, site, computer, run):
    study = design()
    study.save(tmp_path / "study")
    survey, trials = present(study), study.trials.set_index("trial")
    exported = run(
        *(
            "export",
            tmp_path / "study",
            "--to",
            "jspsych",
            "--out",
            site.folder,
            "--prolific-code",
            "C0DE1234",
        ),
        *("--save-to", f"{site.origin}/save", "--jspsych-folder", tool("PWEXP_NODE_MODULES")),
    )
    assert exported.exit_code == 0, exported.stderr

    people = []
    for prolific_id, (alpha, device, using) in PEOPLE.items():
        dislikes = {
            option.text: dislike(trials.at[trial, option.letter], trials.at[trial, "domain"], alpha)
            for trial, question in survey.questions.items()
            for option in question.options
        }
        link = f"{site.origin}/index.html?PROLIFIC_PID={prolific_id}"
        people.append(person := computer(device).open(link, prefers=dislikes.__getitem__, using=using))
        person.take()
        person.wait_for(survey.labels["saved"])
        person.press("finish")
        person.page.wait_for_url(COMPLETION)

    (tmp_path / "data").mkdir()
    for number, blob in enumerate(site.saved):
        assert len(blob.data) < 40_000
        (tmp_path / "data" / f"{number}.json").write_bytes(blob.data)
    out = tmp_path / "responses.csv"
    imported = run(
        "import", tmp_path / "data", "--study", tmp_path / "study", "--out", out, "--min-seconds", 0
    )
    assert imported.exit_code == 0, imported.stderr

    table = pd.read_csv(out, dtype=str).astype({"position": int})
    ids = [*list(PEOPLE)[:2], site.runs()[2].response_id]
    assert set(table["participant"]) == set(ids)
    for name, person, (alpha, _, _) in zip(ids, people, PEOPLE.values(), strict=True):
        own = table[table["participant"] == name].sort_values("position")
        assert len(own) == len(study.items_of(int(own["version"].iloc[0])))
        assert list(zip(own["trial"], own["choice"], own["shown"], strict=True)) == [
            (
                trial,
                ">".join(letters(survey, trial, texts)),
                "|".join(letters(survey, trial, person.shown[trial])),
            )
            for trial, texts in person.answers.items()
        ]
        # From the table alone: whatever side it was on, the allocation chosen is the one preferred.
        for row in own.to_dict("records"):
            values = {x: dislike(row[x], row["domain"], alpha) for x in row["shown"].split("|")}
            picked = [values[letter] for letter in row["choice"].split(">")]
            assert picked == sorted(values.values())[: len(picked)]
        assert {"a|b", "b|a"} <= set(own["shown"])
    assert len({tuple(person.answers) for person in people}) == 3
    assert table.groupby("trial")["choice"].nunique().max() > 1
