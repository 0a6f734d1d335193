"""Work on many clips at once, on the cores that torch may use."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

import torch
from tqdm import tqdm

Item = TypeVar("Item")
Result = TypeVar("Result")
# Beyond this the threads mostly wait for Python's lock.
MAX_THREADS = 8


def map_in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], title: str, is_thread_safe: bool
) -> list[Result]:
    """Each item's result, in order. An error or Ctrl-C drops the items that have not begun.

    Args:
        function: What to do with an item.
        items: The work.
        title: For the progress bar.
        is_thread_safe: False takes one item at a time.
    """
    progress = partial(tqdm, desc=title, total=len(items), leave=False, disable=None)
    threads = torch.get_num_threads()
    if threads == 1 or not is_thread_safe:
        return [function(item) for item in progress(items)]
    # Each worker would otherwise start as many threads again.
    pool = ThreadPoolExecutor(
        min(threads, MAX_THREADS), initializer=torch.set_num_threads, initargs=(1,)
    )
    try:
        return list(progress(pool.map(function, items)))
    finally:
        pool.shutdown(cancel_futures=True)
        torch.set_num_threads(threads)
