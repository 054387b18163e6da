"""Hits from memory, plain and over TLS, beside the peers."""
from typing import Callable, Iterator, Mapping

from frame import Bench, Table
from harness import reserve_port
from race import US, add_race, race_table
from rivals import (Budget, Certificate, Rival, start_nginx, start_photocached,
                    start_traffic_server, start_varnish)
from traffic import Objects, Round, finish_wrk, interleave, metered, run_h2load, start_wrk

KIB = 1024
SECONDS = 2
OBJECT_COUNTS = {8 * KIB: 2000, 32 * KIB: 2000, 128 * KIB: 2000, 1024 * KIB: 200}


def race(bench: Bench, objects: Objects, rivals: Mapping[str, Rival], size: int,
         load: Callable[[str], Round]) -> dict[str, list[Round]]:
    numbers = range(1, OBJECT_COUNTS[size] + 1)
    for rival in rivals.values():
        objects.verify(rival, size, f"/{size}/", numbers)
        finish_wrk(start_wrk(bench, f"http://127.0.0.1:{rival.port}", f"/{size}/", len(numbers),
                             SECONDS), size)
    fetched = objects.requests_served()
    rounds = interleave(bench, list(rivals), lambda name: metered(rivals[name], lambda: load(name)))
    for rival in rivals.values():
        objects.verify(rival, size, f"/{size}/", numbers[::10])
    assert objects.requests_served() == fetched, "some requests were not hits"
    return rounds


def run(bench: Bench) -> Iterator[Table]:
    objects = Objects(bench, OBJECT_COUNTS)
    budget = Budget(objects.port)
    certificate = Certificate.make(bench)
    tls_ports = {US: reserve_port(), "nginx": reserve_port()}
    rivals: dict[str, Rival] = {
        US: start_photocached(bench, budget, {
            "tls.listen": f"127.0.0.1:{tls_ports[US]}", "tls.certificates": certificate.path,
            "tls.keys": certificate.key}),
        f"{US}, no io_uring": start_photocached(bench, budget, {"http.io_uring": "no"}),
        "nginx": start_nginx(bench, budget, f"""
            listen 127.0.0.1:{tls_ports["nginx"]} ssl http2; ssl_protocols TLSv1.3;
            ssl_certificate {certificate.path}; ssl_certificate_key {certificate.key};
            ssl_conf_command Ciphersuites TLS_AES_128_GCM_SHA256; ssl_buffer_size 64k;
            http2_chunk_size 16k; output_buffers 2 64k;"""),
        "Varnish": start_varnish(bench, budget),
        "Traffic Server": start_traffic_server(bench, budget),
    }

    def wrk(url: str, size: int) -> Round:
        return finish_wrk(start_wrk(bench, url, f"/{size}/", OBJECT_COUNTS[size], SECONDS), size)

    table = race_table("Hits from memory", "wrk with 64 connections asks at random for 2,000 "
                       "synthetic objects (200 of 1 MiB). Each server has 1 GiB of memory.")
    for size in OBJECT_COUNTS:
        rounds = race(bench, objects, rivals, size,
                      lambda name: wrk(f"http://127.0.0.1:{rivals[name].port}", size))
        add_race(bench, table, f"hits, {size // KIB} KiB", rounds)
    yield table

    size = 32 * KIB
    secure = {name: rivals[name] for name in tls_ports}
    urls = {name: f"https://127.0.0.1:{port}" for name, port in tls_ports.items()}
    table = race_table("Hits over TLS and HTTP/2", "The 32 KiB objects over TLS 1.3: HTTP/1.1 by "
                       "wrk, and HTTP/2 by h2load with 16 connections of 8 streams.")
    add_race(bench, table, "hits over TLS",
             race(bench, objects, secure, size, lambda name: wrk(urls[name], size)))
    add_race(bench, table, "hits over HTTP/2 and TLS", race(
        bench, objects, secure, size,
        lambda name: run_h2load(bench, urls[name], f"/{size}/", 2000, SECONDS, size)))
    yield table
