"""Gaps among the numbers in the names of a frame's parts."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice

_NO_YEAR = r"(?!(?:19|20)[0-9]{2}(?![0-9]))([0-9]{1,9})"
_OF_SO_MANY = re.compile(rf"(.*?)([0-9]{{1,9}})[-_ ]?of[-_ ]?{_NO_YEAR}")
_PART = re.compile(rf"(?i)(?<![a-z])part[^0-9/]?{_NO_YEAR}[^/]*$")
_MOST_SHOWN = 5


def gaps(names: Sequence[str]) -> Iterator[str]:
    """A warning for each series of numbered parts that lacks some of its numbers."""
    for example, numbers, expected in _series(names):
        lacking = list(islice((str(k) for k in expected if k not in numbers), _MOST_SHOWN + 1))
        if lacking:
            shown = ", ".join(lacking[:_MOST_SHOWN]) + (", ..." if lacking[_MOST_SHOWN:] else ".")
            yield (
                f"The parts like {example} are numbered, and none has {shown} If one is missing, "
                "so are its units."
            )


def _series(names: Sequence[str]) -> Iterator[tuple[str, set[int], range]]:
    """For each series one of its names, the numbers that it has, and those that it should have.

    Without a stated count, all folders are one series: Spark and Dask number on through them.
    """
    if counted := list(filter(None, map(_OF_SO_MANY.match, names))):
        # Only where a number comes twice do the starts of the names tell series apart.
        by_start = len({(int(own[2]), own[3]) for own in counted}) < len(counted)
        series: dict[tuple[str, int], dict[int, str]] = defaultdict(dict)
        for own in counted:
            series[own[1] if by_start else "", int(own[3])][int(own[2])] = own.string
        for (_, count), named in series.items():
            yield named[min(named)], set(named), range(count) if 0 in named else range(1, count + 1)
        return
    if all(found := [_PART.search(name) for name in names]):
        numbers = {int(own[1]) for own in found if own}
        yield names[0], numbers, range(1, max(numbers))
        return
    # The first numbers that tell the names apart may be codes, unless they are dense.
    places = zip(*(re.findall(r"[0-9]{1,18}", name) for name in names), strict=False)
    numbers = next((own for own in ({*map(int, own)} for own in places) if len(own) > 1), set())
    if numbers and max(numbers) - min(numbers) < 2 * len(numbers):
        yield names[0], numbers, range(min(numbers), max(numbers))
