"""Predictions as LSL streams, one for each model of a station, so that LabRecorder can file them beside the EEG."""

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
DECISIONS: tuple[str, ...] = get_args(Decision)  # the channel `decision` holds the place in this


class PredictionOutlets:
    """The streams are there from the start, since a recorder lists them before the sitting."""

    def __init__(self, station: str, models: Sequence[Bundle]) -> None:
        self._station = station
        self._outlets = {bundle.name: self._open(bundle.name) for bundle in models}

    def push(self, messages: Sequence[Message], clock_offset: float) -> None:
        """`clock_offset` leads from the amplifier's time stamps to this machine's LSL clock."""
        for message in messages:
            if isinstance(message, Prediction):
                name, rolling = message.model.name, message.rolling
                if name not in self._outlets:  # a reloaded bundle may have another name
                    self._outlets[name] = self._open(name)
                shares = (message.probability, rolling.probability, rolling.low, rolling.high)
                sample = [math.nan if share is None else share for share in shares]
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
