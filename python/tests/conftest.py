import socket
import subprocess
from collections.abc import Iterator
from pathlib import Path

import pytest

import vrp


@pytest.fixture
def a() -> Iterator[vrp.Endpoint]:
    with vrp.Endpoint("127.0.0.1:0") as endpoint:
        yield endpoint


@pytest.fixture
def b() -> Iterator[vrp.Endpoint]:
    with vrp.Endpoint("127.0.0.1:0") as endpoint:
        yield endpoint


@pytest.fixture
def nobody() -> Iterator[str]:
    """The address of a socket that never answers."""
    with socket.socket(type=socket.SOCK_DGRAM) as silent:
        silent.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{silent.getsockname()[1]}"


@pytest.fixture(scope="session")
def lossy_go_peer() -> Iterator[str]:
    command, here = ["go", "run", "testdata/peer.go"], Path(__file__).parent
    with subprocess.Popen(command, cwd=here, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer:
        yield peer.stdout.readline().strip()
