"""The running daemon's faults, as `pvedge check` and `pvedge status` both list them."""

from collections.abc import Iterator
from pathlib import Path

from pvedge.config import Config
from pvedge.config.digest import CREDENTIAL, digests
from pvedge.daemon.control import Answer, OtherVersionError, ask
from pvedge.publish.mqtt.faults import NOT_AUTHORIZED, SHRINK
from pvedge.version import VERSION

RELOAD, RESTART = "`sudo systemctl reload pvedge`", "`sudo systemctl restart pvedge`"

Fault = tuple[str, str]  # a subject such as "broker", and a sentence

# For the faults whose own text gives only the cause. By the subject's last word.
_REMEDIES = {
    "broker": "check [mqtt] and the broker's log",
    "queue": "check the disk and the state folder's owner",
    "weather": "check [weather] and its source",
}
# The topics whose messages grow with the horizon.
_CURVE_TOPICS = ("/forecast", "/evcc", "/emhass")


def health_faults(health: Answer) -> list[Fault]:
    """All that a `health` payload says is wrong: `faults`, and every part that has a `fault` of its own."""
    found: list[Fault] = list(health.get("faults", {}).items())
    listed = {text for _, text in found}
    found += [(subject, text) for subject, text in _faults_of_parts(health, "") if text not in listed]
    return [(subject, with_remedy(subject, text)) for subject, text in found]


def with_remedy(subject: str, text: str) -> str:
    remedy = _REMEDIES.get(subject.rpartition(" ")[2])
    return f"{text}; {remedy}" if remedy and "; " not in text else text


def _faults_of_parts(part: Answer, subject: str) -> Iterator[Fault]:
    if isinstance(fault := part.get("fault"), str):
        yield subject, fault
    elif part.get("connected") is False:
        yield subject, f"not connected to {part['url']}"
    elif subject == "weather" and part["source"] == "mqtt" and part["until"] is None:
        yield subject, "no forecast has come on [weather] topic; publish one there, retained"
    # A refused message has its own line, and the access list is seldom its cause.
    refused = {message["topic"] for message in part.get("refused", ()) if message["reason"] != NOT_AUTHORIZED}
    if denied := [topic for topic in part.get("denied", ()) if topic not in refused]:
        yield subject, f"it denied {', '.join(denied)}; allow that in the broker's access list"
    if topics := part.get("unconfirmed"):
        yield (
            subject,
            (
                f"what was sent on {', '.join(topics)} did not come back; "
                "let this user write and read that in the broker's access list"
            ),
        )
    for message in part.get("refused", ()):
        what = f"{message['bytes']:,} bytes on {message['topic']} ({message['reason']})"
        yield subject, f"it refuses {what}; {_remedy_for_refusal(message['topic'])}"
    for name, inner in part.items():
        if isinstance(inner, dict) and name != "faults":
            yield from _faults_of_parts(inner, f"{subject} {name}".strip())


def _remedy_for_refusal(topic: str) -> str:
    remedy = "see the broker's log and its limits"
    if "/history/" in topic:
        return f"{remedy}, or give that record up: stop the daemon, and delete the set-aside folder"
    return f"{remedy}; if it is too large, {SHRINK}" if topic.endswith(_CURVE_TOPICS) else remedy


def health_notes(health: Answer) -> Iterator[Fault]:
    """What is worth knowing, and is no present fault of the gateway."""
    performance = health.get("performance") or {}
    if performance.get("underperforming"):
        share = f"{performance['ratio']:.0%}" if performance.get("ratio") is not None else "little"
        yield "plant", f"it gave {share} of the expected energy in 24 hours; look for snow, dirt or an outage"
    for subject, link in (("queue", health), ("sparkplug queue", health.get("sparkplug") or {})):
        queue = link.get("queue", {})
        if dropped := queue.get("dropped"):
            yield subject, f"{dropped:,} records were dropped since the start, for lack of room or as damaged"
        if aside := queue.get("set_aside"):
            yield subject, f"{aside['records']:,} records that the broker refused wait in {aside['folder']}"


def outdated(config: Config, folder: Path) -> Iterator[Fault]:
    """Where the daemon in `folder` differs from the installed program, or from the file as it is now."""
    try:
        running = ask(folder, "identity")
    except OtherVersionError:
        running = {"version": "an older version"}
    if running is None:
        return
    if running["version"] != VERSION:
        yield (
            "daemon",
            f"it still runs {running['version']}, and pvedge {VERSION} is installed; run {RESTART}",
        )
        return
    changed = [name for name, digest in digests(config).items() if running["digests"].get(name) != digest]
    if not changed:
        return
    if Path(running["config"]).resolve() != config.path.resolve():
        yield "configuration", f"the daemon runs with {running['config']}; name that file with --config"
        return
    # systemd copies credentials only when it starts the service.
    remedy = RESTART if any(name.startswith(CREDENTIAL) for name in changed) else RELOAD
    yield "configuration", f"the daemon still runs an older one: {', '.join(changed)} changed; run {remedy}"
