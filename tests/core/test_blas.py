import threading

from threadpoolctl import threadpool_info, threadpool_limits

import tvcore.operators.blas


def threads():
    return {library["filepath"]: library["num_threads"] for library in threadpool_info()}


def test_the_limit_on_blas_is_lifted_when_the_first_to_enter_leaves_first():
    entered, may_leave = threading.Event(), threading.Event()

    def hold():
        with tvcore.operators.blas.one_blas_thread():
            entered.set()
            may_leave.wait()

    with threadpool_limits(2):
        before, other = threads(), threading.Thread(target=hold)
        with tvcore.operators.blas.one_blas_thread():
            other.start()
            entered.wait()
            held = threads()
        may_leave.set()
        other.join()
        assert 1 in held.values()
        assert threads() == before
