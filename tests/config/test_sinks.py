import pytest
import trustme

from tests.support.config import SITE

SECRET = "whsec_MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3ODlhYmNkZWY="
HOOK = '[[webhooks]]\nurl = "https://acs.example/hunter2"\nsecret_file = "hook.secret"\n'
MQTT = '[mqtt]\nurl = "mqtts://broker.example"\n'


@pytest.fixture(autouse=True)
def secret_files(config):
    config.write("hook.secret", SECRET + "\n")
    config.write("password", " hunter2 \r\n")


def test_webhook_has_its_secret_and_its_filters(config):
    (hook,) = config.load(SITE + HOOK + 'type = "TAG.ARRIVED"\nreader = "door"\nbus = ["east"]').webhooks
    assert hook.secret.get_secret_value() == SECRET
    assert (hook.type, hook.reader, hook.bus) == ({"tag.arrived"}, {"door"}, {"east"})


def test_webhook_s_default_name_ignores_the_other_webhooks_and_hides_the_path(config):
    (alone,) = config.load(HOOK).webhooks
    first, second = config.load(HOOK.replace("hunter2", "other") + HOOK).webhooks
    assert first.name != second.name == alone.name
    assert alone.name.startswith("acs.example-")
    assert "hunter2" not in alone.name


def test_short_signing_secret_warns(config):
    config.write("hook.secret", "whsec_c2hvcnQ")
    (warning,) = config.load(SITE + HOOK).warnings
    assert "under 24 bytes" in warning


def test_plain_http_warns_unless_it_stays_on_this_machine(config):
    (warning,) = config.load(SITE + HOOK.replace("https", "http")).warnings
    assert "unencrypted" in warning
    assert config.load(SITE + HOOK.replace("https://acs.example", "http://127.0.0.1:9000")).warnings == ()


def test_mqtt_takes_a_login_and_tls_files(config):
    authority = trustme.CA()
    client = authority.issue_cert("gateway.example")
    config.write("ca.crt", authority.cert_pem.bytes())
    config.write("me.crt", client.cert_chain_pems[0].bytes())
    config.write("me.key", client.private_key_pem.bytes())
    files = 'password_file = "password"\nca_file = "ca.crt"\ncert_file = "me.crt"\nkey_file = "me.key"'
    mqtt = config.load(MQTT.replace("//", "//hq%40site@") + files).mqtt
    assert (mqtt.username, mqtt.password.get_secret_value()) == ("hq@site", " hunter2 ")
    assert mqtt.ca_file == config.directory / "ca.crt"
    assert "hunter2" not in repr(mqtt)


def test_mqtt_without_a_gateway_name_warns(config):
    (warning,) = config.load(SITE + MQTT).warnings
    assert "gateway.name: is not set" in warning


@pytest.mark.parametrize(
    ("text", "key", "cause"),
    [
        (HOOK.replace("https", "ftp"), "url", "must start with https://"),
        (HOOK.replace("example", "example:99999"), "url", "65535"),
        (HOOK.replace("hook.secret", "password") + 'name = "a"', "secret_file", "whsec_"),
        (HOOK.replace("hook.secret", SECRET), "secret_file", "not shown"),
        (HOOK.replace('secret_file = "hook.secret"', f'secret = "{SECRET}"'), "secret", "Use secret_file"),
        (HOOK.replace('secret_file = "hook.secret"', ""), "secret_file", "give either"),
        (HOOK + HOOK, "name", "used twice"),
        (SITE + HOOK + 'reader = "dor"', "reader", "'dor' is not among"),
        (HOOK + 'type = "tag.arived"', "type", "Did you mean 'tag.arrived'?"),
        (HOOK + 'ca_file = "password"', "ca_file", "no PEM certificate"),
        (MQTT.replace("//", "//hq:hunter2@"), "url", "holds a password"),
        (MQTT.replace("example", "example/topic"), "url", "must end after the port"),
        (MQTT + 'username = "hq"\npassword = "hunter2"', "password", "Use password_file"),
        (MQTT + 'password_file = "password"', "username", "is missing"),
        (MQTT.replace("mqtts", "mqtt") + 'ca_file = "ca.crt"', "ca_file", "mqtts://"),
    ],
)
def test_sink_that_cannot_work_is_refused_without_its_secrets(config, text, key, cause):
    place, _, said = (problem := config.problem(text)).partition(": ")
    assert place.endswith(f".{key}")
    assert cause in said
    assert "hunter2" not in problem
    assert "MDEy" not in problem
