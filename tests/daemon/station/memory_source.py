"""A source that is not LSL, written as one for a directly attached board would be. The tests supply its samples."""

import threading

import numpy as np

from eegscreen.daemon.sources.protocol import MOST_SAMPLES, Connection, SignalSource, StreamLost
from eegscreen.daemon.sources.streams import Stream
from eegscreen.dsp.channels.source import Header
from tests.support import TEN_TWENTY


class Board(SignalSource):
    fixed_stream = Stream("board", "board", "EEG", "serial-1", "here", 19, 128.0)

    def __init__(self):
        self.powered, self.in_use = True, False
        self.data, self.pulled = np.empty((0, 19)), 0
        self.changed = threading.Condition()

    def connect(self, stream):
        assert not self.in_use, "a serial port opens only once"
        if not self.powered:
            raise StreamLost(advice="is switched off.")
        self.in_use = True
        return Session(self)

    def send(self, data):
        with self.changed:
            self.data = np.concatenate([self.data, data])
            self.changed.notify()


class Session(Connection):
    def __init__(self, board):
        self.board = board

    def header(self):
        return Header("board", 19, 128.0, TEN_TWENTY, units=("uV",) * 19)

    @property
    def backlog(self):
        return len(self.board.data) - self.board.pulled

    def pull(self, wanted, timeout):
        board = self.board
        with board.changed:
            board.changed.wait_for(lambda: self.backlog >= wanted, min(timeout, 0.05))
            if not board.powered:
                raise StreamLost
            rows = board.pulled + np.arange(min(self.backlog, MOST_SAMPLES))
            board.pulled += len(rows)
            return board.data[rows], rows / 128

    def close(self):
        self.board.in_use = False
