"""Edge lists, life tables and pasted code are read as what they are, and not as a table of entries."""

import io
import json

import numpy as np
import pytest
from scipy import sparse

import branchfate as bf
from branchfate.cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

K = np.array([[1.4, 0.3], [0.6, 0.9]])
EDGES = "a,a,1.4\na,b,0.6\nb,a,0.3\nb,b,0.9\n"
LIFE = "0,1,0\n1,0.5,0.8\n2,0.2,2\n"


@pytest.mark.parametrize(
    "text",
    [
        "K = [1.4 0.3;\n     0.6 0.9];\n",
        "% contacts\nK = [1.4, 0.3   % children\n 0.6, ...\n 0.9]\n",
        "K = [1.4 0.6; 0.3 0.9]';",
        "K = [7/5 1 - 0.7; 2 * 0.3 0.9]",
        ">> K\n\nK =\n\n    1.4000    0.3000\n    0.6000    0.9000\n\n>> ",
        "K =\n\n   1.0e-03 *\n\n    1400    300\n    600    900\n",
        "ans =\n  Column 1\n 1.4\n 0.6\n\n  Column 2\n 0.3\n 0.9\n",
        "[1.4 0.3; 0.6 0.9]\n",
        '"[1.4 0.3;0.6 0.9]"\n',
        "Contacts in 2020\n[[1.4 0.3]\n [0.6\n  0.9]]\n",
        "[1.4, 0.3]\n[0.6, 0.9]\n",
        ">>> K\narray([[1.4, 0.3],\n       [0.6, 0.9]], dtype=float32)",
        "import numpy as np\nK = np.array([\n  [1.4, 0.6],\n  [0.3, 0.9],\n]).T\n",
        "{{1.4, 0.3}, {0.6, 0.9}}",
        "K <- matrix(c(1.4, 0.6, 0.3, 0.9), nrow = 2)",
        "K <- matrix(c(1.4, 0.3,\n 0.6, 0.9), 2, 2, byrow = TRUE)",
        "K <- rbind(c(1.4, 0.3), c(0.6, 0.9))",
        "cbind(c(1.4, 0.6), c(0.3, 0.9))",
        json.dumps(K.tolist(), indent=2),
        json.dumps({"K": K.tolist()}, indent=2),
        "B = [1.4 0.3; 0.6 0.9]",
        "K =\n1,4 0,3\n0,6 0,9\n",
        "ages = [0 5]\n1.4,0.3\n0.6,0.9\n",
    ],
)
def test_a_pasted_matrix(saved, text):
    model = bf.load(saved(text, "k.txt"))
    assert model.types == (0, 1)
    np.testing.assert_allclose(model.K, K, rtol=1e-15)


