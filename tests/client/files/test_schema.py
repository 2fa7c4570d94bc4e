"""The JSON Schema agrees with the reader on which files are scenarios."""

import json

import jsonschema
import pytest
from google.protobuf import json_format

import pdvg
from tests.client.files.support import refusal

SCHEMA = json.loads(pdvg.files.scenario_schema())


def faults(tree):
    return [error.message for error in jsonschema.Draft7Validator(SCHEMA).iter_errors(tree)]


def test_the_schema_is_a_schema():
    jsonschema.Draft7Validator.check_schema(SCHEMA)


@pytest.mark.parametrize("name", pdvg.example_names())
def test_the_examples_pass_in_either_spelling(name):
    assert faults(json.loads(pdvg.files.example_text(name))) == []
    assert faults(json_format.MessageToDict(pdvg.load_example(name))) == []


def test_every_field_of_the_contract_is_offered():
    def check(descriptor, schema):
        assert schema["properties"].keys() - {"$schema"} == set(descriptor.fields_by_name)
        for field in descriptor.fields:
            if inner := field.message_type:
                check(inner, SCHEMA["definitions"][inner.full_name.removeprefix("pdvg.v1.")])

    check(pdvg.Scenario.DESCRIPTOR, SCHEMA)


def test_the_contracts_comments_are_the_descriptions():
    described = SCHEMA["definitions"]["Radar"]["properties"]["false_alarm_probability"]
    assert "1e-9" in described["description"]


@pytest.mark.parametrize(
    "tree",
    [
        {"aircraft": {"sped_mps": 25}},
        {"aircraft": {"speedMps": "fast"}},
        {"radars": {"name": "one"}},
        {"radars": [{"position": {"latitude": 44.5}}]},
        {"navigation": {"imu_grade": "tactical"}},
        {"navigation": {"imuGrade": "IMU_GRADE_TACTICAL", "imu": {}}},
        {"aircraft": {"rcs": {"spikeball": {"lobes": 2.5}}}},
    ],
)
def test_what_the_reader_refuses_the_schema_refuses(file, tree):
    assert faults(tree)
    assert "s.json, line 1" in refusal(pdvg.load_scenario, file("s.json", json.dumps(tree)))


def test_a_file_may_name_its_schema(file):
    tree = {"$schema": "scenario.schema.json", "name": "hop"}
    assert faults(tree) == []
    assert pdvg.load_scenario(file("s.json", json.dumps(tree))) == pdvg.Scenario(name="hop")
