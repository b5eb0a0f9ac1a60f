"""Fill Numba's cache from one process at a time: several at once can corrupt it."""

from functools import cache

from threadpoolctl import threadpool_limits

from sptmle.estimators.warmup import warm_up
from sptmle.jit import cache_folder, runs_from_cache
from sptmle.sweep.store.locks import lock


@cache
def warm_up_in_turn() -> None:
    """The lock is beside the cache, which nodes may share. A warm cache needs none."""
    # More BLAS threads would fight for the cores and could change a sum's last bit.
    threadpool_limits(1)
    while not runs_from_cache(warm_up):
        folder = cache_folder()
        if folder is None:
            return warm_up()
        try:
            with lock(folder / "compile.lock", wait=False):
                return warm_up()
        except BlockingIOError:
            # Those who waited then load the cache together, not in turn.
            lock(folder / "compile.lock", wait=True).close()
