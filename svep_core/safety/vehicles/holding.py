"""The vehicle's half of the guarantee: which rounds it answers, and which commits it takes."""

from typing import NamedTuple


class Holding(NamedTuple):
    """`answered` is the cycle and round that a vehicle answered last, and `cycle` names the commit that it holds.

    It answered the `forgone` cycle from somewhere else than where it is now.
    """

    answered: tuple[int, int] | None = None
    cycle: int | None = None
    forgone: int | None = None

    def may_answer(self, cycle: int, round_number: int) -> bool:
        """Only a later round, so that an answer is a promise: no commit of an earlier cycle will be taken."""
        is_later = self.answered is None or (cycle, round_number) > self.answered
        return is_later and cycle != self.cycle

    def may_take(self, cycle: int, start: int, step: int) -> bool:
        """Only the commit for the cycle answered last, only once, and only while its plan has yet to begin."""
        is_for_last_answer = self.answered is not None and self.answered[0] == cycle
        return is_for_last_answer and cycle not in (self.cycle, self.forgone) and step < start

    def after_answering(self, cycle: int, round_number: int) -> "Holding":
        return self._replace(answered=(cycle, round_number))

    def after_taking(self, cycle: int) -> "Holding":
        return Holding(self.answered, cycle)

    def after_being_placed(self) -> "Holding":
        """It holds no commit, and takes none that is still under way: that would begin where it was before."""
        return Holding(self.answered, forgone=self.answered[0] if self.answered else None)
