"""Verdicts in plain words.

`VerdictText` is the only Python code that words a verdict, and each output only lays out its pieces. The dashboard's
page has the same pieces in `static/verdict.js`, and a test compares the two.
"""

from dataclasses import dataclass

from ...models.text.wording import UNMEASURED, UNPROVEN, WITHHELD, duration
from ..messages import ModelInfo, Prediction, Result, Rolling
from .state_text import CAUTION_WORDS, caution_name

# The words for each decision, reason to withhold, caveat, caution and interval. The dashboard sends them to its page.
WORDS = {
    "pending": "There is not enough clean signal for a verdict yet.",
    "positive": "The signal is more like the training cohort's {label} group than like its controls.",
    "negative": "The signal is more like the training cohort's controls than like its {label} group.",
    "inconclusive": "The signal falls where the two groups overlap, so the model cannot tell them apart.",
    **WITHHELD,
    "unproven": UNPROVEN,
    "unmeasured": UNMEASURED,
    "overridden": "The recording is unlike the training cohort; a setting allows a verdict, and its accuracy is unknown.",
    "trained_on": (
        "The model was trained or adapted on this person, so this verdict is no test of it, and its measured accuracy "
        "does not apply."
    ),
    "outdated": "The age or the sex was corrected after this verdict, which depends on it. Score the recording again.",
    **CAUTION_WORDS,
    "repeat_interval_name": "Range of a repeat",
    "repeat_interval": (
        "The probability's interval is where a repeat of the same length, later in the same sitting, falls at least nine "
        "times in ten."
    ),
    "scatter_interval_name": "95% interval, this signal only",
    "scatter_interval": (
        "The 95% interval covers only the scatter between this recording's windows, so a repeat may well fall outside it."
    ),
}
_MOST_CAUTIONS = 8  # anybody may publish anything
_HEADINGS = {
    "pending": "No verdict",
    "positive": "Positive screen",
    "negative": "Negative screen",
    "inconclusive": "Inconclusive",
    "withheld": "Verdict withheld",
}


