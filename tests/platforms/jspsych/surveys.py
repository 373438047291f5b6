"""A short survey made by hand, with awkward wording in every place that takes any."""

from dataclasses import replace

from pwexp.stimuli.pictures import icon_array
from pwexp.stimuli.survey import Option, Question, Section, Survey
from pwexp.stimuli.wording.resolving import resolve_wording
from pwexp.stimuli.wording.scenarios import DEFAULT_SCENARIO

AWKWARD = """</script><!-- <b>x</b> ${e://x} {{ x }} {% x %} {# x #} "a" 'b' `c` \\n &amp; שלום €5"""


def short_survey(wording="", **changes):
    def question(trial, *allocations, answer_format="choice"):
        options = tuple(
            Option(letter, f"{allocation} {wording}".strip(), icon_array(allocation, 100))
            for letter, allocation in zip("abc", allocations, strict=False)
        )
        return Question(trial, "main", answer_format, f"Which one? {wording}", options)

    choices = (question("t1", "2x1", "100x1/50"), question("t2", "4x1/2", "20x1/10"))
    ranking = (question("t3", "1x1", "2x1/2", "100x1/100", answer_format="ranking"),)
    first, second = (
        Section("one", f"First. {wording}", choices, True),
        Section("two", "Second.", ranking, False),
    )
    labels = resolve_wording(DEFAULT_SCENARIO, {}).labels.model_dump()
    survey = Survey(
        title=f"Title {wording}",
        fingerprint="f1f2f3f4",
        seed=1,
        language="en",
        direction="ltr",
        consent=f"Consent. {wording}",
        instructions=f"Instructions. {wording}",
        closing=f"Closing. {wording}",
        versions=((first, second), (second, first)),
        labels={**labels, "next": f"Next {wording}"},
    )
    return replace(survey, **changes)
