import io
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from pytest import approx

import lifeframe as lf

COMMAND = [sys.executable, "-m", "lifeframe"]


def test_complete_prints_or_writes(run):
    assert run("complete table.csv")[1].splitlines()[:2] == ["age,l_x,d_x,q_x,p_x", "60,1000,100,0.1,0.9"]
    for name in ("full.csv", "full.parquet", "full.xlsx"):
        assert run(f"complete table.csv -o {name} --extra e_complete") == (0, "", "3 rows completed; 1 have no q_x.\n")
        assert lf.read_table(name).e_complete[0] == approx(1.4)


def test_check_exits_with_one_for_a_problem(run):
    assert run("check cso2017") == (0, "", "No problems found.\n")
    code, printed, _ = run("check wrong.csv")
    assert code == 1 and printed.splitlines()[1].split()[:2] == ["60", "q_x"]
    assert run("check wrong.csv --trust l_x")[0] == 0


def test_score_gives_a_summary_and_no_bar_in_a_pipe(run):
    line = "score table.csv book.csv -o out.csv -m npx -m annuity --n 0.5 --rate 0 --column age=entry --errors coerce"
    code, printed, summary = run(f"{line} --fractional 60=constant_force")
    assert (code, printed) == (0, "") and "\r" not in summary
    assert summary.startswith("1 of 2 rows scored") and "1 bad: the age is outside the table" in summary
    assert pd.read_csv("out.csv").npx[0] == approx(0.9**0.5)


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("complete wrong.csv", 1, "--trust l_x"),
        ("score sult book.csv -o out.csv -m npx --column age=entry", 1, "--errors coerce"),
        ("score sult book.csv -o out.csv -m npx", 1, "--column age=COLUMN"),
        ("check book.csv", 1, "--cells and name them with --table-column"),
        ("score sult book.csv -o out.csv -m annuity --age 60", 2, "--rate"),
        ("score sult book.csv -o out.csv -m annuity --rate 4", 2, "0.05 for 5%"),
        ("score sult book.csv -o out.csv -m tpx", 2, "'npx'"),
        ("score sult book.csv -o book.csv -m npx --age 60", 2, "is the input"),
        ("score sult book.csv -o no/out.csv -m npx --age 60", 2, "does not exist"),
        ("complete table.csv -o table.csv", 2, "is the input"),
        ("check nothing.csv", 2, "neither a file nor a bundled table"),
        ("check 2360", 2, "lf.read_soa(2360)"),
    ],
)
def test_a_mistake_is_one_message_in_the_command_lines_terms(run, line, code, message):
    got, _, stderr = run(line)
    assert got == code and message in stderr


def test_a_warning_is_said_in_options_and_strict_makes_it_an_error(run, tmp_path):
    (tmp_path / "months.csv").write_text("issue_age,Policy Term (months)\n60,12\n")
    line = "score table.csv months.csv -o out.csv -m npx"
    code, _, stderr = run(f"{line} --strict")
    assert code == 1 and not (tmp_path / "out.csv").exists()
    assert '--column "term=Policy Term (months)" and --unit term=months' in stderr
    code, _, stderr = run(line)
    assert code == 0 and stderr.count("Warning:") == 1 and "issue_age  column    issue_age" in stderr
    assert "Warning" not in run(f"{line} --column term= --strict")[2]


def test_codes_units_and_an_adjusted_table(run, tmp_path):
    (tmp_path / "open.csv").write_text("sex,age,qx\nM,60,0.1\nF,60,0.05\n")
    (tmp_path / "coded.csv").write_text("age,gender,pension\n60,2,$100\n")
    line = "score open.csv coded.csv -o out.csv -m annuity --rate 25 --unit rate=percent --column amount=pension"
    assert "--extend" in run(f"{line} --recode sex:2=F")[2]
    assert run(f"{line} --recode sex:2=F --close --scale 2 --strict")[0] == 0
    assert pd.read_csv("out.csv").annuity[0] == approx(100 * (1 + 0.9 / 1.25))


def test_help_version_and_tables(run):
    assert all("Example" in run(f"{command} --help")[1] for command in ("", "complete", "check", "score", "tables"))
    assert lf.__version__ in run("--version")[1]
    assert [line.split()[0] for line in run("tables")[1].splitlines()] == lf.catalog()["name"].tolist()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal and signals")
