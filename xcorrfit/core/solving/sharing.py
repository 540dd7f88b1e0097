"""Letting fits on different points, such as the ranges of a scan, share the solver's stack.

A step of the solver costs about the same for one problem as for a hundred. So work that needs the
solver is written as a task: a generator that yields its request and is sent the solutions. Tasks
that run together have their requests stacked, which changes none of their numbers.
"""

from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from xcorrfit.core.arrays import BLOCK
from xcorrfit.core.solving.problems import Part, Problems
from xcorrfit.core.solving.solver import Effort, Solution, levenberg_marquardt

_STACK = 2**16  # numbers in the normal equations of one stack, unless a single part has more
_TASKS = 64


@dataclass(frozen=True, eq=False)
class Request:
    parts: Sequence[Part]
    effort: Effort


T = TypeVar("T")
Task = Generator[Request, list[Solution], T]


def alone(task: Task[T]) -> T:
    return together([task])[0]


def together(tasks: Iterable[Task[T]]) -> list[T]:
    """Run the tasks in step, and return what each returns."""
    running = dict(enumerate(tasks))
    results: dict[int, T] = {}
    answers: dict[int, Any] = dict.fromkeys(running)
    while answers:
        requests = {}
        for number, answer in answers.items():
            try:
                requests[number] = running[number].send(answer)
            except StopIteration as end:
                results[number] = end.value
        solved = {part: x for stack in _stacks(requests.values()) for part, x in _solve(*stack)}
        answers = {n: [solved[part] for part in request.parts] for n, request in requests.items()}
    return [results[number] for number in running]


def in_turns(tasks: Iterable[tuple[Task[None], int]]) -> None:
    """Run tasks, each with the numbers that it holds, as many together as a block has room for."""
    turn: list[Task[None]] = []
    held = 0
    for task, size in tasks:
        if held + size > BLOCK or len(turn) == _TASKS:
            together(turn)
            turn, held = [], 0
        turn.append(task)
        held += size
    together(turn)


def _stacks(requests: Iterable[Request]) -> list[tuple[list[Part], Effort]]:
    stacks: list[tuple[list[Part], Effort]] = []
    room: dict[int, int] = {}  # of each stack that has some left
    for request in requests:
        for part in request.parts:
            size = len(part.starts) * (part.starts.shape[1] + 1) ** 2
            for number, left in room.items():
                parts, effort = stacks[number]
                if size <= left and effort == request.effort and part.goes_with(parts[0]):
                    break
            else:
                number = len(stacks)
                stacks.append(([], request.effort))
            stacks[number][0].append(part)
            if (left := room.pop(number, _STACK) - size) >= size:
                room[number] = left
    return stacks


def _solve(parts: list[Part], effort: Effort) -> Iterator[tuple[Part, Solution]]:
    found, start = levenberg_marquardt(Problems(parts), effort), 0
    for part in parts:
        own = slice(start, start := start + len(part.starts))
        yield part, Solution(found.values[own], found.converged[own], found.score[own])
