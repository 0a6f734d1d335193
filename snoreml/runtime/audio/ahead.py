"""One stage of a pipeline, in a thread of its own."""

from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Item = TypeVar("Item")
_END: Any = object()


def ahead(items: Iterator[Item], count: int = 1) -> Generator[Item, None, None]:
    """The same items, made in another thread while the caller uses the earlier ones.

    Args:
        items: What to make. A generator is closed when the caller stops.
        count: How many may wait for the caller.
    """
    worker = ThreadPoolExecutor(1)
    try:
        waiting = deque(worker.submit(next, items, _END) for _ in range(count))
        while (item := waiting.popleft().result()) is not _END:
            waiting.append(worker.submit(next, items, _END))
            yield item
    finally:
        worker.shutdown(cancel_futures=True)
        if isinstance(items, Generator):
            items.close()
