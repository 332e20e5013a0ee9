"""Arguments as people type them, put as the parser wants them."""

import os
import re

_MANY_VALUED = ("--stations", "--estimates", "--places", "--areas")
_BOXES = ("--bbox", "--crop")
_NUMBERS = re.compile(r"[-−+\d.,;]*\d[-−+\d.,;]*")


def tidy(argv: list[str]) -> list[str]:
    return _spread_values(_join_boxes([_expand_home(argument) for argument in argv]))


def _expand_home(argument: str) -> str:
    """A shell leaves the tilde of --out=~/day.csv alone."""
    flag, mark, path = argument.partition("=~/")
    return f"{flag}={os.path.expanduser('~/' + path)}" if mark and flag.startswith("--") else argument  # noqa: PTH111


def _join_boxes(argv: list[str]) -> list[str]:
    """`--bbox -60, -34, -59, -33` is one value."""
    joined: list[str] = []
    for argument in argv:
        if joined and joined[-1] in _BOXES and _NUMBERS.fullmatch(argument):
            joined[-1] += f"={argument}"
        elif joined and _lacks_edges(joined[-1]) and _NUMBERS.fullmatch(argument):
            joined[-1] += f" {argument}"
        else:
            joined.append(argument)
    return joined


def _lacks_edges(argument: str) -> bool:
    flag, _, value = argument.partition("=")
    return flag in _BOXES and 0 < len(re.findall(r"[\d.]+", value)) < 4


def _spread_values(argv: list[str]) -> list[str]:
    """Repeat the flag before each value of `--stations a b c`, as a shell glob gives them."""
    spread: list[str] = []
    flag = None
    for argument in argv:
        if argument.startswith("-") and argument != "-":
            name = argument.partition("=")[0]
            flag = name if name in _MANY_VALUED else None
        elif flag and spread[-1] != flag:
            spread.append(flag)
        spread.append(argument)
    return spread
