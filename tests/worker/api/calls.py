"""Calling the API as an outside program would: with the standard library, or bare bytes."""

import json
import socket
from contextlib import closing
from http.client import HTTPConnection, HTTPResponse
from typing import NamedTuple

from assort_stream.local.servers import HOST, free_port
from assort_stream.transport.creation import Blueprint, create_topic

TOKEN = "open-sesame-4711"
BEARER = {"Authorization": f"Bearer {TOKEN}"}


class Received(NamedTuple):
    status: int
    headers: dict
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def refusal(self):
        return self.status, self.json["error"]


def call(port, path, body=None, headers=BEARER, method=None):
    raw = json.dumps(body).encode() if isinstance(body, dict) else body
    with closing(HTTPConnection(HOST, port, timeout=90)) as connection:
        connection.request(method or ("GET" if body is None else "POST"), path, raw, headers)
        return _received(connection.getresponse())


def ask(port, headers=BEARER, **session):
    return call(port, "/v1/assortments", {"session_id": "s", **session}, headers)


def head(*headers):
    lines = ["POST /v1/assortments HTTP/1.1", "Host: shop", f"Authorization: Bearer {TOKEN}"]
    return "\r\n".join([*lines, *headers, "", ""]).encode()


def begin(port, data=b""):
    """An open connection that has sent these bytes."""
    client = socket.create_connection((HOST, port), timeout=90)
    client.sendall(data)
    return client


def response_on(client):
    response = HTTPResponse(client)
    response.begin()
    return _received(response)


def api_worker(shop, *flags, **options):
    """A worker whose `api` is the port of its API."""
    port = free_port()
    variables = {"ASSORT_API_TOKEN": TOKEN, "ASSORT_CONNECT_TIMEOUT": "60"}
    worker = shop.worker(f"--api-port={port}", *flags, **variables | options)
    worker.api, worker.url = port, f"http://{HOST}:{port}"
    return worker


def create_feedback_topic(shop):
    if shop.settings.feedback not in shop.admin.list_topics():
        create_topic(shop.admin, Blueprint(shop.settings.feedback, 2, 1, {}, {}), 60)
        shop.admin.wait_for_topics([shop.settings.feedback], 60_000)


def _received(response):
    return Received(response.status, dict(response.getheaders()), response.read())
