"""What only the signal can add to a report. Each modality has a module here, whose subclass of `Findings` is named
`FINDINGS`, and a template of its name that shows them.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from ....dsp.base.plugins import plugin
from ....models.bundle.load import Bundle
from ...readers import Recording


class Findings(ABC):
    """What one modality finds in a recording, for its template."""

    missing: str | None = None  # what the page lacks, and why

    @abstractmethod
    def __init__(
        self, recording: Recording, bundles: Sequence[Bundle], decided: Sequence[Bundle], annotated: Sequence[str] = ()
    ) -> None:
        """Only the `decided` are explained: occlusion of a withheld verdict would read as a verdict.

        `annotated` names the models that honoured the recording's rest and bad periods.
        """


def findings_kind(modality: str) -> type[Findings]:
    """A modality's subclass of `Findings`."""
    kind: type[Findings] = plugin(__name__, modality, "modality").FINDINGS
    return kind
