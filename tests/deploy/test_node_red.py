"""The flow against what a run really publishes. try_node_red.py runs it in Node-RED itself."""

import json
import re

from paho.mqtt.client import topic_matches_sub

from daq.mqtt.messages import RunMessages, status
from tests.support.needs import ROOT
from tests.support.running import trial

FLOW = json.loads((ROOT / "deploy/node-red/flow.json").read_text("utf-8"))
CODE = "\n".join(node.get("func", "") + node.get("format", "") for node in FLOW)


async def test_its_topics_and_keys_are_ones_that_we_publish(tmp_path):
    async with trial(tmp_path) as made:
        await made.finish()
        writer = made.run.writer
        messages = [*map(RunMessages("bench", writer.run_id, writer.header).of, made.published)]
    published = {
        message.topic: json.loads(message.payload) for message in [*messages, status("bench", "online")]
    }
    patterns = [node["topic"] for node in FLOW if node["type"] == "mqtt in"]
    assert len(patterns) == 6
    for pattern in patterns:
        (payload,) = (data for topic, data in published.items() if topic_matches_sub(pattern, topic))
        used = set(re.findall(rf"(?<![\w.]){pattern.split('/')[-1]}\??\.(\w+)", CODE))
        assert used and used <= payload.keys(), pattern
    assert set(re.findall(r"\bdata\.(\w+)", CODE)) <= published["stressrig/bench/event"].keys()
    assert set(re.findall(r"\brun\.units\.(\w+)", CODE)) <= published["stressrig/bench/run"]["units"].keys()


def test_it_only_listens_and_shows_users_text_as_text():
    assert not {node["type"] for node in FLOW} & {"mqtt out", "ui-text", "ui-markdown"}
    assert "v-html" not in CODE
