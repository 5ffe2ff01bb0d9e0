"""The MQTT contract: every payload, with its topic, QoS and retention. docs/schemas is generated from these classes."""

from .base import NOTICE, ROOT, STOPPED, Ending, Message, Part, Share, Span, State, now
from .commands import Command, Reply, Subject
from .signal import Mains, Norm, PersonState, Quality, Revision, Signal, SpectralMeasures
from .status import ModelInfo, Sitting, Status, StreamInfo
from .verdicts import ModelMessage, ModelName, Outcome, Prediction, Result, Rolling, SubtypeVerdict

__all__ = [
    "NOTICE",
    "ROOT",
    "STOPPED",
    "Command",
    "Ending",
    "Mains",
    "Message",
    "ModelInfo",
    "ModelMessage",
    "ModelName",
    "Norm",
    "Outcome",
    "Part",
    "PersonState",
    "Prediction",
    "Quality",
    "Reply",
    "Result",
    "Revision",
    "Rolling",
    "Share",
    "Signal",
    "Sitting",
    "Span",
    "SpectralMeasures",
    "State",
    "Status",
    "StreamInfo",
    "Subject",
    "SubtypeVerdict",
    "now",
]
