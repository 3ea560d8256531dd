import pytest

import branchfate as bf

CLEAN = "type,rate,offspring\nE,0.2,I\nI,0.25,\nI,1.5,I + 2 E\n"
EVENTS = (("E", 0.2, {"I": 1}), ("I", 0.25, {}), ("I", 1.5, {"I": 1, "E": 2}))

FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "crlf twice": CLEAN.replace("\n", "\r\r\n"),
    "ctrl-z": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "semicolons": CLEAN.replace(",", ";"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "spaces": CLEAN.replace(",", " "),
    "stray spaces": " type , rate ,offspring \n E , 0.2 ,I\u00a0\nI,\t0.25, \nI,1.5,  I  +2  E\n",
    "empty rows": "\n\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "title": "Type, rate, offspring, and so on; 2024\nSEIR model\n\n" + CLEAN,
    "comments": "# by me\n" + CLEAN + "# I,3,I + I\n#end\n",
    "closing note": CLEAN + "Source: a survey in 2020\n",
    "repeated header": CLEAN.replace("I,0.25", "type,rate,offspring\nI,0.25"),
    "case and order": "OFFSPRING,Type,Rate (per day)\nI,E,0.2\n,I,0.25\nI + 2 E,I,1.5\n",
    "notes column": "type,note,rate,offspring\nE,onset,0.2,I\nI,,0.25\nI,x,1.5,I+E+E\n",
    "arithmetic": "type,rate,offspring\nE,1/5,I\nI,25%,∅\nI,3*0.5,I + 2*E\n",
    "quoted decimal commas": 'type,rate,offspring\nE,"0,2",I\nI,"0,25",0\nI,"1,5",I + 2E\n',
    "write.csv": '"","type","rate","offspring"\n"1","E",0.2,"I"\n"2","I",0.25,""\n"3","I",1.5,"I + 2 E"\n',
    "write.table": '"type" "rate" "offspring"\n"1" "E" 0.2 "I"\n"2" "I" 0.25 ""\n"3" "I" 1.5 "I + 2 E"\n',
    "markdown": "|type|rate|offspring|\n|---|--:|---|\n|E|0.2|I|\n|I|0.25||\n|I|1.5|I + 2 E|\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_events(saved, form):
    assert bf.load(saved(FORMS[form])).events == EVENTS


@pytest.mark.parametrize(
    ("encoding", "first", "second"),
    [
        ("cp1252", "Exposé", "Größe"),
        ("cp1251", "здоровый человек", "заражённый"),
        ("cp1253", "εκτεθειμένος", "μολυσματικός"),
        ("cp932", "感染した人", "潜伏している人"),
    ],
)
def test_a_code_page_is_guessed_aloud_or_named(saved, recwarn, encoding, first, second):
    path = saved(CLEAN.replace("E", first).replace("I", second).encode(encoding))
    assert bf.load(path, encoding=encoding).types == (first, second)
    assert not recwarn
    with pytest.warns(UserWarning, match=f"read as {encoding}"):
        assert bf.load(path).types == (first, second)


def test_a_label_keeps_one_spelling(saved):
    mixed = "type,rate,offspring\né,1,\ne\u0301,1,é + é\n".encode() + "é,2,\n".encode("cp1252")
    with pytest.warns(UserWarning, match="but for a few bytes"):
        assert bf.load(saved(mixed)).types == ("é",)


def test_a_row_of_totals_is_no_type(saved):
    with pytest.warns(UserWarning, match="line 5.*total"):
        assert bf.load(saved(CLEAN + "Total,1.95,\n")).events == EVENTS


@pytest.mark.parametrize(
    ("offspring", "litter"),
    [
        ("65+ + 0-4", {"65+": 1, "0-4": 1}),
        ("65++2 65+", {"65+": 3}),
        ("2 yr", {"2 yr": 1}),
        ("3 2 yr", {"2 yr": 3}),
        ("2E12", {"E12": 2}),
        ("1e6 E12", {"E12": 10**6}),
        ("1e+6 E12 + 2", {"E12": 10**6, "2": 1}),
        ("12 2", {"2": 12}),
        ("0 E12", {}),
    ],
)
def test_types_may_look_like_counts_and_sums(saved, offspring, litter):
    deaths = "".join(f"{label},1,\n" for label in ("65+", "0-4", "2 yr", "E12", "2"))
    assert bf.load(saved(f"type,rate,offspring\nA,1,{offspring}\n{deaths}")).events[0][2] == litter


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("I,NA,", ["line 5, column 2", "'NA' is a missing value"]),
        ("I,,I", ["line 5, column 2", "empty"]),
        ("I,-0.5,", ["line 5", "'I'", "-0.5", "negative"]),
        ("I,inf,", ["line 5", "finite"]),
        ("I,1+2j,", ["line 5, column 2", "complex"]),
        ("I,beta,", ["line 5, column 2", "'beta' is not a number"]),
        ("I,1/0,", ["line 5, column 2", "divides by zero"]),
        ("I,2024-01-03,", ["line 5, column 2", "date"]),
        ("I,(0.5),", ["line 5, column 2", "negative"]),
        ('I,"0,5",', ["line 5, column 2", "decimal point"]),
        ("I,0,5,I", ["line 5", "4 cells"]),
        ("I,1,Ee", ["line 5", "'Ee'", "Did you mean 'E'"]),
        ("I,1,NA", ["line 5, column 3", "missing value"]),
        ("I,1,1.5 E", ["line 5, column 3", "whole number"]),
        ("I,1,1.000 E", ["line 5, column 3", "ambiguous"]),
        ("I,1,1e99 E", ["line 5, column 3", "whole number"]),
        ("I,1,I E", ["line 5, column 3", "Join types with '+'"]),
        ("I,1,I +", ["line 5, column 3", "no type beside it"]),
        (",1,I", ["line 5, column 1", "type is empty"]),
        ("NA,1,I", ["line 5, column 1", "missing value"]),
        ("S + I,1,2 I", ["line 5, column 1", "more than one individual"]),
        ('I,1,"I\nI,2,\nE,1,', ["line 5", "quotation mark"]),
        ("I;0.5;I", ["line 5"]),
    ],
)
def test_a_bad_row_is_named(saved, refusal, row, words):
    message = refusal(saved(CLEAN + row + "\n"))
    assert all(word in message for word in ["model.csv", *words]), message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("\n\n", "empty"),
        ("type,rate,offspring\n", "no events"),
        ("type,rate,ofspring\nI,1,\n", "Is it 'ofspring'"),
        ("type,rate\nI,1\n", "no column 'offspring'"),
        ("type,rate,rate,offspring\nI,1,2,\n", "two columns"),
        (CLEAN.partition("\n")[2], "need the header"),
    ],
)
def test_a_bad_table_is_explained(saved, refusal, text, words):
    assert words in refusal(saved(text))


def test_thousands_are_not_guessed(saved, refusal):
    path = saved("type;rate;offspring\nI;1.250;\nI;3;2 I\n")
    assert "line 2, column 2: '1.250' is ambiguous" in refusal(path)
    assert bf.load(path, decimal="point").events[0][1] == 1.25
    assert bf.load(path, decimal="comma").events[0][1] == 1250
    assert bf.load(saved("type;rate;offspring\nI;1.250;\nI;0,3;2 I\n")).events[0][1] == 1250


@pytest.mark.parametrize(
    "option",
    [
        {"parent": "rows"},
        {"r0": 2},
        {"dispersion": 1},
        {"normalize": True},
        {"sheet": "a"},
        {"parameters": {"a": 1}},
    ],
)
def test_options_for_other_files_are_refused(saved, refusal, option):
    assert "does not apply to an event table" in refusal(saved(CLEAN), **option)


def test_numbered_offspring_that_pandas_wrote_as_floats(saved):
    model = bf.load(saved(",type,rate,offspring\n0,1,2,2.0\n1,1,1,\n2,2,1,1.0\n"))
    assert [litter for *_, litter in model.events] == [{"2": 1}, {}, {"1": 1}]
