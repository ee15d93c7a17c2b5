"""Plain words for the names that code and files use."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from hcvjax.parameters.series import name_and_year

_ACRONYM = re.compile(r"\b(?:[dq]aly|yl[ld]|hcc|hcv|svr|daa|rna|pcr|pwid|dc|gp|f[0-4])(?=s?\b)")


def in_words(name: str) -> str:
    """`cost_hcc` as "Cost HCC". A name with capitals of its own keeps them."""
    words = " ".join(name.replace("_", " ").split()) or name
    words = _ACRONYM.sub(lambda found: found[0].upper(), words)
    return words[:1].upper() + words[1:] if words.split(" ")[0].islower() else words


def in_a_sentence(label: str) -> str:
    """Without its first capital, unless that is part of an abbreviation."""
    first = label.split(" ")[0]
    is_word = len(first) > 1 and first[1:].replace("-", "").rstrip(",:").isalpha()
    return label[0].lower() + label[1:] if is_word and first[1:].islower() else label


class Labels:
    """Gives each name its label.

    `given` is by name, or by `kind.name` where things of two kinds share one. `descriptions` stand
    in for parameters that have no label. No two `strategies` get the same label.
    """

    def __init__(
        self,
        given: Mapping[str, str] | None = None,
        descriptions: Mapping[str, str] | None = None,
        strategies: Sequence[str] = (),
    ) -> None:
        self._given, self._descriptions = given or {}, descriptions or {}
        own = {name: self._plain(name, "strategy") for name in strategies}
        uses = Counter(own.values())
        self._strategies = {
            name: label if uses[label] == 1 else f"{label} ({name})" for name, label in own.items()
        }

    def __call__(self, name: object, kind: str = "") -> str:
        if kind in ("", "strategy") and name in self._strategies:
            return self._strategies[str(name)]
        return self._plain(str(name), kind)

    def strategy(self, name: object) -> str:
        return self(name, "strategy")

    def parameter(self, name: object) -> str:
        return self(name, "parameter")

    def output(self, name: object) -> str:
        return self(name, "output")

    def goal(self, name: object) -> str:
        return self(name, "goal")

    def quoted(self, name: object, kind: str = "strategy") -> str:
        """For running text, where a label's own commas and verbs would be misread."""
        return f"“{self(name, kind)}”"

    def listed(self, names: Iterable[object], kind: str = "strategy") -> str:
        return ", ".join(self.quoted(name, kind) for name in names)

    def _plain(self, name: str, kind: str) -> str:
        if label := self._given.get(f"{kind or 'parameter'}.{name}") or self._given.get(name):
            return label
        if dated := name_and_year(name):
            return f"{self._plain(dated[0], kind)}, {dated[1]}"
        own = self._descriptions.get(name)
        return own if own and kind in ("", "parameter") else in_words(name)


class Names(Labels):
    """For the terminal, whose reader also types names. One that has no label stays as it is."""

    def __init__(self, labels: Labels | None = None) -> None:
        super().__init__()
        self._labels, self._shown = labels or Labels(), dict[str, str]()
        strategies = self._labels._strategies.items()
        self._has_labelled_strategy = any(label != in_words(name) for name, label in strategies)

    def __call__(self, name: object, kind: str = "") -> str:
        label = self._labels(name, kind)
        if kind == "output":
            return label
        if label != Labels()(name) or (kind == "strategy" and self._has_labelled_strategy):
            self._shown[str(name)] = label
            return label
        return str(name)

    def quoted(self, name: object, kind: str = "strategy") -> str:
        return str(name) if self(name, kind) == str(name) else super().quoted(name, kind)

    def key(self) -> list[str]:
        """A sentence with the name behind each label that has been shown, if any has."""
        pairs = "; ".join(f"{name} is “{label}”" for name, label in self._shown.items())
        return [f"In commands and files, {pairs}."] * bool(pairs)


AS_TYPED = Names()
