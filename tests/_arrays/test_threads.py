import threading

import pytest

from skrestore._arrays.threads import run, thread_count


@pytest.mark.parametrize(
    ("n_jobs", "cap", "expected"),
    [
        (None, "", 1),
        (3, "", 3),
        (3, "2", 2),
        (3, "2,1", 2),
        (3, "0", 3),
        (-1, "1", 1),
        (-9999, "", 1),
    ],
)
def test_thread_count_follows_n_jobs_under_the_cap(monkeypatch, n_jobs, cap, expected):
    monkeypatch.setenv("OMP_NUM_THREADS", cap)
    assert thread_count(n_jobs) == expected


def test_results_keep_the_order_of_the_tasks():
    assert run(lambda n: n * n, range(100), 3) == [n * n for n in range(100)]


def test_tasks_run_at_once():
    both = threading.Barrier(2, timeout=30)
    assert sorted(run(lambda _: both.wait(), range(2), 2)) == [0, 1]


def test_nested_calls_finish_with_more_tasks_than_threads():
    assert run(lambda n: sum(run(abs, range(n), 64)), [20] * 64, 64) == [190] * 64


def test_error_in_another_thread_reaches_the_caller():
    both, caller = threading.Barrier(2, timeout=30), threading.current_thread()

    def work(_):
        both.wait()
        if threading.current_thread() is not caller:
            raise KeyError("from the pool")

    with pytest.raises(KeyError, match="from the pool"):
        run(work, range(2), 2)
