"""The sample data, saved again in every form and layout, gives the same answers and the same fit."""

import csv
import io
import re
from fractions import Fraction

import pandas as pd
import pytest

from pwexp.analysis import fit
from pwexp.designs import design, simulate
from pwexp.files import csv_text
from pwexp.responses import read_responses

NUMBERS = ["high", "low", "p_high", "ce"]
PRICED = [(100, 0, 0.125, 21.5), (2500.5, 50, 0.5, 1100.25), (-10, -200.5, 0.9, -47.5), (80, 20, 0.75, 55)]


@pytest.fixture(scope="module")
def sample():
    """Simulated answers of all three kinds, as text."""
    study = design({"blocks": {"lottery": {"trials": 12}}}, seed=1)
    text = csv_text(simulate(study, participants=12, alpha=0.65, beta=1, seed=1))
    frame = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)
    people = frame["participant"].unique()
    priced = pd.DataFrame(PRICED, columns=NUMBERS).astype(str).assign(participant=people[:4], trial="ce")
    frame = pd.concat([frame, priced], ignore_index=True).fillna("").astype(object)
    ids = ["007", "7", "NA", "1.0", "1", "José", "=1+1"]
    frame["participant"] = frame["participant"].replace(dict(zip(people, ids, strict=False)))
    frame.loc[::17, "choice"] = ""
    return frame


def meaning(responses):
    rows = zip(
        responses.table["participant"],
        responses.table["block"],
        responses.trial_codes,
        responses.answer_codes,
        strict=True,
    )
    return [
        (who, block, responses.trials[t], responses.answers[a] if a >= 0 else None)
        for who, block, t, a in rows
    ]


def assert_same_fit(source, clean, **layout):
    ours, theirs = read_responses(source, **layout), read_responses(clean)
    assert meaning(ours) == meaning(theirs)
    ours, theirs = fit(ours), fit(theirs)
    assert ours.llf == pytest.approx(theirs.llf, abs=1e-8)
    assert ours.params.to_dict() == pytest.approx(theirs.params.to_dict(), rel=1e-6)


def change(frame, columns, how):
    return frame.assign(**{name: frame[name].map(how) for name in frame if re.fullmatch(columns, name)})


def typed(frame):
    return change(frame, "high|low|p_high|ce|population", lambda cell: float(cell or "nan"))


def text(frame, encoding="utf-8", top="", **options):
    return lambda path: path.write_bytes((top + frame.to_csv(index=False, **options)).encode(encoding))


def percent(cell):
    return "|".join(f"{float(Fraction(item) * 100):.15g}%" for item in cell.split("|") if item)


def spaced(frame):
    gaps = frame.set_axis(frame.index * 2).reindex(range(2 * len(frame)), fill_value="")
    gaps.insert(2, "", "")
    gaps.insert(0, " ", "")
    return gaps


def sav(frame):
    frame = typed(frame).assign(domain=frame["domain"].map({"harm": 1.0, "benefit": 2.0}))
    labels = {"domain": {1: "harm", 2: "benefit"}}
    return lambda path: pytest.importorskip("pyreadstat").write_sav(
        frame, str(path), variable_value_labels=labels
    )


def dta(frame):
    pytest.importorskip("pyreadstat")
    return lambda path: (
        typed(frame)
        .astype({name: "float32" for name in frame if name == "p_high"})
        .to_stata(path, write_index=False, version=118)
    )


def parquet(frame):
    pytest.importorskip("pyarrow")
    return typed(frame).to_parquet


def xlsx(frame):
    def save(path):
        with path.open("wb") as stream, pd.ExcelWriter(stream, engine="openpyxl") as book:
            typed(frame).to_excel(book, index=False, startrow=2, startcol=1, sheet_name="data")
            book.sheets["data"]["A1"] = "Wave 1"
            for (cell,) in book.sheets["data"].iter_rows(min_col=2, max_col=2, min_row=4):
                cell.data_type = "s"

    return save


