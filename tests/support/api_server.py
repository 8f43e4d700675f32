"""A stand-in for the part of the Kubernetes API that serves EndpointSlices (discovery.k8s.io/v1)."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

NAMESPACE, TOKEN = "design", "a-service-account-token"
PATH = f"/apis/discovery.k8s.io/v1/namespaces/{NAMESPACE}/endpointslices"
LABEL = "kubernetes.io/service-name"


def status(code, reason):
    return {
        "kind": "Status",
        "apiVersion": "v1",
        "status": "Failure",
        "code": code,
        "reason": reason,
        "message": reason,
    }


class ApiServer(ThreadingHTTPServer):
    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.changed = threading.Condition()
        self.slices, self.history = {}, []
        self.version = self.oldest = 100
        self.lists, self.broken = 0, False
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def kubeconfig(self):
        return json.dumps(
            {
                "current-context": "c",
                "contexts": [{"name": "c", "context": {"cluster": "k", "user": "u", "namespace": NAMESPACE}}],
                "clusters": [{"name": "k", "cluster": {"server": f"http://127.0.0.1:{self.server_port}"}}],
                "users": [{"name": "u", "user": {"token": TOKEN}}],
            }
        )

    def put(self, name, service, port, endpoints, family="IPv4"):
        """`endpoints` maps each address to its conditions. The API writes an empty list as null."""
        self._record(
            "MODIFIED" if name in self.slices else "ADDED",
            {
                "apiVersion": "discovery.k8s.io/v1",
                "kind": "EndpointSlice",
                "metadata": {"name": name, "namespace": NAMESPACE, "labels": {LABEL: service}},
                "addressType": family,
                "ports": [{"name": "metrics", "port": 1}, {"name": "grpc", "port": port}]
                if endpoints
                else None,
                "endpoints": [{"addresses": [ip], "conditions": state} for ip, state in endpoints.items()]
                or None,
            },
        )

    def delete(self, name):
        self._record("DELETED", json.loads(json.dumps(self.slices[name])))

    def _record(self, kind, item):
        with self.changed:
            self.version += 1
            item["metadata"]["resourceVersion"] = str(self.version)
            self.slices[item["metadata"]["name"]] = item
            if kind == "DELETED":
                del self.slices[item["metadata"]["name"]]
            self.history.append((self.version, kind, item))
            self.changed.notify_all()

    def compact(self):
        """Forget the history, so that a watch that has not seen all of it gets 410 Gone."""
        with self.changed:
            self.history, self.oldest = [], self.version
            self.changed.notify_all()

    def set_broken(self, broken):
        with self.changed:
            self.broken = broken
            self.changed.notify_all()


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def log_message(self, *_):
        pass

    def do_GET(self):
        url, api = urlsplit(self.path), self.server
        query = {key: values[0] for key, values in parse_qs(url.query).items()}
        self.service = query.get("labelSelector", "").removeprefix(f"{LABEL}=")
        if self.headers["Authorization"] != f"Bearer {TOKEN}" or url.path != PATH:
            self.reply(403, status(403, "Forbidden"))
        elif api.broken:
            self.reply(503, status(503, "ServiceUnavailable"))
        elif query.get("watch", "").lower() == "true":
            self.watch(int(query["resourceVersion"]))
        else:
            with api.changed:
                api.lists += 1
                items, metadata = (
                    list(filter(self.selects, api.slices.values())),
                    {"resourceVersion": str(api.version)},
                )
            self.reply(200, {"kind": "EndpointSliceList", "metadata": metadata, "items": items})

    def selects(self, item):
        return item["metadata"]["labels"][LABEL] == self.service

    def begin(self, code, header, value):
        self.send_response(code)
        self.send_header("Content-Type", "application/json")
        self.send_header(header, value)
        self.end_headers()

    def reply(self, code, body):
        data = json.dumps(body).encode()
        self.begin(code, "Content-Length", str(len(data)))
        self.wfile.write(data)

    def event(self, kind, item):
        line = json.dumps({"type": kind, "object": item}).encode() + b"\n"
        self.wfile.write(b"%x\r\n%s\r\n" % (len(line), line))

    def watch(self, seen):
        api = self.server
        self.begin(200, "Transfer-Encoding", "chunked")
        self.close_connection = True
        with api.changed:
            while not api.broken and seen >= api.oldest:
                for version, kind, item in api.history:
                    if version > seen and self.selects(item):
                        self.event(kind, item)
                seen = api.version
                api.changed.wait()
        if not api.broken:
            self.event("ERROR", status(410, "Expired"))
            self.wfile.write(b"0\r\n\r\n")
