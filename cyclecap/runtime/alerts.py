"""Telling people: a JSON POST to the webhook, and a message to each of Apprise's addresses."""

import logging
import os
import time

from cyclecap.config.settings import Limits

WEBHOOK_VARIABLE, NOTIFY_VARIABLE = "CYCLECAP_WEBHOOK", "CYCLECAP_NOTIFY"
_TRIES = 3


def _post(url: str, payload: dict[str, object]) -> str | None:
    """With httpx's defaults, which follow the proxy and certificate variables."""
    import httpx

    problem = None
    for tries in range(_TRIES):
        time.sleep(0.25 * tries)
        try:
            status = httpx.post(url, json=payload, timeout=10).status_code
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:  # nothing was sent, so it cannot arrive twice
            problem = f"the webhook could not be reached ({type(error).__name__})"
        except (httpx.HTTPError, httpx.InvalidURL, ImportError, OSError, ValueError) as error:  # or a proxy variable
            return f"the webhook could not be reached ({type(error).__name__})"
        else:
            return None if status < 300 else f"the webhook answered HTTP {status}"
    return problem


def _notify(urls: list[str], event: str, text: str) -> str | None:
    import apprise

    logging.getLogger("apprise").disabled = True  # its messages can quote an address
    kinds = {"failure": apprise.NotifyType.FAILURE, "recovery": apprise.NotifyType.SUCCESS}
    kind, failed = kinds.get(event, apprise.NotifyType.WARNING), []
    for number, url in enumerate(urls, 1):
        sender = apprise.Apprise()
        if not (sender.add(url) and sender.notify(text, f"cyclecap {event}", kind, apprise.NotifyFormat.TEXT)):
            failed.append(str(number))
    return f"nothing could be sent to address {', '.join(failed)} of `notify`" if failed else None


def alert(limits: Limits, event: str, text: str, **details: object) -> str | None:
    """Send an alert to whatever the settings or the environment name. Returns what went wrong, without an address."""
    webhook = limits.webhook or os.environ.get(WEBHOOK_VARIABLE)
    others = limits.notify or os.environ.get(NOTIFY_VARIABLE, "").split()
    problems = [
        _post(webhook, {"event": event, "text": text, **details}) if webhook else None,
        _notify(others, event, text) if others else None,
    ]
    return "; ".join(filter(None, problems)) or None
