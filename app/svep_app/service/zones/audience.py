"""The watchers of a live zone. One that falls behind misses frames, and holds nobody up."""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator, Callable

_BACKLOG = 20  # frames


class Audience:
    def __init__(self) -> None:
        self._seats: dict[asyncio.Event, deque[str]] = {}
        self._newcomers: set[asyncio.Event] = set()
        self._is_over = False

    def __len__(self) -> int:
        return len(self._seats)

    def show(self, frame: str, with_all_routes: Callable[[], str]) -> None:
        for bell, backlog in self._seats.items():
            has_missed_some = bell in self._newcomers or len(backlog) >= _BACKLOG
            if has_missed_some:
                backlog.clear()
            backlog.append(with_all_routes() if has_missed_some else frame)
            bell.set()
        self._newcomers.clear()

    def close(self) -> None:
        self._is_over = True
        for bell in self._seats:
            bell.set()

    async def watch(self) -> AsyncGenerator[str, None]:
        bell = asyncio.Event()
        backlog = self._seats[bell] = deque[str]()
        self._newcomers.add(bell)
        try:
            while backlog or not self._is_over:
                if backlog:
                    yield backlog.popleft()
                else:
                    bell.clear()
                    await bell.wait()
        finally:
            del self._seats[bell]
            self._newcomers.discard(bell)
