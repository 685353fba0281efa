import signal
import socket
import sys

import pytest

from assort_stream.cli import main
from assort_stream.local.servers import HOST, Program, free_port, is_listening

TOKEN = "open:sesame"


@pytest.mark.parametrize("flag", ["--host", "--allow-host"])
def test_beyond_loopback_it_needs_a_token(flag):
    with pytest.raises(SystemExit, match="ASSORT_CONSOLE_TOKEN is required"):
        main(["console", flag, "0.0.0.0"])


def test_the_command_logs_no_token_and_ends_on_ctrl_c(shop, tmp_path):
    port = free_port()
    command = [sys.executable, "-m", "assort_stream", "console", "--port", port]
    variables = shop.variables | {"ASSORT_CONSOLE_TOKEN": TOKEN, "ASSORT_LOG_LEVEL": "debug"}
    with Program(command, tmp_path / "console.log", variables) as program:
        program.wait_until(lambda: is_listening(port), 180)

        def status_of(path, header):
            with socket.create_connection((HOST, port), 120) as client:
                client.sendall(f"GET {path} HTTP/1.1\r\nHost: {HOST}\r\n{header}\r\n\r\n".encode())
                return int(client.makefile().readline().split()[1])

        program.wait_until(lambda: status_of("/", f"Authorization: Bearer {TOKEN}") == 200, 180)
        assert status_of(f"/?token={TOKEN}", "Accept: */*") == 401
        assert status_of("/", f"Authorization Bearer {TOKEN}") == 400
        program.process.send_signal(signal.SIGINT)
        assert program.process.wait(60) == 0
    log = program.log.read_text()
    assert f"http://{HOST}:{port}/" in log
    assert "sesame" not in log
