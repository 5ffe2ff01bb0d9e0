"""The card's sections on the person: the condition, what their state does to the model, and how well it repeats."""

from ....dsp.channels.conditions import condition_in_words
from ...bundle.spec import BundleSpec
from ...text.wording import duration
from ..evaluate.summary import Report
from .markdown import escaped, table

_STATES = {"eyes_open": "Eyes open", "eyes_closed": "Eyes closed", "drowsy": "Drowsy", "muscle": "Muscle"}


def condition(spec: BundleSpec) -> str:
    """Return the section on the condition that the model is for. Only a model of EEG has one."""
    if own := spec.signal.stated_condition:
        text = (
            f"This model is for {escaped(condition_in_words(own))}. Under another stated condition it gives no verdict."
        )
    elif spec.signal.frequencies:
        text = "None was stated, so the model cannot tell when a person does something else. `--condition` states it."
    else:
        return ""
    return f"## Condition\n\n{text}"


def state(report: Report) -> str:
    """Return the section on nuisances, and on whom the guard of the person's state affects."""
    person, parts = report.get("person") or {}, []
    if shifts := person.get("shifts"):
        rows = [
            (row["title"], f"{row['mean']:+.2f}", f"{row['mean_size']:.2f}", f"{row['largest_of_95']:.2f}")
            for row in shifts.values()
        ]
        trained = (
            " The model was trained against the same simulations, so real ones may move it further."
            * person["trained_against"]
        )
        parts += [
            f"How far each nuisance moves an unseen person's probability. They are simulated, from mild to strong, and laid "
            f"over real recordings.{trained}",
            table(["Nuisance", "Mean shift", "Mean size of the shift", "95% are within"], rows),
        ]
    if alone := person.get("alone"):
        parts += [
            "What the measures of the person's state achieve with no model. The nearer that is to the model's own AUC, "
            "the less the model is shown to add. Theta over alpha may also be a sign of the disorder.",
            table(
                ["Measure", "AUC alone", "Higher in"],
                [(r["title"], f"{r['auc']:.2f}", r["higher_in"] or "–") for r in alone.values()],
            ),
        ]
    if guard := person.get("guard"):
        shares = [
            (
                title,
                *(f"{guard[who][kind][name]:.1%}" for kind in ("windows", "cautions") for who in ("cases", "controls")),
            )
            for name, title in _STATES.items()
        ]
        header = [
            "State",
            "Cases' windows refused",
            "Controls' windows refused",
            "Cases cautioned",
            "Controls cautioned",
        ]
        parts += [
            "What watching the state takes from the cohort itself. It must not reject the disorder.",
            table(header, shares),
        ]
    return "\n\n".join(["## The person's state", *parts]) if parts else ""


def repeats(report: Report) -> str:
    """Return the section on reliability, and on how long a sitting has to be."""
    if not (figures := report.get("repeats")):
        return ""
    rows = [
        (duration(row["seconds"]), f"{1 - row['decided_from']:.2f} or less, {row['decided_from']:.2f} or more")
        for row in figures["by_seconds"]
    ]
    return (
        f"## Does it repeat\n\n{figures['text']} These are intraclass correlations. The second half, of about "
        f"{duration(figures['half_seconds'])}, fell in the first half's interval {figures['second_half_in_interval']:.0%} "
        "of the time.\n\n" + table(["Usable signal", "Probabilities whose interval typically excludes 0.5"], rows)
    )
