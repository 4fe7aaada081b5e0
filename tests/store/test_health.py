"""Alerts, and what `status` tells a monitor."""

import json
from datetime import UTC, datetime, timedelta

import pytest
from stand_in import StandIn
from support import run_directly, tiny_signed_project

from cyclecap.config.settings import Limits, Schedule
from cyclecap.exceptions import CyclecapError, StoreError
from cyclecap.flows.server.embedded import exposure_warning
from cyclecap.runtime.alerts import alert
from cyclecap.runtime.health import Health, open_served_store
from cyclecap.runtime.service import health_despite
from cyclecap.runtime.status import checks
from cyclecap.storage.store import Store


@pytest.fixture
def service():
    with StandIn() as running:
        yield running


def test_each_kind_of_failure_is_told_once_and_so_is_recovery_even_without_a_store(service, tmp_path):
    health = Health(str(tmp_path / "unmounted"), "live", Limits(webhook=service.url))
    health.succeeded("poll", "")
    for text in ("a: HTTP 500 after 3 tries", "a: HTTP 502 after 4 tries", "no store", "a: HTTP 500 after 3 tries"):
        health.failed("poll", text)
    health.succeeded("poll", ""), health.succeeded("poll", ""), health.failed("poll", "no store")
    assert [post["event"] for post in service.posts] == ["failure", "failure", "recovery", "failure"]
    assert service.posts[1] == {"event": "failure", "text": "no store", "run_id": None}


def test_an_alert_that_was_not_delivered_is_tried_again(service, tmp_path):
    location = Store(tmp_path / "s", create=True).location
    assert Health(location, "live", Limits(notify=["nonsense://secret"])).failed("poll", "down").endswith("of `notify`")
    assert Health(location, "live", Limits(webhook=service.url)).failed("poll", "down") is None
    assert len(service.posts) == 1 and b"secret" not in (tmp_path / "s/service/live/poll.json").read_bytes()


def test_the_webhook_goes_through_the_proxy(service, monkeypatch):
    for name in ("NO_PROXY", "no_proxy", "ALL_PROXY", "all_proxy", "HTTP_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("http_proxy", service.url)
    with StandIn() as behind:
        assert alert(Limits(webhook=f"{behind.url}/hook"), "failure", "text") is None
    assert service.paths_posted == [f"{behind.url}/hook"] and not behind.posts


def test_apprise_is_told_too_and_its_address_is_kept_nowhere(service, tmp_path):
    config, address = tiny_signed_project(tmp_path, service), service.url.replace("http", "json") + "/secret"
    config.write_text(config.read_text() + f'max_capital = 0.0001\nnotify = ["{address}"]')
    manifest = run_directly(config, tmp_path / "s")
    assert service.posts[0]["title"] == "cyclecap breach" and "limits are breached" in service.posts[0]["message"]
    assert "secret" not in str(manifest)


def test_a_config_with_a_typo_still_says_whom_to_tell(tmp_path):
    (tmp_path / "c.toml").write_text('name = "ours"\n[[rates]]\nfiel = "a"\n[limits]\nwebhook = "http://127.0.0.1/x"')
    health = health_despite(str(tmp_path / "c.toml"), "s")
    assert (health.name, health.limits.webhook) == ("ours", "http://127.0.0.1/x")


def test_a_served_store_that_vanishes_or_is_replaced_is_refused(service, tmp_path):
    config, location = tiny_signed_project(tmp_path, service), str(tmp_path / "s")
    run_directly(config, open_served_store(location).location)
    open_served_store(location)
    (tmp_path / "s").rename(tmp_path / "unmounted")
    with pytest.raises(StoreError, match="vanished"):
        open_served_store(location)
    assert not (tmp_path / "s").exists()
    run_directly(config, location)
    with pytest.raises(StoreError, match="replaced"):
        open_served_store(location)


def test_status_is_good_only_after_a_good_and_recent_poll_and_run(cli, service, tmp_path):
    config = tiny_signed_project(tmp_path, service)
    assert cli("status").code == cli("status", "--config", config).code == 1
    run_directly(config, "cyclecap-store")
    health = Health(Store("cyclecap-store").location, "default", Limits())
    assert "no poll" in cli("status", "--config", config).out
    health.succeeded("poll", "fine", schedule=Schedule().model_dump())
    assert cli("status").code == cli("status", "--config", config).code == 0

    def later(**by):
        return [
            row["ok"] for row in checks(Store("cyclecap-store"), "default", when=datetime.now(UTC) + timedelta(**by))
        ]

    assert (later(hours=11), later(hours=13)[0], later(days=100)) == ([True, True], False, [False, False])
    service.faults = [500]
    with pytest.raises(CyclecapError):
        run_directly(config, "cyclecap-store")
    assert cli("status").code == 1 and "HTTP 500" in cli("status").out
    run_directly(config, "cyclecap-store")
    health.failed("poll", "a typo")
    assert [row["ok"] for row in json.loads(cli("status", "--format", "json").out)] == [False, True]


def test_opening_the_server_without_a_password_is_warned_of(monkeypatch):
    assert [bool(exposure_warning(host)) for host in ("127.0.0.1", "::1", "localhost", "0.0.0.0")] == [0, 0, 0, 1]
    monkeypatch.setenv("PREFECT_SERVER_API_AUTH_STRING", "user:password")
    assert exposure_warning("0.0.0.0") is None
