"""The warning of a long wait, on a clock that the tests move."""

import ast
import threading
import warnings
from pathlib import Path

import numpy as np
import pytest

import lassoinf
from lassoinf import LassoInfWarning
from lassoinf._cli import main
from lassoinf._core import limits, waits
from lassoinf._runtime.cores import cores
from lassoinf._runtime.executor import INNER, Executor
from lassoinf._runtime.progress import check_wait
from lassoinf._runtime.waiting import compilation

QUIET = Executor(1, progress=False)
FIRM = "Simulating clean data"


class Clock:
    now = 0.0
    #: The seconds that pass whenever it is read.
    step = 0.0

    def __call__(self):
        self.now += self.step
        return self.now


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(limits, "LONG_WAIT_SECONDS", 60.0)
    monkeypatch.setattr(compilation, "clock", clock)
    return clock


@pytest.fixture
def heard(clock):
    """The time, text, file and thread of each warning of a long wait."""
    heard = []

    def show(message, category, filename, *_):
        if category is LassoInfWarning and str(message).startswith("A long wait"):
            heard.append((clock.now, str(message), filename, threading.current_thread()))

    with warnings.catch_warnings():
        warnings.simplefilter("always")
        warnings.showwarning = show
        yield heard


def work(clock, name, seconds, executor=QUIET):
    with executor.task(name, seconds) as progress:
        for _ in range(seconds):
            clock.now += 1
            progress.advance(1)


def inner_fits(clock, seconds):
    for _ in range(seconds):
        work(clock, "Deleting cases", 1, INNER)


@pytest.mark.parametrize(
    ("name", "when", "words"),
    [
        (FIRM, 5, "will take about 10 minutes. Use fewer draws"),
        ("Leave-one-out CV", 10, "may take up to 10 minutes"),
        ("Something new", 5, "something new will take about 10 minutes"),
    ],
)
def test_long_work_warns_early_and_once(clock, heard, name, when, words):
    work(clock, name, 600)
    ((time, text, file, _),) = heard
    assert (time, file) == (when, __file__)
    assert words in text


def test_short_work_and_inner_fits_are_silent(clock, heard):
    work(clock, FIRM, 59)
    work(clock, FIRM, 600, INNER)
    assert heard == []


def test_a_first_chunk_need_not_end(clock, heard):
    with QUIET.task(FIRM, 100, n_chunks=100):
        inner_fits(clock, 30)
    ((time, text, _, _),) = heard
    assert time == 10
    assert "at least 17 minutes" in text


@pytest.mark.parametrize("seconds", [9, 30])
def test_a_long_preparation_gives_a_guess(clock, heard, seconds):
    with QUIET.task(FIRM, 1000, n_chunks=1000) as progress:
        with progress.preparation():
            inner_fits(clock, seconds)
        inner_fits(clock, 2)
    ((time, text, _, _),) = heard
    assert time == 10
    assert "very roughly" in text


def test_the_preparation_is_no_part_of_the_pace(clock, heard):
    with QUIET.task(FIRM, 40, n_chunks=40) as progress:
        with progress.preparation():
            clock.now += 4
        for _ in range(40):
            clock.now += 1
            progress.advance(1)
    assert heard == []


def test_the_outer_task_speaks_for_a_long_one_within_it(clock, heard):
    with QUIET.task("Deleting pairs", 1.0):
        work(clock, "Deleting cases", 600)
    ((time, text, _, _),) = heard
    assert time == 10
    assert "AUC will take at least 10 minutes" in text


def test_a_task_that_never_advances_speaks_after_a_minute(clock, heard):
    with QUIET.task(FIRM, 1.0):
        for _ in range(200):
            clock.now += 1
            check_wait()
    ((time, text, _, _),) = heard
    assert time == 61
    assert "has taken 1 minute so far" in text


@pytest.mark.skipif(cores() < 2, reason="needs a second core")
def test_only_the_calling_thread_warns(clock, heard):
    executor = Executor(2, progress=False)
    both_at_work = threading.Barrier(2)
    with executor.task(FIRM, 1000) as progress:

        def chunk(_):
            both_at_work.wait(60)
            if threading.current_thread() is not threading.main_thread():
                work(clock, FIRM, 600, executor)
                progress.advance(1)

        executor.threads(chunk, range(2))
        assert heard == []
        check_wait()
    assert [thread for *_, thread in heard] == [threading.main_thread()]


def test_a_warning_that_is_an_error_stops_the_work_and_spoils_nothing(clock):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "A long wait")
        for stopped_at in 5, 10:
            with pytest.raises(LassoInfWarning):
                work(clock, FIRM, 600)
            assert clock.now == stopped_at


def test_a_bar_has_the_time_left_and_the_warning_too(clock, heard, capsys):
    work(clock, FIRM, 600, Executor(1, progress=True))
    assert " left" in capsys.readouterr().err
    assert len(heard) == 1


@pytest.mark.parametrize(
    ("call", "cure"),
    [
        (lambda fit: fit.tuning_influence(), "cases="),
        (lambda fit: fit.influence().calibrate(999), "fewer draws"),
        (lambda fit: fit.repeated_cv(100), "fewer repeats"),
        (lambda fit: fit.cig(5000, measure="approx"), "fewer penalties"),
        (lambda fit: fit.influential_sets(20), "smaller max_size"),
    ],
)
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_each_long_call_names_its_cure_at_the_users_line(clock, family, call, cure):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 3))
    y = 1.0 * (X[:, 0] + rng.normal(size=80) > 0)
    fit = lassoinf.fit_xy(X, y, family=family, n_jobs=1, progress=False)
    fit.influence().cooks_d  # noqa: B018
    clock.step = 0.5

    def stop(message, category, filename, *_):
        if str(message).startswith("A long wait"):
            raise KeyboardInterrupt(str(message), filename)

    with warnings.catch_warnings(), pytest.raises(KeyboardInterrupt) as stopped:
        warnings.simplefilter("always")
        warnings.showwarning = stop
        call(fit)
    text, file = stopped.value.args
    assert cure in text
    assert file == __file__


@pytest.mark.parametrize("groups", [None, np.arange(97) // 4])
def test_the_cure_for_tuning_influence_runs(groups):
    fit = lassoinf.fit("lpsa ~ .", lassoinf.datasets.load("prostate"), groups=groups)
    code = waits.WAITS["Choosing the penalty again"].cure.rpartition(": ")[2].rstrip(".")
    assert len(eval(f"fit.{code}", {"fit": fit}).summary_frame()) == 20


def test_the_command_says_it_in_its_own_terms_and_not_in_the_report(clock, capsys, tmp_path):
    clock.step = 0.5
    page = tmp_path / "report.html"
    assert main(["prostate", "lpsa ~ .", "--tuning", "--draws=0", f"--report={page}"]) == 0
    assert "Leave out --tuning" in capsys.readouterr().err
    assert "A long wait" not in page.read_text("utf-8")


def test_the_words_are_for_tasks_that_exist():
    strings = {
        node.value
        for file in Path(lassoinf.__file__).parent.rglob("*.py")
        if file.name != "waits.py"
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Constant)
    }
    assert set(waits.WAITS) <= strings


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(61, "1 minute"), (3960, "66 minutes"), (11000, "3 hours"), (4e10, "1,300 years")],
)
def test_durations_are_rounded(seconds, text):
    assert waits.duration(seconds) == text
