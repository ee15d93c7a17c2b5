"""What a decision buys: QALYs, DALYs averted or any other output, and the words for it."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from hcvjax.errors import InputError, unknown

_HARM = re.compile(
    r"\b(?:dalys?|yl[ld]s?|deaths?|mortality|(?:re)?infections?|incidence|cases?|cancers?|hccs?"
    r"|cirrhosis|decompensations?|transplants?|hospitali[sz]ations?|admissions?|lost)\b"
)
# With one of these, a harm's name counts something good: cases found, infections cured.
_REMEDY = re.compile(
    r"\b(?:averted|avoided|prevented|saved|gained|free|without|found|detected|identified"
    r"|diagnosed|screened|tested|tests?|linked|treated|treatments?|cured|cures?|cleared)\b"
)
_ACRONYM = re.compile(r"\b([dq]aly|yl[ld]|hcc|hcv|svr)(?=s?\b)")
_SIGNS = {"averted": -1, "gained": 1}
_SINGULARS = {"diagnoses": "diagnosis", "people": "person", "lives": "life"}


@dataclass(frozen=True)
class Outcome:
    """The effect that is weighed against cost is `sign` times `output`, so more is better."""

    output: str = "qalys"
    sign: int = 1

    @classmethod
    def named(cls, name: str, outputs: Collection[str] = ()) -> "Outcome":
        """`X_averted` and `X_gained` give the direction, unless that is one of the `outputs`.

        For a plain X, fewer is better if it is named as a harm.
        """
        stem, _, ending = name.rpartition("_")
        if stem and ending in _SIGNS and name not in outputs:
            return cls(stem, _SIGNS[ending])
        words = _words(name)
        return cls(name, -1 if _HARM.search(words) and not _REMEDY.search(words) else 1)

    @classmethod
    def among(cls, name: str, outputs: Collection[str]) -> "Outcome":
        """`named`, where it has to be one of the `outputs`, in any case of letters."""
        if name not in outputs and cls.named(name).output not in outputs:
            found = cls.named("_".join(_words(name).split()), outputs)
        else:
            found = cls.named(name, outputs)
        if found.output == "cost":
            raise InputError("the outcome is what cost is weighed against: choose another output")
        if found.output not in outputs:
            others = [each for each in outputs if each != "cost"]
            raise InputError(
                "the outcome must be a total over the horizon, such as a reward: "
                + unknown("output", found.output, others)
            )
        return found

    def effect(self, totals: Mapping[str, Any]) -> Any:
        return self.signed(totals[self.output])

    def signed(self, values: Any) -> Any:
        """The output as an effect, or an effect as the output."""
        return values if self.sign > 0 else 0.0 - values

    @property
    def name(self) -> str:
        """A name that `named` reads back, with the direction spelt out where it is needed."""
        if self.sign < 0:
            return f"{self.output}_averted"
        return self.output + "_gained" * (Outcome.named(self.output, [self.output]).sign < 0)

    @property
    def plural(self) -> str:
        """QALYs; DALYs; life years."""
        return _ACRONYM.sub(lambda found: found[0].upper(), _words(self.output))

    @property
    def gains(self) -> str:
        """QALYs; DALYs averted."""
        return self.plural + " averted" * (self.sign < 0)

    @property
    def unit(self) -> str:
        """QALY; DALY averted."""
        return self._singular + " averted" * (self.sign < 0)

    @property
    def unit_gained(self) -> str:
        return self.unit if self.sign < 0 or self._has_verb else f"{self.unit} gained"

    @property
    def unit_lost(self) -> str:
        ending = "added" if self.sign < 0 else "forgone" if self._has_verb else "lost"
        return f"{self._singular} {ending}"

    def heading(self, before: str = "") -> str:
        """For a total, or with a word `before` it for an increment: Extra QALYs; DALYs averted."""
        text = self.gains if before and self.sign < 0 else f"{before}{self.plural}"
        return text[:1].upper() + text[1:]

    def change(self, amount: str, *, better: bool = True) -> str:
        """gains 3 QALYs; averts 3 DALYs."""
        verbs = ("loses", "gains") if self.sign > 0 else ("adds", "averts")
        return f"{verbs[better]} {amount} {self.plural}"

    def explained(self) -> list[str]:
        """The direction, in a sentence. QALYs need none."""
        return [
            f"The outcome is {self.gains}, so {'more' if self.sign > 0 else 'fewer'} "
            f"{self.plural} are better, and any willingness to pay is for one {self.unit}, "
            "not for a QALY."
        ] * (self.gains != "QALYs")

    @property
    def _has_verb(self) -> bool:
        return self.plural.endswith(("ed", "found"))

    @property
    def _singular(self) -> str:
        words = self.plural.split()
        end = next((i for i, word in enumerate(words) if word in ("of", "from", "in")), len(words))
        for i in reversed(range(end)):
            if words[i] in _SINGULARS or re.search(r"[^isu]s$", words[i]):
                words[i] = _SINGULARS.get(words[i]) or re.sub(r"ies$", "ys", words[i])[:-1]
                return " ".join(words)
        return f"unit of {self.plural}"


QALYS = Outcome()


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.lower()))
