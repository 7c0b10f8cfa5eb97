"""A temporary Prefect server on loopback. It ends when its parent does.

Run as ``python -m samplewright.flows.server_process``. It prints its port, and takes the end of
its standard input as the sign to stop, which also comes if the parent is killed.
"""

import os
import shutil
import socket
import sys
import threading


def main(scratch: str) -> None:
    listener = socket.create_server(("127.0.0.1", 0))
    print(listener.getsockname()[1], flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    def end_with_parent() -> None:
        sys.stdin.buffer.read()
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()

    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=True, final=True)
    uvicorn.Server(uvicorn.Config(app, log_level="warning", lifespan="on")).run([listener])


if __name__ == "__main__":
    main(sys.argv[1])
