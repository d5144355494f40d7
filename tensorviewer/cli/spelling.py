"""Mending a command line before argparse reads it: abbreviated flags, and values that a shell has split."""

import re
from collections.abc import Collection, Mapping, Sequence

# These keep the abbreviations that they had before a newer flag began with the same letters.
_FIRST_FLAGS = {
    *("--criterion", "--csv", "--demo", "--help", "--history-csv", "--json", "--keep-identity"),
    *("--keep-padding", "--lazy", "--max-error", "--max-iterations", "--method", "--methods", "--option"),
    *("--overwrite", "--paper", "--rank", "--ratio", "--resample", "--rmse", "--runs", "--scheduler"),
    *("--screenshot", "--seed", "--size", "--start", "--tolerance", "--version", "--volume"),
}

UNITS = {
    **dict.fromkeys(("--rmse", "--max-error", "--deviation"), "hu"),
    "--size": "[kmgt]i?b|b|bytes",
    "--spacing": "mm",
}
"""For each flag, the words that can only be the rest of its value."""

LISTS = UNITS | {
    "--rank": r"[\d\s,;x×*()\[\]]+",
    "--spacing": r"[\d\s.,;x×*()\[\]]*(mm)?",
    "--ratio": r":|:?\d+",
}
"""The same, and words that might also be paths."""


def in_full(words: Sequence[str], flags: Collection[str]) -> list[str]:
    """With each abbreviation written out, unless it is ambiguous."""
    written = list(words)
    for at, word in enumerate(words):
        if word == "--":
            break
        name, equals, value = word.partition("=")
        if name.startswith("--") and name not in flags:
            fitting = {flag for flag in flags if flag.startswith(name)}
            if len(meant := fitting & _FIRST_FLAGS or fitting) == 1:
                written[at] = meant.pop() + equals + value
    return written


def rejoined(words: Sequence[str], rests: Mapping[str, str]) -> list[str]:
    """With `--rank 4 8 8`, `--rmse 10 HU` or `--methods amm, mamm` as a flag and one value."""
    joined: list[str] = []
    flag = ""  # whose value is the last of those joined
    for at, word in enumerate(words):
        if word == "--":
            return [*joined, *words[at:]]
        if word.startswith("--"):
            flag = word.partition("=")[0] if "=" in word else ""
        elif at and words[at - 1].startswith("--") and "=" not in words[at - 1]:
            flag = words[at - 1]
        elif re.fullmatch(rests.get(flag, "(?!)"), word, re.IGNORECASE) or (
            flag in ("--methods", "--modality") and joined[-1].endswith(",")
        ):
            joined[-1] += f" {word}"
            continue
        else:
            flag = ""
        joined.append(word)
    return joined
