"""Requests that schemathesis makes of the OpenAPI document, steered to readers and cards that exist."""

import random
from collections import Counter

import hypothesis
import requests
import schemathesis
from hypothesis import HealthCheck, Phase
from schemathesis import GenerationMode
from schemathesis.core.failures import FailureGroup
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_headers_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from gateway.drivers.registry import COMMANDS
from tests.fuzz.dialects import LABEL_UID
from tests.fuzz.http_site import CREDENTIALS, TOKEN
from tests.support.process import PATIENCE_S
from tests.support.served import document

# 500 is not in the document, so the first of these catches it. 503 and 504 are regular answers.
_CHECKS = [
    status_code_conformance,
    content_type_conformance,
    response_headers_conformance,
    response_schema_conformance,
]
_KEYS = ({"type": "A", "value": "FF" * 6}, {"type": "A", "value": "FF" * 6}, {"name": "classic"}, None)


def operations():
    return [
        result.ok() for result in schemathesis.openapi.from_dict(document("openapi")).get_all_operations()
    ]


def command_of(operation):
    name = operation.path.rpartition("/")[2]
    return name if name in COMMANDS else None


def _cases(operation, mode, count, seed):
    """Made before any is sent: a reader's answers change, which would mislead shrinking and replays."""
    cases = []
    # Made-up ids would end every request at a 404, so they are put in later.
    ids = {parameter.name: "x" for parameter in operation.path_parameters}

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=count,
        phases=[Phase.generate],
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @hypothesis.given(operation.as_strategy(mode, path_parameters=ids))
    def collect(case):
        cases.append(case)

    try:
        collect()
    except (hypothesis.errors.Unsatisfiable, schemathesis.core.control.SkipTest):
        assert mode is GenerationMode.NEGATIVE  # the operation has no input that could be wrong
    return cases


class Fuzzer:
    """`statuses` counts the answers, `served` holds the operations that gave a 200."""

    def __init__(self, site, seed):
        self.statuses, self.served, self.findings = Counter(), set(), {}
        self._site, self._seed, self._chance = site, seed, random.Random(seed)
        self._session = requests.Session()
        self._session.trust_env = False
        self._discovered = set()

    def doors_for(self, operation):
        family = (command_of(operation) or "").partition(".")[0]
        return [door for door in self._site.doors if door.bus.startswith(family)]

    def run(self, operation, count):
        """`count` requests that fit the operation's schema, and half as many that break it."""
        for mode, share in ((GenerationMode.POSITIVE, count), (GenerationMode.NEGATIVE, count // 2)):
            for case in _cases(operation, mode, share, self._seed):
                self._steer(case, self._chance.choice(self.doors_for(operation)), mode)
                self._send(case)

    def _steer(self, case, door, mode):
        chance = self._chance
        real = {
            "reader": door.id,
            "bus": door.bus,
            "uid": chance.choice(door.cards)().tag.uid,
            "name": chance.choice(CREDENTIALS)["name"],
            "command": chance.choice([name for name in COMMANDS if name[:3] == door.bus[:3]]),
        }
        others = ("nothing", "%00", "%F0%9F%9A%AA", "%FF", "0" * 300, "04:a1", self._site.doors[-1].id)
        case.path_parameters = {
            name: real[name] if chance.random() < 0.95 else chance.choice(others)
            for name in case.path_parameters or ()
        }
        if case.path.endswith("/discover"):
            if door.bus in self._discovered:
                case.path_parameters["bus"] = "multiiso-ascii"  # the others take many seconds
            self._discovered.add(door.bus)
        if mode is GenerationMode.POSITIVE and isinstance(case.body, dict) and chance.random() < 0.8:
            self._steer_body(case, door, real)

    def _steer_body(self, case, door, real):
        """What the schema leaves open, or cannot say."""
        body, chance = case.body, self._chance
        if len(body.get("uid") or "") >= len(LABEL_UID):
            body["uid"] = LABEL_UID
        if "/tags/" in case.path and "block" in body:
            body.update(block=body["block"] % 16, key=chance.choice(_KEYS), bank=None)
        for step in body.get("steps", ()):
            step.update(
                command=real["command"], parameters=step.get("parameters", {}) if step.get("confirm") else {}
            )
        if "settings" in body:
            known = (
                self._site.gateway.http.get(f"/v1/readers/{door.id}/settings").json().get("settings", {"": 0})
            )
            values = [*body["settings"].values(), chance.randrange(4), chance.random() < 0.5]
            body["settings"] = {chance.choice(list(known)): chance.choice(values)}

    def _send(self, case):
        headers = {"Authorization": f"Bearer {TOKEN}"}
        try:
            answer = case.call(self._site.gateway.url, self._session, headers, timeout=PATIENCE_S)
        except (requests.exceptions.InvalidHeader, UnicodeError):
            return  # the client library cannot send it
        self.statuses[answer.status_code] += 1
        if answer.status_code == 200:
            self.served.add(case.operation.label)
        try:
            case.validate_response(answer, checks=_CHECKS)
        except FailureGroup as failures:
            text = "\n".join([failures.message, *map(str, failures.exceptions)])
            self.findings.setdefault((case.operation.label, answer.status_code), text)
