"""The wording of counts and durations, and of the reasons why a verdict is withheld or uncertain."""


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Return a number with its noun, such as "1 visit" or "2 visits"."""
    return f"{count} {noun if count == 1 else plural or f'{noun}s'}"


def duration(seconds: float) -> str:
    """Format a duration: in seconds under half an hour, in minutes under two hours, and otherwise in hours."""
    if seconds < 1800:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{round(seconds / 3600, 1):g} h"


# The explanation of a withheld verdict, by its reason. It is used when there is no more specific one.
WITHHELD = {
    "unfamiliar_signal": (
        "The recording is unlike those that the model was trained on, so its accuracy is unknown here. The device, "
        "the task or the person's age may differ. Adapt the model to your site with `eegscreen adapt`, or train one "
        "on your own recordings."
    ),
    "poor_signal": "Too little of the signal was usable. Check the sensors and their fit, and record again.",
    "too_short": "The recording ended before there was enough clean signal. Record for longer.",
    "age_needed": (
        "This model has a classifier for each age group, but the person's age is missing or is in none of the "
        "groups. Start again with the age."
    ),
    "sex_needed": (
        "This model has a classifier for each sex, but the person's sex is missing or is not one that it covers. "
        "Start again with the sex."
    ),
}
TOO_CLOSE = (
    "Some electrodes had to be interpolated from the start, and the probability is too close to the threshold to be "
    "trusted without them. Restore their contact, and record again."
)
MAY_NOT_REPEAT = (
    "The interval includes 0.5, so a repeat could fall on the other side of it. A longer recording narrows the "
    "interval, but only up to a point."
)
MAY_BE_POSITIVE = "The interval reaches the positive threshold, so a repeat could be positive."
NOT_RULED_OUT = (
    "The signal is somewhat more like the controls' than like the cases'. It is positive because this model's threshold "
    "was set under one half, so as to miss few cases."
)
UNPROVEN = "That is not shown to be better than chance."
UNMEASURED = "The model's accuracy on such a signal is unknown: it was measured on others."
