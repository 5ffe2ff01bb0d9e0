"""Which of a cohort's columns are used, and a record of the rows that were not."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ...models.training.data.people import Skipped


@dataclass(frozen=True)
class Selection:
    """What the user leaves out of a cohort's table. Reading the table fills in `left_out`.

    Args:
        ignored: The names of further columns that are no covariates.
        left_out: The recordings whose label or condition was not among those chosen, for a study's flow diagram.
    """

    ignored: Sequence[str] = ()
    left_out: list[Skipped] = field(default_factory=list)

    def other_label(self, recording: str, subject: str, label: str | None) -> None:
        """Note a recording whose label is neither the controls' nor the cases'.

        Args:
            recording: Its path, as the cohort writes it.
            subject: The person's code.
            label: Their label, or None if they have none.
        """
        reason = f"The label {label} was not chosen with --control or --case." if label else "It has no label."
        self.left_out.append(Skipped(recording, subject, reason, "label", label))

    def other_condition(self, recording: str, subject: str, label: str | None) -> None:
        """Note a recording of another condition or task than the chosen one.

        Args:
            recording: Its path, as the cohort writes it.
            subject: The person's code.
            label: Their label, or None if they have none.
        """
        reason = "It is of another condition or task than the chosen one."
        self.left_out.append(Skipped(recording, subject, reason, "condition", label))

    def without_a_recording(self, subject: str, label: str | None) -> None:
        """Note a person who is listed, and has no recording.

        Args:
            subject: The person's code.
            label: Their label, or None if they have none.
        """
        self.left_out.append(Skipped("", subject, "The folder has no EEG of theirs.", "missing", label))
