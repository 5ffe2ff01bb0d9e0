"""What only the signal itself can add to a report.

Each modality has a module here, whose subclass of `Findings` is named `FINDINGS`, and a template of the same name.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from ....dsp.base.plugins import plugin
from ....models.bundle.load import Bundle
from ...readers import Recording


class Findings(ABC):
    """What one modality finds in a recording, for its template.

    Args:
        recording: The recording that was screened.
        bundles: The models that can read it.
        decided: Those that gave a verdict. Only they are explained, since the occlusion of a withheld verdict would be
            read as a verdict.
        annotated: The names of the models that honoured the recording's rest and bad periods.

    Attributes:
        missing: What the page lacks and why, or None.
    """

    missing: str | None = None

    @abstractmethod
    def __init__(
        self, recording: Recording, bundles: Sequence[Bundle], decided: Sequence[Bundle], annotated: Sequence[str] = ()
    ) -> None: ...


def findings_kind(modality: str) -> type[Findings]:
    """Return a modality's subclass of `Findings`."""
    kind: type[Findings] = plugin(__name__, modality, "modality").FINDINGS
    return kind
