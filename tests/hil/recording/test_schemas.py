"""Every message is valid against the schema that its own file declares, as the mcap and jsonschema libraries see it."""

import json

import pytest
from jsonschema import Draft7Validator
from mcap.reader import make_reader

from hil.flight.clock import clock_for
from hil.flight.loop import Flight
from hil.flight.recorded import fly_recorded
from hil.recording import reference
from hil.scenario.columns import EXTRAS
from tests.support import ROOT, scenario
from tests.virtual_bench import VirtualBench

IN_ORBIT = {"duration": 3, "record": {"rate": 10, "columns": [*EXTRAS]}, "expect": [], "commands": []}
BLIND = {"faults": [{"kind": "attitude_lost", "duration": 1}, {"at": 2, "kind": "sensor_invalid"}]}
UNLOADING = {"duration": 1, "commands": [{"do": "unload"}, {"at": 0.5, "do": "safe"}], "expect": []}
CASES = [
    ("imaging", IN_ORBIT | BLIND | {"sun_sensor": {}}),
    ("cubesat-3u", IN_ORBIT | {"faults": [{"at": 1, "kind": "navigation_lost"}]}),
    ("unload-hold", UNLOADING | {"initial.wheel_speed": 100, "record.rate": 100}),
    (
        "slew",
        {
            "duration": 0.5,
            "faults": [{"at": 0.2, "kind": "driver_fault"}],
            "record.columns": ["estimate_sigma"],
        },
    ),
    ("slew", {"duration": 0.5, "wheel": {"link": "emulated:can", "driver": "odrive", "max_current": 20}}),
    ("slew", {"duration": 0.5, "wheel": {"link": "emulated:serial", "driver": "simplefoc"}}),
]


def closed(schema):
    """With every field that it does not declare forbidden."""
    if "items" in schema:
        return schema | {"items": closed(schema["items"])}
    inner = {name: closed(each) for name, each in schema.get("properties", {}).items()}
    return (
        schema | {"properties": inner, "additionalProperties": False}
        if inner and "do" not in inner
        else schema
    )


@pytest.mark.parametrize(("name", "settings"), CASES)
def test_every_message_is_valid(name, settings, tmp_path):
    loaded = scenario(settings, name)
    with VirtualBench():
        _, folder = fly_recorded(Flight(loaded, clock_for(loaded)), tmp_path / "run")
    topics, nulls = set(), 0
    with (folder / "run.mcap").open("rb") as file:
        for schema, channel, message in make_reader(file).iter_messages():
            declared = json.loads(schema.data)
            if channel.topic not in topics:
                Draft7Validator.check_schema(declared)
            Draft7Validator(declared if channel.topic == "/events" else closed(declared)).validate(
                json.loads(message.data)
            )
            topics.add(channel.topic)
            nulls += b"null" in message.data
    assert {"/telemetry", "/controller"} <= topics and nulls


def test_the_page_of_fields_is_current():
    assert (ROOT / "docs" / "fields.md").read_text(encoding="utf-8") == reference.page(), "run make docs"
