"""What a tick reports."""

from enum import IntFlag


class Status(IntFlag):
    """What happened in one tick."""

    ANSWERED = 1  # there is a command
    BAD_SAMPLE = 2  # not finite, absurd or frozen; the model stood in for it
    BAD_REFERENCE = 4  # not finite, or absurd; the command was held
    NO_START = 8  # no admissible first command was found
    NOT_APPLIED = 16  # the last tick was flown without its command
    OUTSIDE_TUBE = 32  # the assumptions are false: a state has left its tube
    OUTSIDE_BOUND = 64  # the assumptions are false: an estimate is beyond the declared bounds
    UNEXPLAINED = 128  # the assumptions are false: the sensors disagree in a way that no load can
    SENSOR_LOST = 256  # with BAD_SAMPLE: it is the fault of one sensor
    SENSOR_FROZEN = 512  # with SENSOR_LOST: that sensor repeats a value which cannot be true
    STOOD_IN = 1024  # no command came in time, and the board flew the law itself
    DISAGREED = 2048  # the board worked out another command, though nothing was lost


# Compiled code takes plain integers.
ANSWERED = Status.ANSWERED.value
BAD_SAMPLE = Status.BAD_SAMPLE.value
BAD_REFERENCE = Status.BAD_REFERENCE.value
NO_START = Status.NO_START.value
NOT_APPLIED = Status.NOT_APPLIED.value
OUTSIDE_TUBE = Status.OUTSIDE_TUBE.value
OUTSIDE_BOUND = Status.OUTSIDE_BOUND.value
UNEXPLAINED = Status.UNEXPLAINED.value
SENSOR_LOST = Status.SENSOR_LOST.value
SENSOR_FROZEN = Status.SENSOR_FROZEN.value
STOOD_IN = Status.STOOD_IN.value
DISAGREED = Status.DISAGREED.value
ALARMS = OUTSIDE_TUBE | OUTSIDE_BOUND | UNEXPLAINED
