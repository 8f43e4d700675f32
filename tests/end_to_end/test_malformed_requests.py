"""Seeded damage to real requests: every solver answers or refuses, and none crashes, hangs or faults.

The requests are those that the pipelines send for the tiny problems in deploy/warm-up.
"""

import asyncio
import os
import random

import numpy as np
import pytest
from google.protobuf.descriptor import FieldDescriptor

import modtop
from modtop import errors
from modtop._shared.contracts import route, services_of
from modtop._shared.rules import REAL_TYPES
from modtop._shared.servers import SOLVERS
from modtop.arrays import pack, to_message, unpack
from modtop.fe_assembly.v1.analysis_pb2 import AnalyzeModesRequest, AnalyzeStaticsRequest
from modtop.polynomial_opt.v1.program_pb2 import MinimizePolynomialRequest
from modtop.type.v1.array_pb2 import Array
from modtop_coordinator import pipelines
from modtop_coordinator.job import Job
from tests.support.problems import KINDS, ROOT

TRIES = int(os.environ.get("MALFORMED_TRIES", "25"))
METHODS = [method for server in SOLVERS for service in services_of(server) for method in service.methods]
PROBLEMS = sorted((ROOT / "deploy/warm-up").glob("*.yaml"))
HANG_SECONDS = 120  # room for compiling a kernel on a busy machine


class Recorder:
    """Stands in for the coordinator's routing, and keeps the first request of each type from a problem."""

    def __init__(self, call):
        self.requests, self._call = {}, call

    async def call(self, request, *_):
        self.requests.setdefault(
            request.DESCRIPTOR.full_name, type(request).FromString(request.SerializeToString())
        )
        answer = self._call(request)
        return (answer[-1] if isinstance(answer, list) else answer).SerializeToString()


@pytest.fixture(scope="module")
def real_requests(call):
    found = {request.DESCRIPTOR.full_name: [request] for request in direct_requests()}
    for (request,) in found.values():
        call(request)  # sound until it is damaged
    for path in PROBLEMS:
        recorder, problem = Recorder(call), modtop.load_problem(path)
        for step in (pipelines.validate, pipelines.run):
            asyncio.run(step(Job(recorder, "", problem.seed, None, None), problem))
        for name, request in recorder.requests.items():
            found.setdefault(name, []).append(request)
    return found


def direct_requests():
    """For the RPCs that no pipeline calls."""
    ply = {"thickness": 0.05, "e1": 9, "e2": 2, "g12": 1, "nu12": 0.3, "density": 1}
    model = {
        "nodes": [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1]],
        "bars": [[4, 1], [4, 2]],
        "areas": [0.1, 0.2],
        "material": {"youngs_modulus": 1, "density": 1},
        "shells": [{"quads": [[0, 1, 2, 3]], "plies": [ply]}],
        "supports": [
            {"between": [{"coordinates": [0, 0, 0]}, {"coordinates": [0, 1, 1]}], "fix": range(1, 7)}
        ],
        "masses": [{"at": [1, 1, 0], "mass": 1}],
    }
    case = {"loads": [{"at": [1, 1, 0], "force": [0, 0, 1]}], "pressures": [1]}
    program = {
        "objective": {"exponents": [[1, 0], [1, 1]], "coefficients": [1.0, 2.0]},
        "constraints": [{"exponents": [[0, 0], [2, 0], [0, 2]], "coefficients": [1.0, -1.0, -1.0]}],
    }
    return [
        to_message(AnalyzeStaticsRequest, model=model, load_cases=[case]),
        to_message(AnalyzeModesRequest, model=model),
        to_message(MinimizePolynomialRequest, **program, lower=[-1, -1], upper=[1, 1]),
    ]


def slots(message):
    """Every field of a message and of the messages in it, with the first and last entries of lists."""
    present = dict(message.ListFields())
    for field in message.DESCRIPTOR.fields:
        yield message, field
        if field.message_type and field.message_type is not Array.DESCRIPTOR and field in present:
            inner = present[field] if field.is_repeated else [present[field]]
            for index in {0, len(inner) - 1}:
                yield from slots(inner[index])


