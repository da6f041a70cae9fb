"""A board reduced to its timing: sensor frames from a tape, sent by `probe` of peers/wire.c."""

import os
import select
from ctypes import c_long

import numpy as np

from firmware_bridge.wire.framing import frame, frame_size, new_decoder, payloads
from firmware_bridge.wire.messages import (
    COMMANDED,
    STARTING,
    Kind,
    Sensor,
    payload_size,
    read_command,
    write_sensor,
)
from hil.bench.fallback_board import board_receive, new_board
from l1rg_base.realtime import PRIORITY, go_realtime
from runtime.design.spec import MAX_DELAY

_SESSION = 1  # what a new flight gives a board that has just booted


class Prober:
    def __init__(self, library, design, tape, ticks):
        self._library, self._period, self._ticks = library, design.spec.period_ns, ticks
        self._n, self._m = len(design.spec.sensors), len(design.spec.inputs)
        payload, delay = np.zeros(self._size(Kind.SENSOR), np.uint8), design.spec.delay
        frames = []
        for k in range(ticks):
            flags = STARTING * (k < delay) | COMMANDED * (k > delay)
            sensor = Sensor(_SESSION, flags, k, max(k - 1, 0), 0)
            write_sensor(payload, sensor, tape.y[k], tape.applied[k])
            frames.append(list(frame(payload.tobytes())))
        self.questions = np.array(frames, np.uint8)
        board_receive(self._board(), 0)  # compiles

    def _size(self, kind):
        return payload_size(kind, self._n, self._m)

    def _board(self):
        return new_board(self._n, self._m, self._period, MAX_DELAY)

    def be_armed(self, fd):
        board = self._board()
        while board.state.session != _SESSION:
            assert select.select([fd], [], [], 10)[0], "the flight did not arm the board"
            for byte in os.read(fd, 4096):
                os.write(fd, board.encoder.frame[: board_receive(board, byte)].tobytes())

    def probe(self, fd, answer):
        """The round trips in seconds, and the frames of the kind `answer` that ended them.

        It takes the calling thread to the emulator's core and priority.
        """
        go_realtime(min(os.sched_getaffinity(0)), PRIORITY + 1)
        ns = np.zeros(self._ticks, np.int64)
        answers = np.zeros((self._ticks, frame_size(self._size(answer))), np.uint8)
        frames = [x for a in (self.questions, answers) for x in (a.ctypes, c_long(a.shape[1]))]
        answered = self._library.probe(
            fd, c_long(self._period), c_long(len(ns)), *frames, ns.ctypes
        )
        assert answered == self._ticks
        return ns / 1e9, answers

    def commands(self, answers):
        u, feedforward = np.zeros((len(answers), self._m)), np.zeros(self._m)
        found = payloads(new_decoder(self._size(Kind.COMMAND)), answers.tobytes())
        for row, payload in zip(u, found, strict=True):
            read_command(np.frombuffer(payload, np.uint8), row, feedforward)
        return u
