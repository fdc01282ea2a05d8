import pytest

from lightloop.config.mqtt import Mqtt
from lightloop.config.problems import ConfigError
from lightloop.config.site import load_site
from tests.support.snapshots import write_site


def keys(folder, section):
    return load_site(write_site(folder, extra=f"mqtt: {{{section}}}")).mqtt


@pytest.mark.parametrize(
    ("section", "port", "tls"),
    [("", 1883, False), ("tls: no", 1883, False), ("tls: true", 8883, True), ("tls: {}, port: 1883", 1883, True)],
)
def test_the_usual_port_follows_tls(tmp_path, section, port, tls):
    mqtt = keys(tmp_path, section)
    assert (mqtt.port, bool(mqtt.tls)) == (port, tls)


def test_a_base_topic_may_have_levels_and_a_stray_slash(tmp_path):
    assert keys(tmp_path, "base_topic: farm/block 2/").base_topic == "farm/block 2"


@pytest.mark.parametrize(
    ("section", "said"),
    [
        ("base_topic: 'a/+'", "cannot start a topic"),
        ("base_topic: $SYS", "cannot start a topic"),
        ("discovery_prefix: ''", "cannot start a topic"),
        ("host: 'broker:1883'", "Give port"),
        ("host: 'mqtt://me:hunter2@broker'", "Give port"),
        ("port: -1", "out of range"),
        ("tls: maybe", "neither true nor false"),
        ("tls: {key_file: a.key}", "Add cert_file"),
        ("tls: {cafile: a.crt}", "Did you mean 'ca_file'"),
        ("password: hunter2", "no username"),
        ("username: me, password: hunter2, password_file: secret", "Remove one"),
        ("username: me, password: [hunter2]", "single value"),
    ],
)
def test_a_wrong_key_is_one_problem_with_its_line_and_without_the_secret(tmp_path, section, said):
    with pytest.raises(ConfigError) as error:
        keys(tmp_path, section)
    (problem,) = error.value.problems
    assert problem.line == 6
    assert said in problem.message
    assert "hunter2" not in problem.message


def test_no_dump_shows_the_password(tmp_path):
    mqtt = keys(tmp_path, "username: me, password: hunter2")
    assert mqtt.read_password() == b"hunter2"
    assert "hunter2" not in f"{mqtt} {mqtt!r} {mqtt.model_dump()} {mqtt.model_dump_json()}"


def test_a_file_that_cannot_be_read_is_a_warning_and_no_error(tmp_path):
    (tmp_path / "ca.crt").touch()
    mqtt = keys(tmp_path, "username: me, password_file: gone, tls: {ca_file: ca.crt, cert_file: .}")
    assert [place for place, _ in mqtt.warnings()] == [("mqtt", "tls", "cert_file"), ("mqtt", "password_file")]


def test_the_schema_takes_tls_as_a_flag_or_a_section():
    choices = Mqtt.model_json_schema()["properties"]["tls"]["anyOf"]
    assert choices == [{"type": "boolean"}, {"$ref": "#/$defs/Tls"}]