def strange_value(field, old, rng):
    if field.enum_type:
        return rng.choice([99, *field.enum_type.values_by_number])
    if field.cpp_type in REAL_TYPES:
        return rng.choice([0, -1, -old, old + 0.37, 1e300, 1e-300, old * 1e12, old * 1e-12, float("nan")])
    if field.type == FieldDescriptor.TYPE_STRING:
        return rng.choice(["", "../\0", old[:-1], "#" * 3000])
    if field.type == FieldDescriptor.TYPE_BYTES:
        return rng.choice([old[:-1], old[::-1], rng.randbytes(64)])
    if field.type == FieldDescriptor.TYPE_BOOL:
        return not old
    signed = field.cpp_type in (FieldDescriptor.CPPTYPE_INT32, FieldDescriptor.CPPTYPE_INT64)
    return rng.choice([0, 1, max(old - 1, 0), min(old + 1, 2**31 - 1), 2**31 - 1, -7 * signed])


def strange_array(message, rng):
    values = np.atleast_1d(unpack(message) if message.data_type else np.ones(2))
    spiked = values.astype(float if values.dtype.kind == "f" else np.int64)
    if values.size:
        spikes = [0, -1, 1e300, np.inf] if values.dtype.kind == "f" else [0, -2, int(values.max()) + 1, 2**40]
        spiked.flat[rng.randrange(values.size)] = rng.choice(spikes)
    return pack(
        rng.choice(
            [spiked, spiked, values[:-1], values[:0], values[::-1], values[None], values.T, 0 * values]
        )
    )


def damage(message, rng):
    """Change one field in place, and say which and how."""
    owner, field = rng.choice(list(slots(message)))
    value = getattr(owner, field.name)
    if field.message_type is Array.DESCRIPTOR and (not field.is_repeated or value) and rng.random() < 0.9:
        target = rng.choice(value) if field.is_repeated else value
        target.CopyFrom(strange_array(target, rng))
    elif field.is_repeated and value and not field.message_type and rng.random() < 0.6:
        index = rng.randrange(len(value))
        value[index] = strange_value(field, value[index], rng)
    elif field.is_repeated and value and rng.random() < 0.7:
        rng.choice([value.pop, lambda: value.append(value[0])])()
    elif field.is_repeated and field.message_type and not value:
        value.add()
    elif field.message_type and not field.is_repeated and not owner.HasField(field.name):
        value.SetInParent()
    elif field.is_repeated or field.message_type:
        owner.ClearField(field.name)
    else:
        setattr(owner, field.name, strange_value(field, value, rng))
    return f"{field.full_name} = {' '.join(str(getattr(owner, field.name)).split())[:120]}"


def faults(originals, send, seed):
    rng, found = random.Random(seed), []
    for _ in range(TRIES):
        original = rng.choice(originals)
        message = type(original).FromString(original.SerializeToString())
        what = damage(message, rng)
        try:
            send(message)
        except (errors.InvalidInput, errors.TooLarge):
            pass
        except errors.ModtopError as error:
            found.append(f"{what}: {error!r}")
    return found


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_solvers(services, real_requests, method):
    def send(request):
        if method.server_streaming:
            list(solver.stream(request, timeout=HANG_SECONDS))
        else:
            solver.call(request, timeout=HANG_SECONDS)

    with modtop.Solver(services.replicas(route(method.input_type)[0])[0].address) as solver:
        assert not faults(real_requests[method.input_type.full_name], send, method.name)


@pytest.mark.parametrize("kind", KINDS)
def test_the_coordinator(client, kind):
    def send(problem):
        if not problem.HasField("time_limit") or problem.time_limit.seconds > 0:
            problem.time_limit.FromMilliseconds(300)
        job = client.submit(problem)
        try:
            job.result(timeout=HANG_SECONDS)
        finally:
            job.delete()

    problems = [problem for problem in map(modtop.load_problem, PROBLEMS) if problem.HasField(kind)]
    assert not faults(problems, send, kind)
