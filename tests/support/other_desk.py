"""`other_desk.py PLATFORM CODE LIBRARY...` runs CODE without what Windows or macOS lacks.

The libraries would look for the real system's parts, so they load before the disguise.
"""

import os
import signal
import sys
from importlib import import_module
from pathlib import Path

MODULES = "termios", "fcntl", "tty", "pty", "resource", "pwd", "grp"
# The only module that names libc's symbols to the compiler.
OURS = ("l1rg_base.jit.libc",)
OS_NAMES = (
    "sched_", "SCHED_", "fork", "openpty", "ttyname", "fdatasync", "getuid", "geteuid", "killpg",
    "setsid", "fchmod", "pread", "pwrite", "posix_f", "mkfifo", "O_DIRECTORY", "O_NONBLOCK",
)  # fmt: skip
SIGNAL_NAMES = "SIGHUP", "SIGKILL", "SIGPIPE", "SIGALRM", "SIGUSR", "pthread_", "alarm", "setitimer"


def refuse(event, arguments):
    if event == "open" and isinstance(arguments[0], str | os.PathLike):
        path = os.fspath(arguments[0])
        # A folder that is opened for writing is tempfile's way to a nameless file in it.
        folder = Path(path).is_dir() and not arguments[2] & os.O_RDWR
        if folder or path.startswith(("/proc/", "/sys/")):
            raise PermissionError(13, "Not on this system", path)
    if event == "ctypes.dlopen" and arguments[0] is None:
        raise TypeError("this system has no library that stands for the whole process")


def disguise(platform, libraries):
    for library in libraries:
        import_module(library)
    sys.modules.update(dict.fromkeys(MODULES + OURS))
    for module, prefixes in ((os, OS_NAMES), (signal, SIGNAL_NAMES)):
        for name in [name for name in vars(module) if name.startswith(prefixes)]:
            delattr(module, name)
    sys.addaudithook(refuse)
    sys.platform = platform


if __name__ == "__main__":
    disguise(sys.argv[1], sys.argv[3:])
    exec(sys.argv[2])
