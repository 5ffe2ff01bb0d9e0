"""The files in which a bundle describes its cohort for `evaluate` and `adapt`. No prediction depends on them."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ...dsp.base.errors import InputError
from ...dsp.base.settings import Settings

FINGERPRINTS_FILE, CONTRAST_FILE = "fingerprints.bin", "contrast.json"

Fingerprints = NDArray[np.uint32]

_HEADER = b"eegscreen fingerprints 1\n"


class Contrast(Settings):
    """How the training cohort's cases differ from its controls, in the features that one distance reads.

    Args:
        difference: The cases' mean less the controls' mean, for each feature.
        n_cases: How many cases that is from.
        n_controls: How many controls.
    """

    difference: tuple[float, ...]
    n_cases: int
    n_controls: int


class Contrasts(Settings):
    """The content of contrast.json.

    Args:
        format: The version of the file's format.
        by_graph: The contrast for each distance, by the file name of its graph.
    """

    format: Literal[1] = 1
    by_graph: dict[str, Contrast]


def encode_fingerprints(fingerprints: Fingerprints) -> bytes:
    """Return the content of fingerprints.bin: a line with the format's version, and then little-endian integers."""
    return _HEADER + fingerprints.astype("<u4").tobytes()


def decode_fingerprints(content: bytes) -> Fingerprints:
    """Return the fingerprints in a verified fingerprints.bin, or raise an InputError if it is of a later format."""
    if not content.startswith(_HEADER):
        raise InputError(
            f"The model's {FINGERPRINTS_FILE} is in a later format than this version of eegscreen can read. Upgrade "
            "eegscreen."
        )
    return np.frombuffer(content[len(_HEADER) :], "<u4")
