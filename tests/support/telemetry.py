"""A server's logs and metrics, read as a collector would."""

import json
import urllib.request

from prometheus_client.parser import text_string_to_metric_families

from support.servers import PATIENCE


def entries(server):
    return [json.loads(line) for line in server.log.splitlines()]


class Scrape:
    def __init__(self, address):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://{address}/metrics", timeout=PATIENCE) as response:
            self.text = response.read().decode()
        families = text_string_to_metric_families(self.text)
        self.samples = [sample for family in families for sample in family.samples]

    @classmethod
    def of(cls, server):
        (entry,) = (each for each in entries(server) if each["message"] == "exporting metrics")
        return cls(entry["address"])

    def values(self, name, **labels):
        named = (sample for sample in self.samples if sample.name == name)
        return [sample.value for sample in named if labels.items() <= sample.labels.items()]

    def value(self, name, **labels):
        (value,) = self.values(name, **labels)
        return value
