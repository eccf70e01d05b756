"""A back-fill of 200 tags at one minute from node-opcua's server, beside its two parts.

These are a bare asyncua read of the same samples, encrypted alike, and the same run from SQLite.
Each is a process of its own, and the plant is fitted beforehand. The bare read is the cheaper of two page
sizes. The server's CPU time is not counted.
Give the number of days as an argument; the default is 7.
"""

import json
import sys
import tempfile
from pathlib import Path

import yaml

from benchmarks.support.mixed_plant import MixedPlant
from benchmarks.support.timing import FDD, python, row, table
from fdd_core.simulate.sample_plant import write_historian
from tests.servers.opcua import OpcUa
from tests.support.plants import assert_same, everything

# It imports nothing of ours, and keeps no sample.
BARE_READ = """
import asyncio, json, sys
from datetime import datetime
from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicyAes256Sha256RsaPss

async def read(source, uri, tags, expected, page):
    client = Client(source["url"], timeout=600, watchdog_intervall=600)
    client.application_uri = uri
    await client.set_security(
        SecurityPolicyAes256Sha256RsaPss, source["certificate"], source["private_key"],
        server_certificate=source["server_certificate"],
    )
    async with client:
        index = await client.get_namespace_index(source["namespace"])
        details = ua.ReadRawModifiedDetails(False, datetime(1990, 1, 1), datetime(2100, 1, 1), page, False)
        for tag in tags:
            node = ua.HistoryReadValueId(ua.NodeId(tag, index))
            while True:
                request = ua.HistoryReadParameters(details, ua.TimestampsToReturn.Source, False, [node])
                (result,) = await client.uaclient.history_read(request)
                expected -= len(result.HistoryData.DataValues)
                node.ContinuationPoint = result.ContinuationPoint
                if not result.ContinuationPoint:
                    break
    assert expected == 0

asyncio.run(read(*json.loads(sys.argv[1])))
"""


def main(folder: Path, server: OpcUa, days: int) -> None:
    plant = MixedPlant(days)
    samples = {tag: each for unit in plant.recordings() for tag, each in unit.items()}
    write_historian(folder / "historian.db", samples)
    source, costs, files = server.secure | server.record(samples), {}, []
    for name, location in ("SQLite", f"sqlite:///{folder / 'historian.db'}"), ("OPC UA", source):
        (folder / name).mkdir()
        files.append(file := plant.write(folder / name / "plant.yaml", location))
        file.write_text(yaml.safe_dump(yaml.safe_load(file.read_text()) | {"results": "store"}))
        python(*FDD, "fit", "--no-verdict", file)
        costs[f"`fdd run` from {name}"] = python(*FDD, "run", file)
    assert_same(*map(everything, files))

    count = sum(len(each.times) for each in samples.values())
    arguments = [source, server.client_uri, list(samples), count]
    costs["Bare asyncua read"] = min(
        (python("-c", BARE_READ, json.dumps([*arguments, page])) for page in (2000, 20_000)),
        key=lambda cost: cost.cpu_seconds,
    )
    table(f"{count:,} samples", "Wall time", "CPU time", "Memory")
    for name, cost in costs.items():
        row(name, f"{cost.seconds:.0f} s", f"{cost.cpu_seconds:.0f} s", f"{cost.megabytes:.0f} MB")
    usual, ours, bare = costs.values()
    row("OPC UA / (bare read + SQLite)", *(f"{ours[n] / (bare[n] + usual[n]):.2f}" for n in (0, 1)), "")
    row("(OPC UA - SQLite) / bare read", *(f"{(ours[n] - usual[n]) / bare[n]:.2f}" for n in (0, 1)), "")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        opcua = OpcUa(Path(temporary))
        try:
            main(Path(temporary), opcua, int(sys.argv[1]) if sys.argv[1:] else 7)
        finally:
            opcua.stop()
