"""BLAS runs on one thread for every caller, and is left as it was found."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from lassoinf._runtime.blas import _SerialBlas, serial_blas


class Library:
    """Four threads by default, with one limit for the process or one for each thread."""

    def __init__(self, per_thread):
        self.state = threading.local() if per_thread else SimpleNamespace()

    def get_num_threads(self):
        return getattr(self.state, "count", 4)

    def set_num_threads(self, count):
        self.state.count = count


@pytest.mark.parametrize("leaving", list(itertools.permutations(range(3))))
def test_overlapping_callers_with_both_kinds_of_limit(leaving):
    hold, threads = _SerialBlas(), [ThreadPoolExecutor(1) for _ in range(3)]
    hold._libraries = [Library(per_thread=True), Library(per_thread=False)]

    def limits(k):
        return threads[k].submit(lambda: [b.get_num_threads() for b in hold._libraries]).result()

    for thread in threads * 2:  # twice, since holds nest
        thread.submit(hold.__enter__).result()
    for done, k in enumerate(leaving):
        for _ in range(2):
            assert all(limits(inside) == [1, 1] for inside in leaving[done:])
            threads[k].submit(hold.__exit__).result()
    assert [limits(k) for k in range(3)] == [[4, 4]] * 3


def test_any_thread_can_hold_the_real_library_after_another_has():
    def limits():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def held():
        with serial_blas:
            return limits()

    if not (before := limits()):
        pytest.skip("this BLAS has no thread limit")
    with threadpool_limits(2), ThreadPoolExecutor(1) as other:
        assert (held(), other.submit(held).result(), limits()) == ({1}, {1}, {2})
    assert limits() == before


@pytest.mark.parametrize("call", range(4))
def test_ctrl_c_while_limits_change_does_not_leave_them_low(call):
    class Interrupted(Library):
        def set_num_threads(self, count):
            super().set_num_threads(count)
            if next(calls) == call:
                raise KeyboardInterrupt

    hold, calls = _SerialBlas(), itertools.count()
    hold._libraries = [Interrupted(per_thread=False) for _ in range(2)]
    with pytest.raises(KeyboardInterrupt), hold:
        pass
    with hold:
        assert [library.get_num_threads() for library in hold._libraries] == [1, 1]
    assert [library.get_num_threads() for library in hold._libraries] == [4, 4]
