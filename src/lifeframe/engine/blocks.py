"""Work on long columns in blocks that stay in the processor's cache, on several threads."""

import contextlib
import math
import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from pathlib import Path

import numpy as np

from lifeframe.errors import CallError

BLOCK = 65_536  # much smaller, and threads spend their time passing the interpreter's lock around
_SLOW_BLOCK = BLOCK // 4  # for rows that each take long, so that a smaller book is shared among threads too
_BLOCKS_PER_THREAD = 2
_MOST_THREADS = 8  # by default: each holds a block's temporaries, and they share one lock
_threads: ContextVar[int | None] = ContextVar("threads", default=None)


def blocks(size: int, rows: int = BLOCK) -> Iterator[slice]:
    return (slice(start, min(start + rows, size)) for start in range(0, size, rows))


def for_each_block(size: int, work: Callable[[slice], None], *, is_slow: bool = False) -> None:
    """Call `work` on every block. The threads last for this call only, so a fork never inherits any."""
    if size > BLOCK // 8 or is_slow:
        keep_memory_for_reuse()
    block = _SLOW_BLOCK if is_slow else BLOCK
    worthwhile = size // (block if is_slow else _BLOCKS_PER_THREAD * block)
    threads = min(thread_count(), worthwhile) if worthwhile > 1 else 1
    # Each thread has a stretch of its own, as two that write to one fresh huge page would both pay to clear it.
    # When that is done, it helps the others from their far ends.
    every = list(blocks(size, block))
    stretches = [deque(every[len(every) * at // threads : len(every) * (at + 1) // threads]) for at in range(threads)]

    def drain(own: deque[slice]) -> None:
        try:
            with np.errstate(all="ignore"):
                for take in (own.popleft, *(other.pop for other in stretches)):
                    while rows := _next_block(take):
                        work(rows)
        finally:
            for stretch in stretches:
                stretch.clear()  # after an error or Ctrl-C, the others stop at their next block

    if threads == 1:
        return drain(stretches[0])
    with ThreadPoolExecutor(threads - 1, thread_name_prefix="lifeframe") as pool:
        running = [pool.submit(drain, stretch) for stretch in stretches[1:]]
        drain(stretches[0])
        for helper in running:
            helper.result()
    return None


def keep_memory_for_reuse() -> None:
    """Freeing one large array makes glibc keep later ones of up to that size for reuse.

    Otherwise it returns every temporary to the system and faults its pages in again, which triples the time.
    """
    np.empty(2**21)


def _next_block(take: Callable[[], slice]) -> slice | None:
    try:
        return take()
    except IndexError:
        return None


def thread_count() -> int:
    """LIFEFRAME_THREADS if it is set, else the CPUs that this process may use."""
    count = _threads.get()
    if count is not None:
        return count
    setting = os.environ.get("LIFEFRAME_THREADS", "").strip()
    if not setting:
        return min(_usable_cpus(), _MOST_THREADS)
    if not setting.isdecimal() or int(setting) < 1:
        raise CallError(f"LIFEFRAME_THREADS is {setting!r}, but must be a whole number from 1. Correct or unset it.")
    return int(setting)


def _usable_cpus() -> int:
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):  # a container's quota, where there is one
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cpus = min(cpus, math.ceil(int(quota) / int(period)))
    return cpus


@contextlib.contextmanager
def single_threaded() -> Iterator[None]:
    """For callers that already run one task on each CPU."""
    token = _threads.set(1)
    try:
        yield
    finally:
        _threads.reset(token)
