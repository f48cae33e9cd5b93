"""What each cloud's faults are taken for, and what the user is told."""

import base64
import json
import subprocess
import time
from collections import Counter

import pytest
import xarray as xr

import tfvol
from tests.support.clouds import AZURE_KEY, connection_string
from tests.support.isolation import SECRET_KEY
from tests.support.processes import TFVOL, free_ports
from tests.support.proxy import DROP, DROP_REPLY, Proxy
from tests.support.s3 import GETTER
from tests.support.surveys import cube_as_segy, noise_cube
from tfvol.engine import scheduler
from tfvol.storage import faults, remote, urls
from tfvol.storage.locating import locate

ADVICE = {"amazon": "AWS", "azure": "AZURE_", "google": "GOOGLE_"}
EXPIRED = 400, "<Error><Code>ExpiredToken</Code><Message>The provided token has expired.</Message></Error>"


@pytest.fixture(autouse=True)
def _no_pauses(monkeypatch):
    monkeypatch.setattr(scheduler, "RETRIES", {kind: (n, 0) for kind, (n, _) in scheduler.RETRIES.items()})


def is_shard(path):
    return "amplitude/c/" in path


def test_a_refusal_stops_the_run_with_that_clouds_remedy(cloud, source):
    store, writes = cloud.folder(), Counter()

    def fault(method, _):
        writes[method in ("PUT", "POST")] += 1
        return 403 if method in ("PUT", "POST") and writes[True] > 30 else None

    with (
        Proxy(cloud.endpoint, fault=fault) as proxy,
        pytest.raises(tfvol.TfvolError, match="resume") as caught,
    ):
        tfvol.ingest(source, store, block=(1, 1), storage_options=cloud.through(proxy.endpoint))
    assert [name for name, word in ADVICE.items() if word in str(caught.value)] == [cloud.name]
    assert writes[True] < 40
    assert not tfvol.status(store, storage_options=cloud.options)["complete"]


@pytest.mark.parametrize("fault", [429, 500, 502, 503, DROP, DROP_REPLY])
def test_what_can_pass_is_tried_again(cloud, fault):
    failures = iter([None, fault, fault, None, fault])
    with Proxy(cloud.endpoint, fault=lambda *_: next(failures, None)) as proxy:
        location = locate(cloud.folder(), cloud.through(proxy.endpoint))
        location.put("a", b"one")
        location.put("a", b"two")
        assert location.get("a") == b"two"
    assert sum(bool(request.fault) for request in proxy.requests) == 3


def test_an_endpoint_that_never_answers_is_given_up_after_a_few_tries(cloud):
    with Proxy(cloud.endpoint, fault=lambda *_: DROP) as proxy:
        with pytest.raises(tfvol.TfvolError, match="Cannot read.*endpoint.*network") as caught:
            tfvol.info(f"{cloud.folder()}/a.sgy", storage_options=cloud.through(proxy.endpoint))
        assert len(proxy.requests) <= 24
    assert caught.value.exit_code == 2


def test_a_wrong_endpoint_gives_one_line(cloud, source):
    options = json.dumps(cloud.through(f"http://127.0.0.1:{free_ports(1)[0]}"))
    words = [*TFVOL, "ingest", source, cloud.folder(), "--storage-options", options]
    done = subprocess.run(words, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    assert "endpoint" in done.stderr


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.system) for name in ("azure", "google")]
)
def test_a_missing_container_is_named(request, name, source):
    cloud = request.getfixturevalue(name)
    url = cloud.folder().replace("surveys", "absent")
    with pytest.raises(tfvol.TfvolError, match="Check the (container|bucket)'s name") as caught:
        tfvol.ingest(source, url, storage_options=cloud.options)
    assert caught.value.exit_code == 2
    with pytest.raises(tfvol.TfvolError, match="does not exist.*(container|bucket)"):
        tfvol.info(url, storage_options=cloud.options)


def test_a_wrong_azure_key_is_not_repeated(azure, source):
    key = base64.b64encode(b"another-key-altogether").decode()
    options = {"connection_string": connection_string(azure.endpoint, key)}
    with pytest.raises(tfvol.TfvolError, match="Check the credentials .the AZURE") as caught:
        tfvol.ingest(source, azure.folder(), storage_options=options)
    assert key not in str(caught.value)


def test_missing_credentials_say_how_to_give_them(amazon, google, monkeypatch):
    with pytest.raises(tfvol.TfvolError, match="Give credentials: AZURE_STORAGE_CONNECTION_STRING"):
        tfvol.info("az://surveys/a.sgy")
    reply = 401, json.dumps({"error": {"code": 401, "message": "Anonymous caller does not have access"}})
    with (
        Proxy(google.endpoint, fault=lambda *_: reply) as proxy,
        pytest.raises(tfvol.TfvolError, match="Give credentials: run `gcloud"),
    ):
        tfvol.info(google.folder(), storage_options=google.through(proxy.endpoint))
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    with pytest.raises(tfvol.TfvolError, match="Give credentials: AWS_ACCESS_KEY_ID"):
        tfvol.info(amazon.folder())