@pytest.mark.parametrize(
    "text",
    [
        "U = [0 0; 0.5 0.8];\nF = [0 2; 0 0];\ntypes = {'young', 'old'};",
        '{"U": [[0, 0], [0.5, 0.8]], "F": [[0, 2], [0, 0]], "types": ["young", "old"]}',
    ],
)
def test_pasted_variables(saved, text):
    model = bf.load(saved(text, "model.txt"))
    assert (model.types, model.r0) == (("young", "old"), pytest.approx(5))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("K = [1.4 0.3;\n 0.6 0.9", "not closed"),
        ("K = [1.4 0.3;\n 0.6 0.9] * 2;", "Nothing is calculated"),
        ("K = 2 * [1.4 0.3;\n 0.6 0.9];", "Nothing is calculated"),
        ("K = [1.4 0.3; 0.6 0.9];\nK(1, 2) = 0;", "line 2"),
        ("K = [1.4 0.3; 0.6 0.9];\nK = K';", "line 2"),
        ("K = [1 2; 3 4]\nK = [5 6; 7 8]", "second 'K'"),
        ("[1.4 0.3; 0.6]", "row 2 has 1"),
        ("[0 NA; 0.5 0]", "row 1, column 2"),
        ("[0 1 0.5 0]", "square"),
        ("[[1 ... 2]\n ...\n [3 ... 4]]", "every entry"),
        ("matrix(c(1, 2, 3, 4), nrow = 4)", "square"),
        ("rbind(c(1.4, 0.3) * 2, c(0.6, 0.9))", "nothing is calculated"),
        ("cbind(c(1.4, 0.3), c(exp(1), 2), c(0.6, 0.9))", "nothing is calculated"),
        ('matrix(c(1, 2, 3, 4), 2, dimnames = list(c("a", "b"), NULL))', "numbers alone"),
        ("structure(c(1.4, 0.6, \n0.3, 0.9), dim = c(2L, 2L))", "saveRDS"),
        ("K <- t(matrix(c(1.4, 0.6, 0.3, 0.9), 2))", "saveRDS"),
        ("\\begin{pmatrix}\n1.4 & 0.3 \\\\\n0.6 & 0.9\n\\end{pmatrix}", "line 2: this is a LaTeX table"),
        ("<table><tr><td>1.4</td></tr></table>", "HTML"),
        ("id,species,n,matA\n1,Poa,2,[0 2;0.5 0.8]\n2,Poa,2,[0 3;0.5 0.8]\n", "matU = [0 0; 0.5 0.8]"),
        (",a,b\na,0,0\nb,0.5,0.8\n\n,a,b\na,0,2\nb,0,0\n", "line 6: a second matrix"),
        *((f",a,b\na,1,{cell}\nb,3,4", "1.2e-3") for cell in ("1.2×10−3", "1.2 * 10-3", "1.2 × 103")),
        *((f",a,b\na,1,{cell}\nb,3,4", "estimate alone") for cell in ("1.2+-0.3", "1.2 (0.9–1.5)")),
        ('{"K": [[1]], "K": [[2]]}', "twice"),
        ('{"K": [[1, null], [1, 1]]}', "None"),
    ],
)
def test_what_cannot_be_pasted(saved, refusal, text, words):
    assert words in refusal(saved(text, "k.txt"))


@pytest.mark.parametrize(
    "text",
    [
        "from,to,value\n" + EDGES,
        "Source,Target,Weight\n" + EDGES,
        "infector,infectee,cases per case\n" + EDGES,
        "parent,offspring,mean\n" + EDGES,
        "age_participant,age_contact,contacts\n" + EDGES,
        "col,row,value\n" + EDGES,
        "Contacts from a survey\n\nfrom,to,value\n" + EDGES + "Source: a survey\n",
        "from to value\n" + EDGES.replace(",", " "),
        '"from" "to" "value"\n"1" a a 1.4\n"2" a b 0.6\n"3" b a 0.3\n"4" b b 0.9\n',
        ",value,to,from,source\n0,1.4,a,a,Lee\n1,0.6,b,a,\n2,0.3,a,b,\n3,0.9,b,b,\n",
        json.dumps([dict(zip(("from", "to", "value"), r.split(","), strict=True)) for r in EDGES.split()]),
    ],
)
def test_an_edge_list(saved, text):
    model = bf.load(saved(text))
    assert model.types == ("a", "b")
    assert sparse.issparse(model.K)
    np.testing.assert_array_equal(model.K.toarray(), K)


@pytest.mark.parametrize(
    "text",
    [
        "parent,child\n1.4,0.3\n0.6,0.9\n",
        "parent,child,adult\nchild,1.4,0.3\nadult,0.6,0.9\n",
        ",source,target\nsource,1.4,0.3\ntarget,0.6,0.9\n",
        "donor recipient\n1.4 0.3\n0.6 0.9\nSource: Lee 2020\n",
        "sink,source\n1.4,0.3\n0.6,0.9\n",
        "Contacts from columns to rows\n1.4 0.3\n0.6 0.9\n",
        "Survival and fertility\n1.4 0.3\n0.6 0.9\n",
        "stage,survivors,others\nsurvivors,1.4,0.3\nothers,0.6,0.9\n",
        "mature & young;[5, 10)\n1,4;0,3\n0,6;0,9\n",
        "[0,5]\t[5,10]\n1.4\t0.3\n0.6\t0.9\n",
    ],
)
def test_a_matrix_with_such_words_stays_a_matrix(saved, text):
    np.testing.assert_array_equal(
        bf.load(saved(text), parent="rows" if "adult" in text else None).K.diagonal(), [1.4, 0.9]
    )


def test_types_may_be_called_i_j_and_k(saved):
    assert bf.load(saved("i,j,k\n4,6,8\n2,8,5\n8,7,0\n")).types == ("i", "j", "k")


