"""Servers that come from DNS, with a name server of our own on loopback."""
import socket
import socketserver
import struct
import threading

import pytest

from certificates import make_certificate, tls_settings
from harness import Backend, draw, reserve_port, wait_until

TYPE_A, TYPE_SRV = 1, 33
SERVER_FAILURE = 2


def address(text):
    return TYPE_A, socket.inet_aton(text)


def service(priority, weight, port, target):
    name = b"".join(bytes([len(label)]) + label.encode() for label in [*target.split("."), ""])
    return TYPE_SRV, struct.pack("!HHH", priority, weight, port) + name


class NameServer(socketserver.UDPServer):
    """Answers from `records`, a list for each name, and with a failure for any other name."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), None)
        self.records = {}
        self.settings = {"upstream backend.dns_server": f"127.0.0.1:{self.server_address[1]}",
                         "upstream backend.dns_interval": "20ms"}
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def finish_request(self, request, client_address):
        query, channel = request
        labels, end = [], 12
        while query[end]:
            labels.append(query[end + 1:end + 1 + query[end]].decode())
            end += 1 + query[end]
        wanted, = struct.unpack_from("!H", query, end + 1)
        records = self.records.get(".".join(labels))
        answers = [struct.pack("!HHHIH", 0xc00c, kind, 1, 0, len(data)) + data
                   for kind, data in records or [] if kind == wanted]
        flags = 0x8580 | (SERVER_FAILURE if records is None else 0)
        head = query[:2] + struct.pack("!HHHHH", flags, 1, len(answers), 0, 0)
        channel.sendto(head + query[12:end + 5] + b"".join(answers), client_address)

    def stop(self):
        self.shutdown()
        self.server_close()


@pytest.fixture
def dns(running):
    return running(NameServer())


def test_each_address_is_a_server_and_changes_are_followed(dns, start_nginx, start_origin):
    port = reserve_port()
    start_nginx("".join(f"listen 127.0.0.{last}:{port};" for last in (1, 2, 3))
                + 'return 200 "$server_addr $host";')
    dns.records["photos.test"] = [address("127.0.0.1"), address("127.0.0.2")]
    origin = start_origin(f"dns+http://photos.test:{port}",
                          {**dns.settings, "upstream backend.mode": "proxy"})

    def servers_used():
        return {origin.get(f"/{number}").text for number in range(40)}

    assert servers_used() == {"127.0.0.1 photos.test", "127.0.0.2 photos.test"}
    dns.records["photos.test"] = [address("127.0.0.3")]
    origin.wait_for_log("servers of photos.test: 1")
    assert servers_used() == {"127.0.0.3 photos.test"}

    del dns.records["photos.test"]
    origin.wait_for_metric("upstream_dns_failures_total", 1)
    origin.reload()
    assert servers_used() == {"127.0.0.3 photos.test"}


def test_srv_records_give_ports_weights_and_backups(dns, running, start_origin):
    heavy, light, spare = backends = [running(Backend()).start() for _ in range(3)]
    origin = start_origin("dnssrv+http://_http._tcp.photos.test", dns.settings)
    assert origin.get("/a.jpg").status == 502

    dns.records["node.test"] = [address("127.0.0.1")]
    dns.records["_http._tcp.photos.test"] = [service(1, 9, heavy.port, "node.test"),
                                             service(1, 1, light.port, "node.test"),
                                             service(2, 9, spare.port, "node.test")]
    wait_until(lambda: origin.get("/a.jpg").status == 404, "the servers to be found")
    for number in range(150):
        origin.get(f"/{number}.jpg")
    assert len(heavy.requests) > 3 * len(light.requests) > 0 == len(spare.requests)

    for backend in backends[:2]:
        backend.stop()
    spare["/b.jpg"] = draw(160, 120)
    assert origin.get("/b.jpg").status == 200


def test_a_server_that_is_both_found_and_listed_is_one_server(dns, backend, start_origin):
    dns.records["photos.test"] = [address("127.0.0.1")]
    origin = start_origin(f"dns+http://photos.test:{backend.port}",
                          {**dns.settings, "upstream backend.backup": backend.url})
    origin.wait_for_log("servers of photos.test: 1")
    assert origin.admin("/metrics").text.count("\nphotocached_upstream_up{") == 1


@pytest.mark.parametrize("listener", ["tls", "spelled otherwise"])
def test_a_node_knows_itself_among_its_peers(listener, dns, tmp_path, backend, make_daemon):
    dns.records["localhost"] = [address("127.0.0.1")]
    backend["/a.jpg"] = draw(160, 120)
    node = make_daemon({"upstream backend.servers": backend.url,
                        "peers.dns_server": dns.settings["upstream backend.dns_server"]})
    if listener == "tls":
        certificate = make_certificate(tmp_path)
        port, settings = tls_settings(certificate)
        node.settings.update({**settings, "peers.ca_file": certificate.path,
                              "peers.servers": f"dns+https://localhost:{port}"})
    else:
        node.settings.update({"server.listen": f"127.1:{node.port}",
                              "peers.servers": f"dns+http://localhost:{node.port}"})
    node.start().wait_for_log("servers of localhost: 1")
    assert node.get("/a.jpg").status == 200
    assert node.metric("requests_total") == 1


def test_a_node_may_be_listed_by_its_plain_and_its_tls_port(tmp_path, backend, make_daemon):
    port, settings = tls_settings(make_certificate(tmp_path))
    node = make_daemon({"upstream backend.servers": backend.url, **settings})
    node.settings["peers.servers"] = f"{node.url} https://127.0.0.1:{port}"
    node.start()
    assert [node.get(f"/{number}.jpg").status for number in range(10)] == [404] * 10
    assert node.metric("requests_total") == 10