def test_an_expired_token_is_renewed_if_it_can_be_and_else_stops_the_run(amazon, source):
    tries = Counter()

    def once(_, path):
        tries[path] += 1
        return EXPIRED if is_shard(path) and tries[path] == 1 else None

    with Proxy(amazon.endpoint, fault=once) as proxy:
        assert tfvol.ingest(source, amazon.folder(), storage_options=proxy.options)["complete"]
        proxy.fault = lambda _, path: EXPIRED if is_shard(path) else None
        with pytest.raises(tfvol.TfvolError, match="expired. Renew.*resume"):
            tfvol.ingest(source, amazon.folder(), block=(1, 1), storage_options=proxy.options)
        assert len({request.path for request in proxy.requests if request.fault}) <= 5
        proxy.fault = lambda *_: EXPIRED
        with pytest.raises(tfvol.TfvolError, match="expired. Renew"):  # the first request is a HEAD
            tfvol.info(f"{amazon.folder()}/a.sgy", storage_options=proxy.options)


def test_a_login_that_fails_for_a_moment_gets_a_new_client(monkeypatch):
    class NoCredentialsError(Exception):
        pass

    def request(files, _):
        if len(clients) < 2:
            raise NoCredentialsError
        return files

    clients = []
    monkeypatch.setattr(remote, "filesystem_of", lambda *_: clients.append(object()) or (clients[-1], ""))
    monkeypatch.setattr(time, "sleep", lambda _: None)
    assert locate("s3://a/b").retrying(request) is clients[1]


def test_a_rate_limit_of_google_passes_though_it_is_a_403():
    limited = OSError("Forbidden: b/o\nThe project exceeded the rate limit for creating objects")
    assert [faults.diagnose(error).kind for error in (limited, OSError("Forbidden: b/o"))] == [
        "transient",
        "fatal",
    ]


def test_a_local_path_gets_no_advice_on_clouds(tmp_path):
    with (
        pytest.raises(tfvol.TfvolError, match="permissions of the file") as caught,
        locate(tmp_path).explaining("read"),
    ):
        raise PermissionError(13, "Permission denied")
    assert "AWS" not in str(caught.value)


def test_a_segy_file_on_s3_needs_no_right_to_list(s3, tmp_path, store):
    url = f"{s3.folder()}/a.sgy"
    s3.files.pipe_file(url, cube_as_segy(tmp_path / "a.sgy", noise_cube()).read_bytes())
    with pytest.raises(OSError, match="Denied"):
        locate(url, GETTER).keys("")
    tfvol.ingest(url, store, storage_options=GETTER)
    tfvol.export(url, tmp_path / "b.sgy", storage_options=GETTER)
    xr.testing.assert_equal(tfvol.open(store).amplitude, noise_cube())


@pytest.mark.parametrize("name", ["out#1.zarr", "out.zarr?sv=2024&sig=hunter2hunter2"])
def test_an_azure_url_that_adlfs_would_misread_is_refused(source, name):
    with pytest.raises(tfvol.TfvolError, match="cannot have # or") as caught:
        tfvol.ingest(source, f"az://surveys/{name}")
    assert "hunter2" not in str(caught.value)


def test_no_credential_reaches_a_store_or_a_summary(cloud, source):
    first, second = cloud.folder(), cloud.folder()
    tfvol.ingest(source, first, storage_options=cloud.options)
    summary = tfvol.decompose(first, second, frequencies=[20], storage_options=cloud.options)
    location = locate(second, cloud.options)
    written = b"".join(map(location.get, location.keys(""))) + repr(summary).encode()
    assert second.encode() in written
    assert not any(secret.encode() in written for secret in (AZURE_KEY, SECRET_KEY))


def test_secrets_are_taken_out_of_messages(monkeypatch):
    monkeypatch.setenv("AZURE_STORAGE_ACCOUNT_KEY", "hunter2-in-a-variable")
    text = (
        "hunter2-in-a-variable AccountName=a;AccountKey=hunter2==;SharedAccessSignature=sv=1&sig=hunter2 "
        "?sig=hunter2 {'private_key': '-----BEGIN PRIVATE KEY-----\nhunter2\n'} https://a/b?X=hunter2"
    )
    assert "hunter2" not in urls.redact(text)
    assert "AccountName=a" in urls.redact(text)
