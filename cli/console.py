"""``console``: the surveys in a browser."""

import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from .terminal import say


def console(
    surveys: Annotated[
        list[Path],
        typer.Argument(metavar="SURVEY...", help="The survey files, or warehouses to read."),
    ],
    host: Annotated[
        str, typer.Option(help="Beyond loopback, --tls-proxy is needed.")
    ] = "127.0.0.1",
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="By default 4300, or any free one if that is taken."),
    ] = None,
    read_only: Annotated[bool, typer.Option("--read-only", help="Change nothing.")] = False,
    max_upload: Annotated[
        int, typer.Option(metavar="MB", min=1, help="The most that one upload may have.")
    ] = 200,
    tls_proxy: Annotated[
        str | None,
        typer.Option(metavar="URL", help="The https address of the proxy that is in front."),
    ] = None,
    trust_proxy: Annotated[
        str | None,
        typer.Option(metavar="IP", help="Take the user's name from X-Forwarded-User of this peer."),
    ] = None,
) -> None:
    """Follow, review, release and audit surveys in a browser."""
    from ..console.access import Access
    from ..console.server import running_console

    access = Access(host, port, read_only, max_upload, tls_proxy, trust_proxy)
    with suppress(KeyboardInterrupt), running_console(surveys, access) as address:
        print("Open this address. It holds the token, so keep it to yourself.", file=sys.stderr)
        say(address)
        sys.stdout.flush()
        print("Ctrl-C stops the console.", file=sys.stderr)
        while True:
            time.sleep(3600)