FORMS = {
    "our own": lambda f: lambda path: path.write_bytes(csv_text(f).encode()),
    "utf-8 with a mark": lambda f: text(f, "utf-8-sig", lineterminator="\r\n"),
    "utf-16 with tabs": lambda f: text(f, "utf-16", sep="\t"),
    "cp1252": lambda f: text(change(f, "[a-f]", lambda cell: cell.replace("x", "×")), "cp1252"),
    "old mac": lambda f: text(f, lineterminator="\r"),
    "decimal commas": lambda f: text(
        change(f, "(?!participant).*", lambda cell: cell.replace(".", ",")), sep=";"
    ),
    "percentages": lambda f: text(change(f, "._probs|p_high", percent)),
    "title": lambda f: text(f, top="Risk study, wave 1\n\n"),
    "empty rows and columns": lambda f: text(spaced(f)),
    "spaces and case": lambda f: text(
        change(f, "(?!participant).*", lambda cell: f" {cell.upper()}\xa0").rename(
            columns=lambda n: f" {n.title()} "
        )
    ),
    "missing answers": lambda f: text(
        f.assign(
            choice=[c or ["NA", "n/a", ".", "-", "NULL", "-99"][i % 6] for i, c in enumerate(f["choice"])]
        )
    ),
    "r": lambda f: lambda path: f.replace("", "NA").to_csv(path, quoting=csv.QUOTE_ALL),
    "xlsx": xlsx,
    "spss": sav,
    "stata": dta,
    "parquet": parquet,
}


@pytest.mark.filterwarnings("ignore::pwexp.PwexpWarning")
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_fit(sample, tmp_path, form):
    FORMS[form](sample)(path := tmp_path / "answers")
    assert_same_fit(path, sample)


@pytest.mark.filterwarnings("ignore::pwexp.PwexpWarning")
@pytest.mark.parametrize("name", ["responses.csv", "egalitarians.csv"])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_the_shipped_samples_gives_the_same_fit(root, tmp_path, form, name):
    clean = root / "sample_data" / name
    FORMS[form](pd.read_csv(clean, dtype=str, keep_default_na=False).astype(object))(
        path := tmp_path / "answers"
    )
    assert_same_fit(path, clean)
    assert read_responses(path).simulated


@pytest.mark.filterwarnings("ignore::pwexp.PwexpWarning")
def test_other_names_and_codes_give_the_same_fit(sample):
    theirs = change(sample, "choice", lambda cell: cell.translate(str.maketrans("abcdef", "123456")))
    theirs = theirs.rename(columns={"participant": "Subject ID", "choice": "resp", "a": "left"})
    columns = {"participant": "subject id", "choice": "resp", "a": "left"}
    assert_same_fit(theirs, sample, columns=columns, choices=dict(enumerate("abcdef", 1)))


def numeric(row, letter, prefix):
    cells = {}
    for number, tier in enumerate(filter(None, row.get(letter, "").split("+")), 1):
        cells[f"{prefix}people{number}"], cells[f"{prefix}prob{number}"] = tier.split("x")
    for part in ("outcome", "prob"):
        for number, item in enumerate(filter(None, row.get(f"{letter}_{part}s", "").split("|")), 1):
            cells[f"{prefix}{part}{number}"] = float(item)
    return cells


def shared_cells(row):
    return {name: cell for name, cell in row.items() if not re.fullmatch("[a-f](_outcomes|_probs)?", name)}


@pytest.mark.filterwarnings("ignore::pwexp.PwexpWarning")
def test_numeric_columns_give_the_same_fit(sample):
    rows = [
        shared_cells(row) | {name: cell for x in "abcdef" for name, cell in numeric(row, x, f"{x}_").items()}
        for row in sample.to_dict("records")
    ]
    assert_same_fit(pd.DataFrame(rows), sample)


@pytest.mark.filterwarnings("ignore::pwexp.PwexpWarning")
@pytest.mark.parametrize("as_numbers", [False, True])
def test_the_long_layout_gives_the_same_fit(sample, as_numbers):
    wide, rows = sample[sample["ce"] == ""].drop(columns=NUMBERS), []
    for row in wide.to_dict("records"):
        order = row.pop("choice").split(">")
        for number, x in enumerate("abcdef", 1):
            if option := numeric(row, x, ""):
                lists = {
                    "allocation": row.get(x),
                    "outcomes": row.get(f"{x}_outcomes"),
                    "probs": row.get(f"{x}_probs"),
                }
                answer = {
                    "chosen": int(order[0] == x),
                    "rank": order.index(x) + 1 if x in order[1:] or (order[1:] and x in order) else None,
                }
                rows.append(
                    shared_cells(row) | {"option": number} | (option if as_numbers else lists) | answer
                )
    assert_same_fit(pd.DataFrame(rows), wide)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "rows", "people"), [("rieskamp2008", 5400, 30), ("lejarraga2019", 31553, 176), ("tk1992", 56, 1)]
)
def test_real_data_reads_as_it_is(shared, name, rows, people):
    responses = read_responses(shared / "human_data" / f"{name}.csv")
    assert (responses.fitted.sum(), responses.table["participant"].nunique()) == (rows, people)
