"""Numbers that YAML 1.1 reads in base 8 or 60, where people mean 064 as 64 and 16:32 as a pair."""

import re
from collections.abc import Iterator

import yaml


def as_meant(text: str) -> str:
    """Return YAML with such numbers rewritten."""
    for token, meant in reversed(list(_numerals(text))):
        text = text[: token.start_mark.index] + meant + text[token.end_mark.index :]
    return text


def misread(text: str) -> Iterator[str]:
    """Say where YAML has such a number, and what to write instead."""
    for token, meant in _numerals(text):
        read = yaml.safe_load(token.value)
        if not isinstance(read, str) and read != yaml.safe_load(meant):
            line = token.start_mark.line + 1
            yield f"line {line}: YAML reads {token.value} as {read}. If you mean {meant}, write so."


def _numerals(text: str) -> Iterator[tuple[yaml.ScalarToken, str]]:
    for token in yaml.scan(text):
        is_plain = isinstance(token, yaml.ScalarToken) and token.plain
        if is_plain and re.fullmatch(r"[-+]?[0-9][0-9_.]*(:[0-9][0-9_.]*)*", token.value):
            numbers = [re.sub(r"^([-+]?)[0_]+(?=[0-9])", r"\1", x) for x in token.value.split(":")]
            yield token, f"[{','.join(numbers)}]" if numbers[1:] else numbers[0]
