"""The real oTree, run from its own environment."""

import json
import os
import socket
import subprocess
import time
from contextlib import contextmanager
from urllib.request import ProxyHandler, build_opener

from pwexp.files import Blob
from tests.browsing import tool

_DIRECT = build_opener(ProxyHandler({}))


def otree_command(project, *arguments):
    done = subprocess.run(
        [tool("PWEXP_OTREE"), *arguments],
        cwd=project,
        env=_environment(),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout + done.stderr


class Server:
    def __init__(self, origin):
        self.origin = origin

    def get(self, path, data=None):
        with _DIRECT.open(self.origin + path, data, timeout=60) as response:
            return response.read()

    def new_session(self, places):
        request = {"session_config_name": "pwexp_study", "num_participants": places}
        return json.loads(self.get("/api/sessions", json.dumps(request).encode()))["session_wide_url"]

    def exports(self):
        paths = {"wide.csv": "/api/export_wide?format=csv_bom", "app.csv": "/api/export_app?app=pwexp_study"}
        return [Blob(name, self.get(path)) for name, path in paths.items()]


@contextmanager
def serve(project):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    log = project / "server.log"
    # 'otree devserver' runs this in a child process, which would outlive the kill below.
    command = [tool("PWEXP_OTREE"), "devserver_inner", address]
    with log.open("w") as output:
        process = subprocess.Popen(command, cwd=project, env=_environment(), stdout=output, stderr=output)
    try:
        server = Server(f"http://{address}")
        for _ in range(600):
            assert process.poll() is None, log.read_text()
            try:
                server.get("/api/otree_version")
                break
            except OSError:
                time.sleep(0.1)
        yield server
    finally:
        process.kill()
        process.wait()


def _environment():
    inherited = {name: value for name, value in os.environ.items() if name in ("PATH", "HOME", "LANG")}
    return inherited | {"OTREE_PRODUCTION": "1"}
