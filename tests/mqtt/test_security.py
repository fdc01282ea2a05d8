"""Passwords, TLS and the shipped ACL, against mosquitto."""

import subprocess
from pathlib import Path

import pytest

from tests.support.bridge import Notes, running, site, tick
from tests.support.broker import Broker, Recorder, needs_mosquitto, until

pytestmark = needs_mosquitto

ACL = Path(__file__).parents[2] / "configs/mosquitto/acl"
SECRET = "correct horse µ"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """An authority, a broker and a client that it signed, a stranger, and the broker's passwords."""
    folder = tmp_path_factory.mktemp("keys")

    def certificate(name, *options):
        new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
        files = ["-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.crt"]
        subprocess.run([*new.split(), *files, *options], cwd=folder, check=True, capture_output=True)

    signed = ["-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:false"]
    certificate("ca")
    certificate("stranger")
    certificate("broker", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    certificate("lightloop", *signed)
    (folder / "passwords").touch(0o600)
    for user in ("lightloop", "homeassistant", "nodered", "viewer"):
        subprocess.run(["mosquitto_passwd", "-b", folder / "passwords", user, SECRET], check=True)
    return folder


def with_passwords(keys, more=""):
    return Broker(f"password_file {keys}/passwords\n{more}")


def with_tls(keys, more="", name="broker"):
    return Broker(f"allow_anonymous true\ncertfile {keys}/{name}.crt\nkeyfile {keys}/{name}.key\n{more}")


def wanting_a_certificate(keys):
    return with_tls(keys, f"cafile {keys}/ca.crt\nrequire_certificate true")


async def trouble(folder, broker, settings):
    """The fault's message; None once the broker has acknowledged a tick, which clears a stale topic."""
    async with broker, running(site(folder, broker.port, settings), announced=["lightloop/stale"]) as bridge:
        bridge.publish(tick())
        await until(lambda: bridge.faults or "lightloop/stale" not in bridge.announced)
        return bridge.faults[0].message if bridge.faults else None


@pytest.mark.parametrize("saved", [SECRET, f"{SECRET}\n", f"\ufeff{SECRET}\r\n"])
async def test_a_password_file_works_however_it_was_saved(tmp_path, keys, saved):
    (tmp_path / "secret").write_bytes(saved.encode())
    assert await trouble(tmp_path, with_passwords(keys), "username: lightloop, password_file: secret") is None


@pytest.mark.parametrize(("name", "key"), [("mqtt-password", ""), ("secret", "password_file: /nowhere/secret")])
async def test_a_systemd_credential_gives_the_password(tmp_path, keys, monkeypatch, name, key):
    (credentials := tmp_path / "credentials").mkdir()
    (credentials / name).write_bytes(SECRET.encode())
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(credentials))
    assert await trouble(tmp_path, with_passwords(keys), f"username: lightloop, {key}") is None


async def test_a_wrong_password_is_said_and_not_shown(tmp_path, keys, caplog):
    caplog.set_level("DEBUG")
    message = await trouble(tmp_path, with_passwords(keys), "username: lightloop, password: hunter2")
    assert "Check the username and password" in message
    assert "hunter2" not in message + caplog.text


async def test_a_missing_password_file_is_named(tmp_path, keys):
    message = await trouble(tmp_path, with_passwords(keys), "username: lightloop, password_file: gone")
    assert f"password_file {tmp_path}/gone cannot be read" in message


async def test_tls_works_with_a_client_certificate(tmp_path, keys):
    tls = f"tls: {{ca_file: {keys}/ca.crt, cert_file: {keys}/lightloop.crt, key_file: {keys}/lightloop.key}}"
    assert await trouble(tmp_path, wanting_a_certificate(keys), tls) is None


@pytest.mark.parametrize(
    ("broker", "settings", "said"),
    [
        (with_tls, "tls: true", "certificate that is not trusted"),
        (with_tls, "tls: {ca_file: KEYS/stranger.crt}", "certificate that is not trusted"),
        (lambda keys: with_tls(keys, name="lightloop"), "tls: {ca_file: KEYS/ca.crt}", "mismatch"),
        (wanting_a_certificate, "tls: {ca_file: KEYS/ca.crt}", "client certificate"),
        (with_tls, "tls: {cert_file: KEYS/lightloop.crt, key_file: KEYS/stranger.key}", "must be the certificate's"),
        (with_tls, "", "whether it expects TLS"),
        (lambda keys: Broker(), "tls: true", "Check that the port has TLS"),
    ],
)
async def test_what_is_wrong_with_tls_is_said(tmp_path, keys, broker, settings, said):
    assert said in await trouble(tmp_path, broker(keys), settings.replace("KEYS", str(keys)))


async def test_the_shipped_acl_lets_each_user_do_its_part_and_no_more(tmp_path, keys):
    notes = Notes()
    async with (
        with_passwords(keys, f"acl_file {ACL}") as broker,
        Recorder(broker.port, username="homeassistant", password=SECRET) as home,
        Recorder(broker.port, username="nodered", password=SECRET) as flow,
        Recorder(broker.port, username="viewer", password=SECRET) as viewer,
        running(site(tmp_path, broker.port, f"username: lightloop, password: {SECRET}"), notes) as bridge,
    ):
        bridge.publish(tick())
        assert (await viewer.next("lightloop/area/bay/state"))["dli"] == 8.5
        await home.next("lightloop/site/state")
        await home.send("homeassistant/status", "online")
        await home.next("lightloop/site/state")
        await viewer.send("lightloop/area/bay/set/ppfd", "1")
        await flow.send("lightloop/power_limit/set", "0")
        await home.send("lightloop/area/bay/state", "forged")
        assert (await flow.ask("lightloop/area/bay/set", {"ppfd": 2}))["ok"]
        assert (await home.ask("lightloop/area/bay/set/ppfd", "3"))["ok"]
        assert [command.ppfd for _, command in notes.taken] == [2, 3]
        for data in ("prices", "forecast", "power_limit"):
            assert (await home.ask(f"lightloop/{data}/set", "1"))["ok"]
        assert bridge.faults == ()
    assert len(home.all("homeassistant/device/#")) == 8
    assert "forged" not in viewer.all("#")


async def test_an_acl_that_shuts_the_daemon_out_is_a_fault(tmp_path, keys):
    async with (
        with_passwords(keys, f"acl_file {ACL}") as broker,
        running(site(tmp_path, broker.port, f"username: viewer, password: {SECRET}")) as bridge,
    ):
        assert "ACL" in (await until(lambda: bridge.faults))[0].message
