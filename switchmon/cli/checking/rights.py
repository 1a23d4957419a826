"""Try what the broker lets the daemon do: each subscription, each publication, and retained messages."""

import uuid
from collections.abc import Iterator
from contextlib import suppress
from typing import get_args

from switchmon.cli.checking.findings import Finding
from switchmon.daemon.access import Access
from switchmon.daemon.broker.client import Client
from switchmon.daemon.broker.link import LinkDown
from switchmon.daemon.broker.retained import read_retained
from switchmon.daemon.broker.topics import NOBODY, OPTIONAL, Outlet, Topics


def try_subscriptions(access: Access, topics: Topics) -> Iterator[Finding]:
    filters = topics.filters()
    for name in (*filters.needed, *filters.helpful, *filters.states):
        try:
            with Client(access, [name]):
                finding = Finding("ok", "subscription", f"{name} is granted")
        except LinkDown as error:
            remedy = "Let this login read it in the broker's ACL"
            finding = Finding(
                "FAILED" if name in filters.needed else "note", "subscription", f"{name}: {error}", remedy
            )
        yield finding


def try_publications(access: Access, topics: Topics) -> Iterator[Finding]:
    for outlet in get_args(Outlet):
        name = topics.outlet(outlet, "+")
        if refusal := _refusal_of(access, topics.outlet(outlet, NOBODY)):
            remedy = "Let this login write it in the broker's ACL"
            yield Finding("note" if outlet in OPTIONAL else "FAILED", "publication", f"{name}: {refusal}", remedy)
        else:
            yield Finding("ok", "publication", f"{name} is taken")
    if access.dialect.version != "5":
        found = "MQTT 3.1.1 also confirms what an ACL denies"
        yield Finding("note", "publication", found, "Send one throw, and see that its verdict arrives")


def _refusal_of(access: Access, topic: str) -> LinkDown | None:
    """The message is empty, and goes one level below where subscribers listen, if the ACL allows it there."""
    refusal = None
    for each in (f"{topic}/check", topic):
        try:
            with Client(access) as client:
                client.publish(each, b"")
        except LinkDown as error:
            refusal = error
        else:
            return None
    return refusal


def try_retaining(access: Access, topics: Topics) -> Finding:
    folder = topics.probe(uuid.uuid4().hex[:8])
    try:
        return _of_own_message(access, topic=f"{folder}/retained", wildcard=f"{folder}/+")
    except LinkDown:
        with suppress(LinkDown):
            if read_retained(access, topics.filters().states):
                return Finding("ok", "retained messages", "the broker holds the switches' states")
    remedy = f"To try it, let this login read and write {topics.probe('#')}"
    return Finding("note", "retained messages", "they could not be tried", remedy)


def _of_own_message(access: Access, topic: str, wildcard: str) -> Finding:
    with Client(access, [topic]) as client:
        client.publish(topic, b"probe", retain=True)
        client.settle()
        try:
            if client.receive(timeout=1.0) is None:
                raise LinkDown("the message was denied in silence")
            is_found, is_found_by_name = (bool(read_retained(access, [each])) for each in (wildcard, topic))
        finally:
            client.publish(topic, b"", retain=True)
    if is_found:
        return Finding("ok", "retained messages", "the broker keeps them")
    found = "a wildcard is given none, as on RabbitMQ" if is_found_by_name else "the broker keeps none"
    remedy = "The daemon works, but the notifier and the centre learn of a standing alarm only when it is next sent"
    return Finding("note", "retained messages", found, remedy)
