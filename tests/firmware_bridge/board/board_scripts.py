"""Scripts of what happens to a board, and the emulated board's answers to them."""

import random
import struct

import numpy as np
import reference_wire as wire

from hil.bench.board import board_receive, board_tick, new_board, reboot

BYTES, PAYLOAD, TICK, REBOOT, SET_TICK, ECHO = range(6)
ODD = [wire.NAN, wire.INF, -wire.INF, 0.0, -0.0, 1e-42, 3e38, -3e38, 1e6]


def encoded(script):
    return b"".join(struct.pack("<BH", operation, len(data)) + data for operation, data in script)


class Flight:
    """A controller and a cable that get everything wrong now and then."""

    def __init__(self, sizes, seed):
        self.sizes, self.random = sizes, random.Random(seed)
        self.session, self.delay, self.tick = 0, sizes.delay, 0

    def sometimes(self, probability):
        return self.random.random() < probability

    def numbers(self, count, low, high):
        values = [self.random.uniform(low, high) for _ in range(count)]
        if self.sometimes(0.08):
            values[self.random.randrange(count)] = self.random.choice(ODD)
        return values

    def arm(self):
        n, m, period_ns, delay, _ = self.sizes
        self.session, self.delay = self.random.randrange(1, 5), self.random.randint(1, delay)
        law = self.numbers(m * n, -3, 3), self.numbers(m, -20, -5), self.numbers(m, 5, 20)
        good = wire.arm(self.session, self.delay, *law, self.numbers(n, 3, 9), n, m, period_ns)
        return [good, good, self.changed(good[:14]) + good[14:]]

    def command(self):
        early = self.random.randint(-3, self.sizes.delay + 2) if self.sometimes(0.3) else 0
        u, feedforward = (self.numbers(self.sizes.m, -8, 8) for _ in range(2))
        return wire.command(self.tick - 1 + self.delay + early, u, feedforward, self.session)

    def changed(self, data):
        at = self.random.randrange(len(data))
        return data[:at] + self.random.randbytes(self.random.choice([0, 1, 1, 2])) + data[at + 1 :]

    def cable(self, payload):
        if self.sometimes(0.05):
            yield PAYLOAD, self.changed(payload)
        elif self.sometimes(0.1):
            yield BYTES, self.changed(wire.framed(payload))
        else:
            frame, cut = wire.framed(payload), self.random.randrange(12)
            yield BYTES, frame[:cut]
            yield BYTES, frame[cut:]

    def steps(self, ticks, wrap=True):
        for _ in range(ticks):
            if self.sometimes(0.005):
                self.session = self.tick = 0
                yield REBOOT, b""
            if self.sometimes(0.02 if self.session else 0.3):
                for payload in self.random.sample(self.arm(), 3):
                    yield from self.cable(payload)
            if wrap and self.session and self.sometimes(0.01):
                self.tick = self.random.choice([2**31, 2**32]) - 5
                yield SET_TICK, struct.pack("<I", self.tick)
            yield TICK, wire.floats(self.numbers(self.sizes.n, -3.2, 3.2))
            self.tick += self.session != 0
            for _ in range(self.random.choice([0, 1, 1, 1, 2])):
                yield from self.cable(self.command())
            if self.sometimes(0.05):
                yield from self.cable(wire.probe(self.random.getrandbits(32)))
            if self.sometimes(0.02):
                yield BYTES, self.random.randbytes(self.random.randrange(600))


def emulated(sizes, script):
    """After each step: the bytes sent, and the input's bytes (none until armed)."""
    board = new_board(sizes.n, sizes.m, sizes.period_ns, sizes.delay)
    frame = board.encoder.frame
    for operation, data in script:
        sent = b""
        if operation in (BYTES, PAYLOAD):
            for byte in data if operation == BYTES else wire.framed(data):
                sent += frame[: board_receive(board, byte)].tobytes()
        elif operation == TICK:
            sent = frame[: board_tick(board, np.frombuffer(data, "<f4").astype(float))].tobytes()
        elif operation == REBOOT:
            reboot(board)
        elif operation == SET_TICK:
            board.state.tick = int.from_bytes(data, "little")
        yield sent, board.u.tobytes() if board.state.session else b""
