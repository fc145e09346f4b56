"""usage: terminal.py COMMAND...

Types at the prompt of `explore` through a terminal. The core is that of `leaks`.
"""
import os
import pty
import select
import sys
import termios
import time

pid, terminal = pty.fork()
if pid == 0:
    os.execve(sys.argv[1], sys.argv[1:], {**os.environ, "TERM": "xterm", "NO_COLOR": "1", "EDITRC": "/dev/null"})


def after(keys, *wanted):
    os.write(terminal, keys.encode())
    seen = ""
    for text in wanted:
        while text not in seen:
            assert select.select([terminal], [], [], 120)[0], f"no {text!r} in {seen!r}"
            seen += os.read(terminal, 65536).decode(errors="replace")
        seen = seen.partition(text)[2]


def interrupt(wanted):
    """The key may come just before the program waits for it."""
    seen = ""
    for _ in range(60):
        time.sleep(0.3)
        os.write(terminal, b"\x03")
        while select.select([terminal], [], [], 0.5)[0]:
            seen += os.read(terminal, 65536).decode(errors="replace")
        if wanted in seen and seen.endswith("(core) "):
            return
    raise AssertionError(f"no {wanted!r} in {seen!r}")


after("", "died of SIGABRT", "(core) ")
after("fi\tEnv\n", "$1 = Env {", "(core) ")
after("print $1.envGa\t\n", "$2 = MVar <empty>", "(core) ")
after("\x1b[A\n", "$3 = MVar <empty>", "(core) ")
after("half a line", "half a line")
interrupt("")
# The list is a cycle, and to go round it so often takes seconds.
after("print Main.ring[99000000]\n", "99000000]", "\n")
interrupt("interrupted")
after("print $2\n", "MVar <empty>", "(core) ")
# The prompt is shown a moment before the editor takes the terminal over. A Ctrl-D in that moment would reach it as
# another character, and Ctrl-D ends only an empty line.
while termios.tcgetattr(terminal)[3] & termios.ICANON:
    time.sleep(0.01)
os.write(terminal, b"\x04")
assert os.waitpid(pid, 0)[1] == 0
print("done")