def test_numbered_edges_are_in_the_order_of_their_numbers(saved):
    model = bf.load(saved("from,to,value\n10,2,1.4\n2,3,1.6\n3,10,0.9\n"))
    assert model.types == ("2", "3", "10")
    assert model.K[0, 2] == 1.4


def test_types_without_offspring_need_no_note(saved):
    cycle = "from,to,value\na,b,1\nb,a,2\n"
    assert bf.load(saved(cycle + "a,old,1\nold,old,0\n")).types == ("a", "b", "old")
    assert len(bf.load(saved(cycle + "a,x,1\na,y,1\nb,z,1\n")).types) == 5


def test_a_schedule_is_told_by_its_content(saved):
    text = "[schedule.wet.offspring]\nK = 3\n[schedule.dry.offspring]\nK = 0.5\n"
    assert bf.load(saved(text, "model.txt")).r0 == pytest.approx(1.5)


def test_only_coordinates_leave_the_parent_open(saved, refusal):
    assert "leave out --parent" in refusal(saved("from,to,value\n" + EDGES), parent="rows")
    np.testing.assert_array_equal(bf.load(saved("i,j,x\n" + EDGES), parent="rows").K.toarray(), K)


def test_a_list_of_fertilities_need_not_name_every_stage(saved):
    moves = saved("from,to,probability\negg,larva,0.5\nlarva,adult,0.5\n", "U.csv")
    model = bf.load(moves, fertility=saved("from,to,value\nadult,egg,8\n", "F.csv"))
    assert (model.types, model.r0) == (("egg", "larva", "adult"), pytest.approx(2))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to,value\na,a,1\na,a,0.5\n", "added up"),
        ("from,to,value\nａｄｕｌｔ.,adult,1\n", "two types"),
        ("from,to,value\nAdult,adult,1\n", "two types"),
        ("from,to,value\nadult,child,1\nchild,child,1\nchild,adlt,2\n", "'adult' and 'adlt'"),
        ("from,to,value\n0-4,0–4,1\n", "two types"),
        ("from,to,value\nold,kid,1\nkid,old,1\nkid,kdi,2\n", "'kdi' is written only once"),
        ("from,to,value\nadult,child,2\nchild,adult,2\nadolt,child,2\n", "'adolt' is written only once"),
        ("yr,cases,deaths\n2019,25,3\n2020,31,4\n2021,22,2\n", "'yr' counts up"),
        ("age,lx,mx\n0,1000,0.0202\n1,980,0.0103\n2,970,0.01\n", "death rate"),
        ("from,to,value\na,b,1\nb,c,1\na,c,1\n", "one way only"),
        ("from,to,rate\na,b,1\nb,a,2\n", "mean number of offspring"),
        ("from,to,value,year\na,a,1,2020\n", "not used: year"),
        ("1,2,1.4\n2,3,1.6\n3,1,0.9\n", "If it lists entries"),
        ("Age,S,F\n0,0.5,0\n1,1.4,2\n2,0,3\n", "'Age' as one of its types"),
        ("a,b,c\n1,2\n3,4\n", "3 cells for 2 columns"),
        ("age,lx,mx\n0,1,0\n5,0.5,3\n", "do not rise by 1"),
        ("age,lx,mx\n0,1,0\n1+,0.5,3\n", "nobody outlives"),
        ("age,lx,mx\n0,0.8,0\n1,0.5,3\n", "all the newborn"),
        ("age,px,mx\n0,0.5,0\n1,0.5,3\n", "left out"),
    ],
)
def test_a_reading_that_may_be_wrong_is_pointed_out(saved, text, words):
    with pytest.warns(UserWarning, match=words):
        bf.load(saved(text))


@pytest.mark.parametrize(
    "text",
    [
        "x,lx,mx\n" + LIFE,
        "Age (years),l(x),m(x)\n" + LIFE,
        "Age class,Survivorship,Fecundity\n" + LIFE,
        "Table 2\nage;nx;dx;mx;lxmx\n0;500;250;0;0\n1;250;150;0,8;0,4\n2;100;100;2;0,4\n",
        "lx,mx\n1,0\n0.5,0.8\n0.2,2\n",
        "age,lx,mx\n1,0.5,0.8\n2,0.2,2\n",
        "age,px,mx\n0,0.5,0\n1,0.4,0.8\n2,0,2\n",
        "age,Lx,lx,mx\n0,0.75,1,0\n1,0.35,0.5,0.8\n2,0.1,0.2,2\n",
    ],
)
def test_a_life_table(saved, text):
    model = bf.load(saved(text))
    assert model.types == ("0", "1", "2")
    np.testing.assert_allclose(model.transitions, np.diag([0.5, 0.4], -1))
    np.testing.assert_array_equal(model.fertility, np.outer([1, 0, 0], [0, 0.8, 2]))


