import pytest

pytest.importorskip("schemathesis", reason="needs schemathesis, which `make fuzz` installs")

from tests.fuzz.http_requests import Fuzzer, family_of, operations
from tests.fuzz.http_site import http_site

COMMAND_STRIDE = 36


@pytest.mark.timeout(300)  # it runs on the real clock, beside other tests
def test_generated_requests_get_documented_answers_and_strand_no_reader(tmp_path):
    every = [each for each in operations() if not each.path.endswith("/discover")]  # that takes many seconds
    routes = [each for each in every if not family_of(each)]
    commands = [each for each in every if family_of(each)][::COMMAND_STRIDE]
    with http_site(tmp_path) as site:
        fuzzer = Fuzzer(site, seed=1)
        for operation in (*routes, *commands):
            fuzzer.run(operation, 3)
        assert not fuzzer.findings, "\n\n".join(fuzzer.findings.values())
        site.check_taps(site.doors)
    assert any(each.label in fuzzer.served for each in commands), "no request has reached a reader"
