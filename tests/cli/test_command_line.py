"""The installed command, end to end."""

import csv
import gzip
import io
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import sysconfig

import numpy as np
import pytest
from pytest import approx

import bct_jax as bct
from bct_jax.cli.commands import cli
from bct_jax.cli.fit_text import describe_several
from examples.study import models
from tests.cli import forked
from tests.support import PROJECT, real_path, words_in

pytestmark = pytest.mark.processes

COMMAND = shutil.which("bct-jax", path=sysconfig.get_path("scripts"))
EXAMPLE = PROJECT / "examples" / "ternary.txt"
BASES = "".join("ACG"[code] for code in models.ternary().simulate(2, 600))


@pytest.fixture
def call(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments, status=0, stdin="", **settings):
        """With any `settings`, the installed script starts afresh."""
        if forked.IS_AVAILABLE and not settings:
            done = forked.run_forked(list(map(str, arguments)), stdin, 300)
        else:
            done = subprocess.run(
                [COMMAND, *map(str, arguments)],
                input=stdin,
                env=os.environ | settings,
                capture_output=True,
                text=True,
                timeout=300,
            )
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return call


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_the_pewee_song(call):
    done = call("entropy", real_path("pewee"), "--samples", 100_000)
    mean, std = map(float, done.stdout.splitlines()[2].split()[2:4])
    assert (mean, std) == approx((0.258, 0.0226), abs=0.001)
    assert "█" in done.stdout
    assert "1 sequence of length 1,327, alphabet of 3 (0, 1, 2), 0 gaps" in done.stderr


def test_every_format_gives_the_librarys_numbers(call, tmp_path):
    np.save("x.npy", np.array(list(BASES)))
    (tmp_path / "x.txt.gz").write_bytes(gzip.compress(BASES.encode()))
    (tmp_path / "x.fa").write_text(f">x\n{BASES[:70].lower()}\n{BASES[70:]}\n")
    rows = "".join(f"{n};{base}\r\n" for n, base in enumerate(BASES))
    (tmp_path / "x.csv").write_text(f"Title\r\nn;base\r\n{rows}", "utf-16")
    estimate = bct.fit(BASES).entropy(4, 500)
    for source in ["x.npy"], ["x.txt.gz"], ["x.fa"], ["x.csv", "--column", "base"], ["-"]:
        done = call(
            "entropy", *source, "--seed", 4, "--samples", 500, "--format", "json", stdin=BASES
        )
        [row] = strict_json(done.stdout)
        found = row["n"], row["mean"], row["std"], row["lower"], row["upper"]
        assert found == (590, estimate.mean, estimate.std, *estimate.interval())


def test_a_batch_keeps_its_names_as_text(call, tmp_path):
    names = ["=cmd()", "[red]x\x1b[2J", "$\\bad{$"]
    (tmp_path / "x.fa").write_text(
        "".join(f">{name}\n{BASES}\n" for name in names) + ">short\nAC\n"
    )
    shown = call("entropy", "x.fa", "--samples", 100, "--plot", "x.svg")
    assert "[red]x\\x1b[2J" in shown.stdout and "\x1b" not in shown.stdout + shown.stderr
    assert "1 of 4 rows" in shown.stderr
    assert {"=cmd()", "[red]x\\x1b[2J", names[2]} <= set(words_in("x.svg"))
    assert call("fit", "x.fa", "--output", "out.csv").stdout == ""
    rows = list(csv.DictReader(io.StringIO((tmp_path / "out.csv").read_text())))
    assert (rows[0]["name"], rows[3]["n"]) == ("'=cmd()", "0")
    assert float(rows[0]["log_evidence"]) == approx(bct.fit(BASES).log_evidence)
    [pooled] = strict_json(call("fit", "x.fa", "--pooled", "--format", "json").stdout)
    assert pooled["n"] == 3 * 590


