"""`python -m tests.slow.faulty FAULT EVENT PATTERN ARGUMENT...` runs `fungp` until an audit event matches the pattern.

There the process is killed, or the kernel refuses its every further write, as on a full disk.
"""

import os
import re
import resource
import signal
import sys

from flows.cli import main

if __name__ == "__main__":
    fault, step, pattern, *arguments = sys.argv[1:]

    def strike(event, details):
        if event == step and re.search(pattern, str(details)):
            print("struck", flush=True)
            if fault == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))

    sys.addaudithook(strike)
    sys.exit(main(arguments))
