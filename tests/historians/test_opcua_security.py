"""Who is trusted, and what is kept secret, on the way to node-opcua's server."""

import logging
import shutil
from datetime import timedelta

import numpy as np
import pytest
import yaml
from cryptography.hazmat.primitives import serialization

from fdd_core.errors import FddError
from fdd_core.historians.opcua import certificates, session
from fdd_core.pipeline.fitted import fingerprint
from fdd_core.plant.reading import load_plant
from fdd_core.signals import Samples
from tests.servers.opcua import PASSWORD
from tests.support.historians import contents, source_at
from tests.support.plants import fdd, trio, write_plant
from tests.support.relay import relayed

pytestmark = pytest.mark.slow

SAMPLES = {"Secret.Recipe": Samples(np.array([10**15]), np.array([1.0]))}


@pytest.fixture(autouse=True)
def _own_home_and_short_pauses(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    monkeypatch.setattr(session, "FIRST_PAUSE", 0.001)


@pytest.fixture(scope="module")
def place(opcua):
    return opcua.secure | opcua.record(SAMPLES)


@pytest.fixture(scope="module")
def stranger(tmp_path_factory):
    """A certificate and key that the server has never been told of."""
    folder = tmp_path_factory.mktemp("stranger")
    certificates.create_pair(folder / "stranger.der", folder / "stranger.key")
    return {"certificate": str(folder / "stranger.der"), "private_key": str(folder / "stranger.key")}


@pytest.mark.parametrize("policy", [None, "Aes128Sha256RsaOaep", "Basic256Sha256"])
def test_nothing_can_be_read_on_the_wire_or_in_a_debug_log(place, policy, caplog):
    caplog.set_level(logging.DEBUG)
    with relayed(place["url"]) as relay, source_at(**place | {"url": relay.url}, security=policy) as source:
        assert source.tags() == ["Secret.Recipe"]
        assert f"as 'fdd', encrypted with {policy or 'Aes256Sha256RsaPss'}" in source.describe()
    assert b"opc.tcp" in relay.traffic
    assert b"Recipe" not in relay.traffic
    assert PASSWORD.encode() not in relay.traffic
    assert PASSWORD not in caplog.text


@pytest.mark.parametrize("pin", ["none", "another"])
def test_a_server_that_is_not_pinned_gets_no_password(opcua, place, stranger, pin):
    pinned = {"none": None, "another": stranger["certificate"]}[pin]
    with opcua.behaving() as counts, pytest.raises(FddError, match="'server_certificate'") as error:
        source_at(**place | {"server_certificate": pinned})
    assert counts["logins"] == 0
    assert certificates.pinned_fingerprint("server.der", opcua.folder) in str(error.value)


def test_a_password_goes_without_encryption_only_when_that_is_asked_for(opcua, place):
    plain = {"url": opcua.url, "username": "fdd", "password": PASSWORD, "security": "none"}
    with relayed(opcua.url) as relay, pytest.raises(FddError, match="'send_password_unencrypted: true'"):
        source_at(**plain | {"url": relay.url})
    assert relay.traffic == b""
    with opcua.behaving() as counts, source_at(**plain, send_password_unencrypted=True) as source:
        assert source.describe().endswith("as 'fdd', not encrypted")
    assert counts["logins"] == 1


def test_a_wrong_password_is_tried_once_and_not_shown(opcua, place):
    with opcua.behaving() as counts, pytest.raises(FddError, match="user 'fdd' or the password") as error:
        source_at(**place, password="wr0ng-heron")
    assert counts["logins"] == 1
    assert "wr0ng" not in str(error.value)


def test_a_new_user_is_led_from_the_bare_address_to_a_plant_that_runs(opcua, tmp_path, monkeypatch):
    frame = trio(700).add_prefix("TT1")
    times = frame.index.as_unit("us").asi8
    chosen = opcua.record({tag: Samples(times, frame[tag].to_numpy()) for tag in frame})
    url, plant = opcua.secure["url"], tmp_path / "plant.yaml"
    init = ["init", url, "-o", plant, *(f"--option={key}={value}" for key, value in chosen.items())]

    pin = certificates.pinned_fingerprint("server.der", opcua.folder)
    assert pin in fdd(*init, expect=2).err
    init.append(f"--option=server_certificate={pin.upper()}")
    ours = tmp_path / "config" / "plant-fdd"
    assert "Have the server trust" in fdd(*init, expect=2).err
    assert (ours / "opcua-key.pem").stat().st_mode & 0o777 == 0o600
    opcua.trust(ours / "opcua-certificate.der")
    fdd(*init)

    assert PASSWORD not in plant.read_text()
    (subsystem,) = yaml.safe_load(plant.read_text())["subsystems"].values()
    assert subsystem["sensors"] == list(frame)
    monkeypatch.setenv("HISTORIAN_URL", url)
    assert "encrypted with" in fdd("check", "--no-verdict", plant).out
    fdd("run", plant)


def test_a_private_key_must_be_its_owners_alone_and_may_have_a_password(place, tmp_path):
    key = tmp_path / "key.pem"
    shutil.copy(place["private_key"], key)
    key.chmod(0o640)
    with pytest.raises(FddError, match="chmod 600"):
        source_at(**place | {"private_key": str(key)})
    key.chmod(0o600)
    key.write_bytes(
        serialization.load_pem_private_key(key.read_bytes(), None).private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.BestAvailableEncryption(b"k3y-w0rd"),
        )
    )
    with pytest.raises(FddError, match="'private_key_password'"):
        source_at(**place | {"private_key": str(key)})
    assert list(contents(**place | {"private_key": str(key)}, private_key_password="k3y-w0rd")) == list(
        SAMPLES
    )