def test_fit_saves_a_chain_that_simulate_reads(call, tmp_path):
    post = bct.fit(bct.read(EXAMPLE)[EXAMPLE.name])
    done = call("fit", EXAMPLE, "--save-chain", "chain.json", "--plot", "tree.svg")
    assert str(post.chain()) in done.stdout and "Tree 3" in done.stdout
    seen = {str(post.counts(leaf).sum()) for leaf in post.map_tree().leaves}
    assert seen < set(words_in("tree.svg"))
    simulated = call("simulate", "chain.json", "--seed", 3).stdout
    assert simulated.strip() == "".join(map(str, post.chain().simulate(3, 1000)))
    [tuned] = strict_json(call("fit", EXAMPLE, "--tune", "--format", "json").stdout)
    assert tuned["log_evidence"] > post.log_evidence


def test_auto_in_each_command(call, tmp_path):
    def rows(*arguments):
        done = call(*arguments, "--auto", "--depth", 2, "--format", "json", stdin=BASES)
        assert "warning" not in done.stderr
        return strict_json(done.stdout)

    post = bct.fit(BASES, 2, auto=True)
    [row] = rows("entropy", "-", "--samples", 100)
    assert (row["n"], row["mean"]) == (600, post.entropy(0, 100).mean)
    assert row["conditional_entropy"] == post.conditional_entropy()
    [row] = rows("predict", "-", "--history", "A", "--train-size", 0)
    assert row["p(C)"] == post.predict("A")[1]
    assert row["log_loss"] == bct.sequential(BASES, 2, auto=True).log_loss()
    (tmp_path / "x.fa").write_text(f">long\n{BASES}\n>short\nAC\n")
    long, short = rows("fit", "x.fa")
    assert (long["log_evidence"], short["n"]) == (approx(post.log_evidence), 2)
    assert long["alpha"] == post.candidates()["alpha"][0]
    assert "only one" in call("fit", "-", "--auto", "--tune", status=2).stderr


@pytest.mark.parametrize("command", ["entropy", "fit", "predict", "simulate"])
def test_a_command_warns_once_of_a_misleading_model(call, command):
    done = call(command, "-", "--samples", 100, stdin=" NA ".join([" ".join(BASES[:15])] * 40))
    [warning] = [line for line in done.stderr.splitlines() if line.startswith("warning")]
    assert "only 200 of 600 symbols" in warning and "Use --auto" in warning


def test_the_example_is_what_the_simulator_makes():
    expected = models.ternary().simulate(1, 1000)
    assert EXAMPLE.read_text().strip() == "".join(map(str, expected))


def test_predict_from_prices(call, tmp_path):
    steps = np.array(["ACG".index(base) for base in BASES])
    prices = 100 + np.cumsum([0, *(steps - 1)]) / 4
    (tmp_path / "p.csv").write_text(
        "day,close\n" + "".join(f"{n},{p}\n" for n, p in enumerate(prices))
    )
    flags = "--column", "close", "--differences", "--train-size", 300, "--plot", "p.svg"
    [row] = strict_json(call("predict", "p.csv", *flags, "--format", "json").stdout)
    assert [row["p(down)"], row["p(same)"], row["p(up)"]] == approx(bct.fit(steps).predict())
    assert row["log_loss"] == approx(bct.sequential(steps).log_loss(300))
    assert {"down", "same", "up", "next symbol"} <= set(words_in("p.svg"))
    call("predict", "p.csv", *flags[:-1], "p.pdf")
    assert (tmp_path / "p.pdf").read_bytes().startswith(b"%PDF")


def test_compare_gives_null_for_what_it_cannot_estimate(call):
    flags = "--blocks", "3,700", "--format", "json", "--plot", "c.svg"
    done = call("compare", "-", *flags, stdin=BASES)
    [row] = strict_json(done.stdout)
    assert row["plugin_700"] is None and "longer than the data" in done.stderr
    assert (row["ppm"], row["plugin_3"]) == (
        bct.baselines.ppm(BASES),
        bct.baselines.plugin(BASES, 3),
    )
    assert {"ctw", "ppm", "lempel_ziv", "plugin_3"} <= set(words_in("c.svg"))


def test_changepoints(call):
    flags = "--depth", 2, "--max-changes", 1, "--plot", "c.svg", "--format", "json"
    [row] = strict_json(call("changepoints", "-", *flags, stdin="012" * 30 + "021" * 30).stdout)
    assert (row["locations"], row["exact"]) == ([91], True)
    assert row["intervals"][0][0] <= 91 <= row["intervals"][0][1]
    assert f"1 change (probability {row['number_probs'][1]:.2f}) at 91" in words_in("c.svg")