def test_on_a_terminal_there_is_a_bar_and_ctrl_c_leaves_nothing(tmp_path):
    import termios

    pd.DataFrame({"age": [60] * 1_000_000}).to_parquet(tmp_path / "in.parquet")
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    arguments = ["score", "sult", "in.parquet", "-o", "out.xlsx", "-m", "npx"]
    interruptible = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.default_int_handler)}
    with subprocess.Popen([*COMMAND, *arguments], cwd=tmp_path, stderr=terminal, **interruptible) as process:
        shown = os.read(screen, 1000)
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
    shown += os.read(screen, 5000)
    for end in (screen, terminal):
        os.close(end)
    assert b"rows/s" in shown and b"Traceback" not in shown
    assert process.returncode != 0 and [path.name for path in tmp_path.iterdir()] == ["in.parquet"]


def test_a_header_row_and_a_first_age_can_be_given(run, tmp_path):
    (tmp_path / "counts.csv").write_text("lx\n1000\n900\n600\n0\n")
    (tmp_path / "titled.csv").write_text("age,term\nlast birthday,years\nid,x\n1,61\n")
    code, _, message = run("check counts.csv")
    assert code == 1 and "--first-age" in message
    line = "score counts.csv titled.csv -o out.csv -m npx --first-age 60 --header-row 3 --column age=x"
    assert run(line)[0] == 0 and pd.read_csv("out.csv").npx.tolist() == approx([600 / 900])
    assert run("check sult --first-age 0")[0] == 2


def test_scale_takes_a_factor_or_a_percentage(run):
    for factor in ("1.5", "150%", "+50%"):
        assert pd.read_csv(io.StringIO(run(f"complete table.csv --scale {factor}")[1])).q_x[0] == approx(0.15)
    assert run("complete table.csv --scale much")[0] == 2


def test_control_characters_are_escaped_on_the_terminal(run, tmp_path, monkeypatch):
    clear = "\x1b]0;title\x07"
    (tmp_path / "odd.csv").write_text(f"x{clear},g,birth_date,exit_date,died\n60,{clear},1950-01-01,,false\n")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    for line in (
        f"score sult odd.csv -o out.csv -m npx --column age=x{clear} --column birth_date=",
        "score sult odd.csv -o out.csv -m npx --column age=none",
        "experience odd.csv --start 2020-01-01 --end 2020-12-31 --by g",
    ):
        printed = "".join(run(line)[1:])
        assert r"\x1b" in printed and "\x1b" not in printed and "\x07" not in printed


@pytest.mark.slow
@pytest.mark.parametrize("labels", [[123456789012345.0, 123456789012346.0], ['a\r"b", c', "Łódź"]])
def test_piped_totals_are_utf8_csv_with_their_labels_whole(labels, tmp_path):
    census = pd.DataFrame({"g": labels, "birth_date": "1950-01-01", "exit_date": None, "died": False})
    census.to_parquet(tmp_path / "census.parquet")
    line = "experience census.parquet --start 2020-01-01 --end 2020-12-31 --by g"
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    printed = subprocess.check_output([*COMMAND, *line.split()], cwd=tmp_path, env=environment)
    assert pd.read_csv(io.BytesIO(printed)).g.tolist() == labels


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b'{"age":40,"sex":"M"}\n{"age":50,"sex":"F"}\n', "is JSON"),
        (b'[\n  {\n    "age": 40\n  }\n]', "is JSON"),
        (b"ARROW1\0\0\xff\xff", "Feather"),
        (b"\x28\xb5\x2f\xfd\x20\x07", "Zstandard"),
    ],
)
def test_a_book_in_another_format_is_named(run, tmp_path, content, named):
    (tmp_path / "extract").write_bytes(content)
    code, _, stderr = run("score sult extract -o - -m npx")
    assert code == 1 and named in stderr


def test_a_rate_that_replaces_the_curve_of_a_basis_is_named(run, tmp_path):
    (tmp_path / "basis.toml").write_text('curve = "spot.csv"')
    code, _, stderr = run("score sult book.csv -o - -m annuity --config basis.toml --rate 0.03 --curve-shift 0.01")
    assert code == 2 and "replaces any curve" in stderr
