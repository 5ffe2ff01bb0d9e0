"""Predictions as LSL streams, so that LabRecorder can save them beside the EEG."""

import math
import socket
from collections.abc import Sequence
from typing import Any, get_args

from ...models.bundle.load import Bundle
from ...models.scoring.evidence import Decision
from ..messages import NOTICE, ROOT, Message, Prediction
from . import liblsl

TYPE = "Predictions"
CHANNELS = ("probability", "rolling", "low", "high", "usable_seconds", "decision")
DECISIONS: tuple[str, ...] = get_args(Decision)  # The channel `decision` holds an index into this.


class PredictionOutlets:
    """One outlet for each model of a station. They open at once, since a recorder lists streams before the sitting.

    Args:
        station: The station's id, which is part of each stream's name.
        models: The station's models.
    """

    def __init__(self, station: str, models: Sequence[Bundle]) -> None:
        self._station = station
        self._outlets = {bundle.name: self._open(bundle.name) for bundle in models}

    def push(self, messages: Sequence[Message], clock_offset: float) -> None:
        """Send each prediction as one sample, with the values that `CHANNELS` names.

        Args:
            messages: What the station publishes. Only the predictions are used.
            clock_offset: The seconds to add to the amplifier's time stamps to get this machine's LSL clock.
        """
        for message in messages:
            if isinstance(message, Prediction):
                name, rolling = message.model.name, message.rolling
                if name not in self._outlets:  # a reloaded bundle may have another name
                    self._outlets[name] = self._open(name)
                probabilities = (message.probability, rolling.probability, rolling.low, rolling.high)
                sample = [math.nan if value is None else value for value in probabilities]
                sample += [rolling.usable_seconds, DECISIONS.index(rolling.decision)]
                self._outlets[name].push_sample(sample, message.lsl_time + clock_offset)

    def _open(self, model: str) -> Any:
        pylsl, name = liblsl.load(), f"{ROOT}-{self._station}-{model}"
        source_id = f"{name}@{socket.gethostname()}"
        info = pylsl.StreamInfo(name, TYPE, len(CHANNELS), pylsl.IRREGULAR_RATE, "double64", source_id)
        channels = info.desc().append_child("channels")
        for label in CHANNELS:
            channels.append_child("channel").append_child_value("label", label)
        decisions = info.desc().append_child("decisions")
        for code, word in enumerate(DECISIONS):
            decisions.append_child_value(word, str(code))
        info.desc().append_child_value("model", model).append_child_value("notice", NOTICE)
        return liblsl.open_outlet(info)