@dataclass(frozen=True)
class VerdictText:
    """The pieces in which a verdict is shown. A piece that does not apply is None.

    Wherever `decision` or `heading` is shown, `caveat` and `cautions` have to be shown too. `meaning` includes them.

    Args:
        rolling: The verdict.
        info: The model's description from a status, if it is known.
        result: The result that holds the verdict, if the screening has ended.
        label: What a positive verdict stands for. By default it is taken from `info`.
    """

    rolling: Rolling
    info: ModelInfo | None = None
    result: Result | None = None
    label: str | None = None

    @classmethod
    def of(cls, message: Prediction | Result, info: ModelInfo | None = None) -> "VerdictText":
        """Return the wording of a message's verdict.

        Args:
            message: A prediction or a result.
            info: The model's description from a status, if it is known.
        """
        return cls(message.rolling, info, message if isinstance(message, Result) else None)

    @property
    def decided(self) -> bool:
        """Whether the decision says something about the person, which `pending` and `withheld` do not."""
        return self.rolling.decision not in ("pending", "withheld")

    @property
    def decision(self) -> str:
        """The decision with its reason, as programs may read it: "positive", or "withheld (too_short)"."""
        decision, reason = self.rolling.decision, self.rolling.reason
        return f"{decision} ({reason})" if reason else decision

    @property
    def heading(self) -> str:
        """The decision as the heading of a printed page. It says so if a verdict has a caution."""
        return _HEADINGS[self.rolling.decision] + (", with a caution" if self.cautioned else "")

    @property
    def explanation(self) -> str:
        """What the decision means, or why there is no verdict and what to do about it."""
        label = self.label or (self.info.label if self.info else "case")
        usual = WORDS.get(self.rolling.reason or self.rolling.decision, "There is no verdict.")
        return self.rolling.detail or usual.replace("{label}", label)

    @property
    def caveat(self) -> str | None:
        """The warning that the verdict would have been withheld, had a setting not allowed it."""
        rolling = self.rolling
        allowed = rolling.unfamiliar_allowed and rolling.unmeasured and rolling.decision != "withheld"
        return WORDS["overridden"] if allowed else None

    @property
    def cautioned(self) -> bool:
        """Whether there is a verdict, and the person's state may have moved it."""
        return self.decided and bool(self.rolling.cautions)

    @property
    def caution_names(self) -> str | None:
        """The cautions in a few words, to stand right by the decision: "eyes open, drowsiness"."""
        return ", ".join(map(caution_name, self._cautions)) or None

    @property
    def cautions(self) -> tuple[str, ...]:
        """For each caution, what may have moved the verdict or made it withheld, and what to do about it."""
        effect = "" if self.rolling.decision == "withheld" else WORDS["caution_effect"]
        again = WORDS["caution_again"] if self.result else ""
        return tuple(
            WORDS.get(f"caution:{caution}", WORDS["unknown_caution"]).format(
                name=caution_name(caution), effect=effect, again=again
            )
            for caution in self._cautions
        )

    @property
    def _cautions(self) -> list[str]:
        return list(dict.fromkeys(self.rolling.cautions))[:_MOST_CAUTIONS]

    @property
    def meaning(self) -> str:
        """The explanation, followed by the caveat and the cautions if there are any."""
        return " ".join(filter(None, [self.explanation, self.caveat, *self.cautions]))

    @property
    def probability(self) -> str | None:
        """The probability for a person to read. A withheld verdict shows none, and 0.999 is "> 0.99"."""
        probability = self.rolling.probability
        return None if probability is None or self.rolling.decision == "withheld" else short_of_certain(probability)

    @property
    def interval(self) -> str | None:
        """The interval, such as "0.55 to 0.81". None if it spans 0 to 1, as it does for a single window."""
        low, high = self.rolling.low, self.rolling.high
        if not self.probability or low is None or high is None or (low, high) == (0, 1):
            return None
        return f"{short_of_certain(low)} to {short_of_certain(high)}"

    @property
    def interval_name(self) -> str:
        """What kind of interval `low` and `high` are, as a label or a legend's entry."""
        return "Interval" if self.rolling.low is None else WORDS[f"{self._interval_kind}_name"]

    @property
    def interval_meaning(self) -> str | None:
        """What the interval covers, in a sentence. None if there is no `interval`."""
        return WORDS[self._interval_kind] if self.interval else None

    @property
    def _interval_kind(self) -> str:
        return "repeat_interval" if self.rolling.repeat_interval else "scatter_interval"

    @property
    def halves(self) -> str | None:
        """The probabilities of the two halves of the usable signal, in a sentence."""
        halves = [half for half in (self.rolling.first_half, self.rolling.second_half) if half is not None]
        if not (self.decided and halves):
            return None
        first, second = map(short_of_certain, halves)
        low, high = sorted(halves)
        disagree = " They lie on opposite sides of 0.5." if low < 0.5 < high else ""
        return f"The first half of the usable signal gives {first}, and the second {second}.{disagree}"

    @property
    def numbers(self) -> tuple[str, str, str]:
        """The probability and its interval's ends for lines that programs parse: two decimals, or "-" if unknown."""
        values = self.rolling.probability, self.rolling.low, self.rolling.high
        probability, low, high = ("-" if value is None else f"{value:.2f}" for value in values)
        return probability, low, high

    @property
    def duration(self) -> str:
        """The length of the usable signal, such as "63 s"."""
        return duration(self.rolling.usable_seconds)

    @property
    def windows(self) -> str | None:
        """The number of usable windows, such as "123 windows". A message of an older release may not tell."""
        count = self.rolling.usable_windows
        return None if count is None else f"{count} window{'' if count == 1 else 's'}"

    @property
    def amount(self) -> str:
        """How much signal the verdict rests on, such as "63 s of usable signal in 123 windows"."""
        return f"{self.duration} of usable signal{f' in {self.windows}' if self.windows else ''}"

    @property
    def subtype(self) -> str | None:
        """The subtype's name, or "inconclusive". Only a positive verdict of a model with a second stage has one."""
        return (self.rolling.subtype.label or "inconclusive") if self.rolling.subtype else None

    @property
    def accuracy(self) -> str | None:
        """What is known about the accuracy of this verdict, or None if nothing has been received."""
        if self.result and self.result.claim:
            return self.result.claim
        if self.info:
            return self.info.claim_for(self.rolling)
        return UNMEASURED if self.rolling.unmeasured else None

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was lost of the sitting, and then the card's confounds and limits, which only a verdict needs."""
        if not self.decided:
            return self.result.outcome.warnings if self.result and self.result.outcome else ()
        return (self.result.warnings if self.result else ()) or (self.info.warnings if self.info else ())


def short_of_certain(probability: float) -> str:
    """Return a probability with two decimals, which are never 0.00 or 1.00."""
    if probability < 0.005:
        return "< 0.01"
    return "> 0.99" if probability >= 0.995 else f"{probability:.2f}"