@pytest.mark.parametrize(
    ("contents", "arguments", "message"),
    [
        ("", ["absent.txt"], "absent.txt: no such file"),
        ("", ["in.txt"], "empty"),
        ("0101", ["in.txt"], "lower --depth"),
        ("0" * 50, ["in.txt"], "pass --alphabet"),
        ("0.5 1.5 2", ["in.txt"], "--edges, --quantiles"),
        ("ACGT", ["in.txt", "--alphabet", "ACG"], "'T' at position 3"),
        ("day,state\n1,a\n5,b\n3,a\n", ["in.txt", "--column", "x"], "no column 'x'"),
        ("PK\x03\x04\x00", ["in.txt"], "Save As > CSV"),
        (BASES, ["in.txt", "--beta", "2"], "beta must lie"),
        (BASES, ["in.txt", "--samples", "0"], "--samples"),
        (BASES, ["in.txt", "--output", "./in.txt"], "would overwrite an input"),
        (BASES, ["in.txt", "--output", "no/out.csv"], "folder does not exist"),
        (BASES, ["in.txt", "--plot", "x.doc"], ".png, .pdf or .svg"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_bad_input_exits_2_and_loses_nothing(call, tmp_path, contents, arguments, message):
    (tmp_path / "in.txt").write_text(contents)
    (tmp_path / "out.csv").write_text("earlier")
    done = call("entropy", "--output", "out.csv", *arguments, status=2)
    assert message in done.stderr and done.stdout == ""
    assert {p.name: p.read_text() for p in tmp_path.iterdir()} == {
        "in.txt": contents,
        "out.csv": "earlier",
    }


def test_help_has_examples_and_does_not_load_jax(call):
    done = call("entropy", "--help", PYTHONPROFILEIMPORTTIME="1")
    assert "Example:" in done.stdout
    imported = {line.split()[-1] for line in done.stderr.splitlines()}
    assert "click" in imported and "jax" not in imported and "numpy" not in imported


@pytest.mark.parametrize("name", cli.commands)
def test_each_command_has_one_example_that_its_flags_accept(name):
    command = cli.commands[name]
    [example] = re.findall(rf"bct-jax {name} (.*)", command.help)
    assert command.make_context(name, shlex.split(example)).params["files"]


def test_tables_end_in_plain_words(call, tmp_path):
    def ending(*arguments):
        return " ".join(call(*arguments, "--samples", 100).stdout.split("\n\n")[-1].split())

    summary = (post := bct.fit(bct.read(EXAMPLE)[EXAMPLE.name])).summary()
    memory = f"The past matters at least {summary['memory']} symbols back (probability "
    text = ending("entropy", EXAMPLE, "--unit", "bits")
    assert "log 3 = 1.58 (pure chance). The conditional entropy is" in text
    assert (
        "interval {:.3f} to {:.3f}). ".format(*post.conditional_entropy_interval(unit="bits"))
        + memory
        in text
    )
    assert f"is {summary['conditional_entropy']:.3g} nats" in ending("fit", EXAMPLE)
    assert "of all the symbols. " + memory in ending("predict", EXAMPLE)
    (tmp_path / "x.fa").write_text(f">one\n{'ACG' * 99}\n>short\nAC\n>two\n{'AACG' * 99}\n")
    for command in "entropy", "fit":
        assert "in 2 of 2 sequences: at least 1 to 2 symbols back" in ending(command, "x.fa")
    assert "Left out: " in call("fit", EXAMPLE, "--max-leaves", 2).stdout
    assert call("fit", EXAMPLE, PYTHONIOENCODING="ascii").stdout.count("|- ") > 3


def test_a_prediction_is_set_beside_the_symbols_frequencies(call):
    x = "".join(np.random.default_rng(0).permutation(list("u" * 20 + "s" * 558 + "d" * 22)))
    text = " ".join(call("predict", "-", "--auto", "--train-size", 300, stdin=x).stdout.split())
    assert "is s (93%), which is 93% of all the symbols" in text
    assert "The frequencies of those symbols alone would give 0." in text


def test_quantiles_come_from_the_training_part(call):
    values = np.r_[np.random.default_rng(0).random(200), 5 + np.arange(200) % 7]
    flags = "--quantiles", 2, "--train-size", 200, "--auto", "--format", "json"
    [row] = strict_json(call("predict", "-", *flags, stdin="\n".join(map(str, values))).stdout)
    run = bct.sequential(bct.quantize(values, edges=np.median(values[:200])), auto=True)
    assert (row["log_loss"], row["base_loss"]) == approx((run.log_loss(200), 0))


def test_check(call, tmp_path):
    (tmp_path / "x.fa").write_text(f">one\n{BASES}\n>two\n{BASES}\n")
    done = call("check", "x.fa", "--auto", "--pooled", "--unit", "bits", "--plot", "check.svg")
    assert re.search(r"repeats +failed", done.stdout) and "keep one of each" in done.stdout
    assert {"repeats", "failed"} <= set(words_in("check.svg"))
    one, _ = strict_json(call("check", "x.fa", "--auto", "--format", "json").stdout)
    found = bct.fit(BASES, auto=True).check()
    assert (one["ok"], one["held_out_loss"]) == (True, approx(found.held_out_loss))
    assert [row["says"] for row in one["findings"]] == found.findings["says"]
    assert "2 of 2 sequences passed" in call("check", "x.fa", "--auto").stdout


def test_a_lack_of_memory_for_the_words_does_not_lose_the_table(monkeypatch, capsys):
    def refuse(_):
        raise MemoryError

    post = bct.fit(BASES)
    monkeypatch.setattr(bct.Posterior, "_memory", property(refuse))
    text = describe_several([{"name": "x", "beta": 1 - 2e-9}], [post])
    assert "1 - 2e-09" in text and "conditional entropy is" in text
    assert "for want of memory" in capsys.readouterr().err


def test_without_matplotlib_it_says_how_to_install_it(tmp_path):
    code = "import sys; sys.modules['matplotlib'] = None; import bct_jax.__main__"
    command = [sys.executable, "-c", code, "entropy", EXAMPLE, "--plot", tmp_path / "x.png"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and "pip install matplotlib" in done.stderr


def start(*arguments, **streams):
    return subprocess.Popen([COMMAND, *map(str, arguments)], text=True, **streams)


def test_ctrl_c_ends_quietly(tmp_path):
    flags = "--samples", 10**8, "--output", tmp_path / "out.csv"
    with start("entropy", EXAMPLE, *flags, stderr=subprocess.PIPE) as process:
        process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == ("", 130)
    assert not list(tmp_path.iterdir())


def test_a_closed_pipe_ends_quietly():
    with start("predict", EXAMPLE, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert len(process.stderr.readlines()) == 1


def test_a_closed_pipe_does_not_lose_the_plot(tmp_path):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with start("fit", EXAMPLE, "--plot", tmp_path / "tree.svg", **streams) as process:
        process.stdout.close()
        assert len(process.stderr.readlines()) == 1
    assert {"0", "1", "2"} <= set(words_in(tmp_path / "tree.svg"))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_long_work_shows_progress_in_a_terminal():
    ours, theirs = os.openpty()
    settings = os.environ | {"TERM": "xterm"}
    with start("entropy", EXAMPLE, "--samples", 10**7, stderr=theirs, env=settings) as process:
        os.close(theirs)
        shown = b""
        while b"%" not in shown:
            shown += os.read(ours, 1000)
        process.terminate()
    os.close(ours)
    assert b"Entropy rates" in shown


def test_a_damaged_or_unwritable_cache_never_fails_a_run(call, tmp_path):
    def predict(cache):
        return call("predict", "-", "--depth", 0, stdin=BASES, BCT_JAX_CACHE=cache).stdout

    expected = predict("cache")
    files = sorted((tmp_path / "cache").iterdir())
    files[0].write_bytes(files[1].read_bytes())
    files[1].write_bytes(files[1].read_bytes()[:-100])
    files[2].write_bytes(b"")
    assert predict("cache") == expected and files[2].stat().st_size > 0
    assert predict(str(files[0] / "not a folder")) == expected
