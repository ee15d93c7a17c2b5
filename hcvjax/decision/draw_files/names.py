"""What the name of a column of draws tells: whose cost or QALYs it is, or that it is a result."""

import re
from collections.abc import Collection, Iterable, Sequence

Pairs = dict[str, tuple[list[int], list[int]]]

_LONGEST_NAME = 200


def _spellings(measure: str, *, numbered: bool = False) -> tuple[re.Pattern[str], ...]:
    measure = f"(?P<measure>{measure})"
    patterns = (
        rf"{measure}[\s_]*[(\[](?P<strategy>.+)[)\]]",
        rf"{measure}[\s_.:-]+(?P<strategy>.+)",
        rf"(?P<strategy>.*[^\s_])(?:\s[:-]\s|:\s|[\s_.:-])\s*{measure}",
    )
    chosen = (rf"{measure}(?P<strategy>\d+)",) if numbered else patterns
    return tuple(re.compile(pattern, re.IGNORECASE | re.DOTALL) for pattern in chosen)


_WORDS = "costs?|qalys?|effects?|effectiveness"
_MORE_WORDS = _spellings(f"{_WORDS}|effs?|benefits?")
_NUMBERED = _spellings(f"{_WORDS}|effs?|benefits?|c|e", numbered=True)
_LETTERS = _spellings("c|e")[:2]  # only in front: the C of option_C is no cost
# Surest first: beside cost_A, a column cost1 or c_A is a parameter.
_STYLES = (_spellings(_WORDS), _MORE_WORDS, _NUMBERED, _LETTERS)
_DIFFERENCE = "inc|incr|incremental|delta|diff|difference"
_DERIVED = re.compile(
    rf"\b(?:i?n[mh]b\d*|inb|icer|net (?:monetary |health )?benefit|c/e"
    rf"|(?:{_DIFFERENCE}) ?(?:{_WORDS}|eff)\b|(?:{_WORDS}|eff) (?:{_DIFFERENCE})$)\b"
)
_OUTPUT = re.compile(r"\b(?:nb|lys?|lyg|life ?years?|deaths|[dq]alys?|trackers?|trk)\b")


def _words(name: str) -> str:
    return " ".join(re.findall(r"(?:[^\W_]|/)+", name[:_LONGEST_NAME].casefold()))


def is_derived(name: str) -> bool:
    """Whether the column is worked out from costs and QALYs: a net benefit, ICER or increment."""
    return bool(_DERIVED.search(_words(name)))


def strategy_in(name: str) -> str:
    """'A' from cost_A, e.A or effects.A; any other name is the strategy's as it stands."""
    parts = _match(name, (*_spellings("dalys?"), *_MORE_WORDS, *_NUMBERED, *_LETTERS))
    return _strategy(parts) if parts else name


def strategy_key(name: str) -> str:
    """The same for 'Usual care', 'usual_care' and R's 'Usual.care'."""
    return re.sub(r"[\s_.]+", "_", name.casefold())


def output_pattern(output: str) -> str:
    """The ways to spell an output in a column's name: life_years, Life years, life.year."""
    return r"[\s_.-]?".join(
        re.escape(word.removesuffix("s")) + "s?" for word in _words(output).split()
    )


def wide_pairs(names: Sequence[str], output: str = "qalys") -> Pairs:
    """The cost and the `output` positions of each strategy, under the spelling first seen."""
    if output != "qalys":
        return _pairs(names, _spellings(f"costs?|{output_pattern(output)}"))
    found = [_pairs(names, style) for style in _STYLES]
    return max(found, key=lambda pairs: min(sum(all(pair) for pair in pairs.values()), 2))


def _pairs(names: Sequence[str], style: Iterable[re.Pattern[str]]) -> Pairs:
    pairs: Pairs = {}
    spellings: dict[str, str] = {}
    for position, name in enumerate(names):
        if not (parts := _match(name, style)) or is_derived(name):
            continue
        strategy = _strategy(parts)
        key = re.sub(r"[\s_]+", "_", strategy.casefold())
        if key not in ("", "total"):
            cost, qalys = pairs.setdefault(spellings.setdefault(key, strategy), ([], []))
            (cost if parts["measure"].lower() in ("c", "cost", "costs") else qalys).append(position)
    return pairs


def _match(name: str, style: Iterable[re.Pattern[str]]) -> re.Match[str] | None:
    return next(filter(None, (each.fullmatch(name[:_LONGEST_NAME]) for each in style)), None)


def _strategy(parts: re.Match[str]) -> str:
    return re.sub(r"\s[:-]$|:$", "", parts["strategy"]).strip()


def per_strategy(names: Iterable[str], strategies: Collection[str]) -> tuple[list[str], list[str]]:
    """The names that come once for each strategy: those that are outputs, and those that may be.

    A program labels an output 'deaths (A)' or 'A: deaths'. But p_cure_A could well be an input.
    """
    stems: dict[str, dict[str, str]] = {}
    spellings = {strategy: f" {_words(strategy)} " for strategy in strategies}
    for name in names:
        words = f" {_words(name)} "
        for strategy in (each for each, spelt in spellings.items() if spelt in words):
            # In 'new_cases (New)' the strategy is the last of two; in 'New: new_cases', the first.
            for before, _, after in (
                words.partition(spellings[strategy]),
                words.rpartition(spellings[strategy]),
            ):
                stems.setdefault(f"{before} * {after}", {})[strategy] = name
    outputs, doubtful = list[str](), list[str]()
    for stem, members in stems.items():
        if len(members) == len(strategies) > 1:
            is_labelled = all(
                re.search(rf"[(\[]{re.escape(strategy)}[)\]]$|^{re.escape(strategy)}(:| - )", name)
                for strategy, name in members.items()
            )
            (outputs if is_labelled or _OUTPUT.search(stem) else doubtful).extend(members.values())
    return outputs, [name for name in dict.fromkeys(doubtful) if name not in outputs]