def test_a_life_table_is_no_matrix(saved, refusal):
    assert "whole model" in refusal(saved("0", "U.csv"), fertility=saved("x,lx,mx\n" + LIFE))


def test_a_life_table_that_runs_until_nobody_is_left(saved):
    assert bf.load(saved("x,lx,mx\n" + LIFE + "3,0,\n4,0,\n"), blank="zero").r0 == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to\n1,2\n2,1\n", "one column of values"),
        ("from,to,home,work\na,a,1,2\n", "home, work"),
        ("from,to,value\na,a,1\na,b,-1\n", "line 3, column 3"),
        ("from,to,value\na,b,NA\nb,a,2.5\n", "line 2, column 3"),
        ("from,to,value\na,a,1\n,b,1\n", "line 3, column 1"),
        ("from,to,value\na,a,1\na,b\n", "line 3, column 3"),
        ("from,to,value\na,a,1,5\na,b,2\n", "decimal comma"),
        ("age,lx,mx\n0,0.5,0\n1,0.8,1\n2,0.1,1\n", "px"),
        ("age,lx,mx\n0,1,0\n2,0.8,1\n1,0.1,1\n", "youngest"),
        ("age,survival,fecundity\n" + LIFE, "several meanings"),
        ("age,lx,dx\n" + LIFE, "no column of offspring"),
        ("Age,mx,qx,ax,lx\n0,0.01,0.01,0.1,1000\n1,0.001,0.001,0.5,990\n", "death rate"),
    ],
)
def test_a_bad_list_or_life_table_is_explained(saved, refusal, text, words):
    assert words in refusal(saved(text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (",a,b\na,,2\nb,3,\n", [[0, 2], [3, 0]]),
        ("Title\nstage,a,b,c\na,,2\nb\nc\nSource: a survey\n", [[0, 2, 0], [0, 0, 0], [0, 0, 0]]),
        (",1,2\n1,,\n2,3,\n", [[0, 0], [3, 0]]),
        (",2\n2,\n", [[0, 2], [2, 0]]),
        (",1,2\n,3,4\n,,\n", [[0, 1, 2], [0, 3, 4], [0, 0, 0]]),
        (",0.5,0.7\n0.5,,0.2\n0.7,0.2,\n", [[0, 0.5, 0.7], [0.5, 0, 0.2], [0.7, 0.2, 0]]),
        ("a,b\n,\n3,\n", [[0, 0], [3, 0]]),
        ("a,,\nb,3,\n", [[0, 0], [3, 0]]),
        (";a;b;notes\na;;2,5;rough\nb;3;;\n", [[0, 2.5], [3, 0]]),
    ],
)
def test_blanks_are_zeros_on_request(saved, text, expected):
    assert bf.load(saved(text), blank="zero").K.tolist() == expected


def test_blanks_are_otherwise_refused(saved, refusal):
    assert "--blank zero" in refusal(saved(",a,b\na,,2\nb,3,1\n"))
    assert "empty" in refusal(saved("1 2\n3\n"), blank="zero")
    assert "missing" in refusal(saved("1,NA\n3,\n"), blank="zero")
    assert "does not apply" in refusal(saved("type,rate,offspring\nI,,\n"), blank="zero")


def test_standard_input(monkeypatch, capsys, saved):
    def pipe(data):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(data)))

    np.save(stream := io.BytesIO(), K)
    pipe(stream.getvalue())
    np.testing.assert_array_equal(bf.load("-").K, K)
    pipe(b"2\n")
    assert main(["solve", str(saved("0.5")), "--fertility", "-", "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["r0"] == 4
    pipe(b"1,x\n2,3\n")
    assert main(["solve", "-"]) == 2
    assert "standard input, line 1" in capsys.readouterr().err
