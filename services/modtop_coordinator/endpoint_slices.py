"""Follows the EndpointSlices of a Kubernetes Service: list them, watch them, and list again when lost."""

import logging
import os
import time
from collections.abc import Iterator
from http import HTTPStatus
from pathlib import Path
from typing import Any

from kubernetes import client, config, watch

from modtop_coordinator.addresses import host_and_port, one_family

PORT_NAME = "grpc"

_OWN_NAMESPACE = Path("/var/run/secrets/kubernetes.io/serviceaccount/namespace")
_WATCH_SECONDS = 120
_CONNECT_SECONDS = 10
_LONGEST_PAUSE = 15.0

_log = logging.getLogger(__name__)


class EndpointSlices:
    """Uses the file that KUBECONFIG names if it is set, and otherwise the pod's service account."""

    def __init__(self, service: str, namespace: str | None) -> None:
        settings = client.Configuration()
        try:
            if file := os.environ.get("KUBECONFIG"):
                config.load_kube_config(file, client_configuration=settings)
                namespace = namespace or config.list_kube_config_contexts(file)[1]["context"].get("namespace")
            else:
                config.load_incluster_config(client_configuration=settings)
                namespace = namespace or _OWN_NAMESPACE.read_text(encoding="ascii").strip()
        except (config.ConfigException, OSError) as error:
            raise ValueError(
                f"finding {service} needs a pod's service account or KUBECONFIG: {error}"
            ) from None
        self._list = client.DiscoveryV1Api(client.ApiClient(settings)).list_namespaced_endpoint_slice
        self._service = service
        self._query = {
            "namespace": namespace or "default",
            "label_selector": f"kubernetes.io/service-name={service}",
        }

    def follow(self) -> Iterator[list[str]]:
        """The ready pods' addresses, anew with every change. They stand while the API server is away."""
        pause = 0.0
        while True:
            started = time.monotonic()
            try:
                for slices in self._list_and_watch():
                    yield one_family([address for addresses in slices.values() for address in addresses])
            except Exception as error:
                if getattr(error, "status", None) != HTTPStatus.GONE:  # that only asks for a new list
                    cause = getattr(error, "reason", None) or error
                    _log.warning(
                        "cannot follow a Service", extra={"service": self._service, "cause": str(cause)}
                    )
            pause = (
                0.1 if time.monotonic() - started > _LONGEST_PAUSE else min(2 * pause + 0.1, _LONGEST_PAUSE)
            )
            time.sleep(pause)

    def _list_and_watch(self) -> Iterator[dict[str, list[str]]]:
        listed = self._list(**self._query, _request_timeout=(_CONNECT_SECONDS, _WATCH_SECONDS))
        slices = {each.metadata.name: _ready_addresses(each) for each in listed.items}
        yield slices
        changes = watch.Watch().stream(
            self._list,
            **self._query,
            resource_version=listed.metadata.resource_version,
            timeout_seconds=_WATCH_SECONDS,
            _request_timeout=(_CONNECT_SECONDS, _WATCH_SECONDS + _CONNECT_SECONDS),
        )
        for change in changes:
            if change["type"] in ("ADDED", "MODIFIED", "DELETED"):
                changed = change["object"]
                slices.pop(changed.metadata.name, None)
                if change["type"] != "DELETED":
                    slices[changed.metadata.name] = _ready_addresses(changed)
                yield slices


def _ready_addresses(endpoint_slice: Any) -> list[str]:
    ports = endpoint_slice.ports or []
    port = next((each.port for each in ports if each.name == PORT_NAME or len(ports) == 1), None)
    return [
        host_and_port(endpoint.addresses[0], port)  # the API gives further addresses no meaning
        for endpoint in endpoint_slice.endpoints or []
        if port and endpoint.addresses and _takes_calls(endpoint.conditions)
    ]


def _takes_calls(conditions: Any) -> bool:
    """The API defines an unknown `ready` as true, and an unknown `terminating` as false."""
    return conditions is None or (conditions.ready is not False and not conditions.terminating)