def test_a_certificate_that_cannot_serve_is_named(place, stranger, tmp_path, monkeypatch):
    monkeypatch.setattr(certificates, "_LIFETIME", -timedelta(hours=1))
    certificates.create_pair(old := tmp_path / "old.der", old_key := tmp_path / "old.key")
    for changes, message in [
        ({"certificate": str(old), "private_key": str(old_key)}, "old.der expired"),
        ({"private_key": stranger["private_key"]}, "does not belong"),
        ({"certificate": stranger["private_key"]}, "is not a certificate"),
        ({"server_certificate": "nowhere.der"}, "'server_certificate', nowhere.der: No such file"),
        ({"server_certificate": "ab" * 20}, "SHA-1 thumbprint"),
        ({"private_key": None}, "both 'certificate' and 'private_key'"),
        ({"security": "none"}, "no certificate is used"),
        ({"security": "Basic128Rsa15"}, "'Basic256Sha256'"),
    ]:
        with pytest.raises(FddError, match=message):
            source_at(**place | changes)


@pytest.mark.parametrize("address", ["fdd:pass/w0rd@127.0.0.1:{}", "127.0.0.1:{}?password=pass/w0rd", ":{}"])
def test_a_mistyped_address_is_refused_without_its_password(opcua, address):
    with pytest.raises(FddError, match="address cannot be read") as error:
        source_at("opc.tcp://" + address.format(opcua.port))
    assert "w0rd" not in str(error.value)


def test_a_server_that_does_not_answer_is_given_up(opcua):
    with relayed(opcua.url) as relay:
        relay.silent = True
        with pytest.raises(FddError, match=r"after 5 attempts: no answer within 0\.02 s"):
            source_at(relay.url, security="none", timeout="20ms")


def test_a_new_certificate_or_login_needs_no_new_fit(tmp_path):
    def with_source(**options):
        source = {"url": "opc.tcp://historian", **options}
        return fingerprint(load_plant(write_plant(tmp_path, source=source)), "group")

    assert with_source(server_certificate="ab" * 32, username="fdd", page_size=10) == with_source()
    assert with_source(good=["uncertain"]) != with_source()
