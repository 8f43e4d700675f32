"""What every client does, in Python. Each function returns what it saw, and test_clients.py judges that.

Its twins are clients/typescript/conformance/scenario.ts and clients/go/internal/conformance/main.go.
"""

import grpc
import numpy as np
from google.protobuf.json_format import MessageToDict, ParseDict

import modtop
from modtop.arrays import pack, unpack
from modtop.errors import DeadlineExceeded
from modtop.type.v1.array_pb2 import Array


def failure(action):
    try:
        action()
    except modtop.ModtopError as error:
        return {
            "code": grpc.StatusCode[error.code].value[0],
            "reason": error.reason,
            "message": str(error),
            "fields": [violation.field for violation in getattr(error, "violations", ())],
            "delay": getattr(error, "retry_delay", 0),
        }
    return None


def events(job, offset=0):
    return [[event.offset, event.message] for event in job.events(offset)]


def labels(client, done=None):
    return [job.metadata.display_name for job in client.jobs(done=done)]


def listed(message):
    try:
        array = unpack(message)
    except ValueError:
        return None
    return {"shape": list(array.shape), "values": array.ravel().tolist()}


class Scenario:
    def __init__(self, setting):
        self.setting, self.clients = setting, []

    def run(self):
        parts = self.solving, self.mistakes, self.listing, self.cancelling, self.access, self.arrays
        try:
            return {part.__name__: part() for part in parts}
        finally:
            for client in self.clients:
                client.close()

    def problem(self, name):
        return ParseDict(self.setting["problems"][name], modtop.Problem())

    def connect(self, server, **options):
        address = self.setting["servers"].get(server, server)
        self.clients.append(modtop.Client(address, **{"token": self.setting["token"]} | options))
        return self.clients[-1]

    def secured(self, ca, **options):
        identity = {name: self.setting[name] for name in ("certificate", "key")}
        return self.connect("secure", tls=modtop.Tls(ca=ca, server_name="coordinator", **identity), **options)

    def solving(self):
        """One job from start to end, through a proxy that keeps cutting the connection."""
        client = self.connect("cutting")
        client.status()
        job = client.submit(self.problem("small"), display_name="small")
        watched, result = events(job), job.result()
        fetched = client.job(job.name.removeprefix("operations/"))
        return {
            "events": watched,
            "later_events": events(job, 5),
            "objective": result.objective,
            "densities": [listed(module.densities) for module in result.modular_continuum.modules],
            "fetched": [fetched.done, fetched.metadata.state, fetched.metadata.kind],
            "same_problem": job.problem() == self.problem("small"),
            "jobs": labels(client),
        }

    def mistakes(self):
        client, problem = self.connect("plain"), self.problem
        job = client.submit(problem("off_the_mesh"), request_id="once")
        return {
            "same_job": client.submit(problem("off_the_mesh"), request_id="once").name == job.name,
            "reused_id": failure(lambda: client.submit(problem("small"), request_id="once")),
            "out_of_range": failure(lambda: client.submit(problem("out_of_range"))),
            "sizes": list(client.validate(problem("small")).sizes),
            "invalid": failure(lambda: client.validate(problem("off_the_mesh"))),
            "too_large": failure(lambda: client.validate(problem("huge"))),
            "failed_job": failure(job.result),
            "deleted": failure(job.delete),
            "not_found": failure(lambda: client.job(job.name)),
            "not_found_watching": failure(lambda: events(job)),
        }

    def listing(self):
        client = self.connect("plain", token=self.setting["archive_token"])
        return {"all": labels(client), "done": labels(client, True), "unfinished": labels(client, False)}

    def cancelling(self):
        """Over TLS, on a coordinator that has room for one job."""
        client = self.secured(self.setting["ca"])
        job = client.submit(self.problem("endless"))
        next(job.events())
        return {
            "timed_out": failure(lambda: job.result(timeout=0.05))["reason"] == DeadlineExceeded.reason,
            "running": client.status().running_jobs,
            "busy": failure(lambda: client.submit(self.problem("small"))),
            "cancel": failure(job.cancel),
            "cancelled": failure(job.result),
            "state": client.job(job.name).metadata.state,
        }

    def access(self):
        """The clients for `addresses` make no call, and so no connection."""
        return {
            "no_token": failure(self.connect("plain", token="").status),
            "wrong_token": failure(self.connect("plain", token="wrong").status),
            "unprintable_token": failure(lambda: self.connect("plain", token="a\nb")),
            "other_authority": failure(self.secured(self.setting["other_ca"], patience=0).status),
            "public_authorities": failure(self.connect("https", patience=0).status),
            "nobody_there": failure(self.connect("absent", patience=0.3).status),
            "addresses": [failure(lambda a=a: self.connect(a)) for a in self.setting["addresses"]],
        }

    def arrays(self):
        numbers = np.array([0, 1, 2, 3, 4, 200], dtype=float)
        typed = [numbers.astype(kind).reshape(2, 3) for kind in ("f8", "f4", "i8", "i4", "u1")]
        return {
            "decoded": [listed(ParseDict(message, Array())) for message in self.setting["arrays"]],
            "encoded": [MessageToDict(pack(values)) for values in [*typed, numbers]],
        }
