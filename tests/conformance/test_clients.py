"""The clients of all languages run one scenario against real services, and must see the same."""

import asyncio
import re
import textwrap
from functools import cache

import pytest
from grpc import StatusCode

import modtop
from modtop.arrays import unpack
from modtop.coordinator.v1.coordinator_pb2 import JOB_STATE_CANCELLED, JOB_STATE_SUCCEEDED
from tests.conformance.proxy import CuttingProxy
from tests.conformance.setting import ADDRESSES, ARCHIVED, ARRAYS, CUTS, PROBLEMS, token_of
from tests.conformance.toolchains import go
from tests.support.docs import blocks
from tests.support.processes import output_of
from tools.client_stubs import GO, TYPESCRIPT

STRUCTURE = "problem.modular_continuum.structures[0]"


def gist(failure):
    return failure["code"], failure["reason"], failure["fields"], failure["delay"]


def error(code, reason=None, fields=(), delay=0):
    return StatusCode[code].value[0], reason or code, list(fields), delay


def invalid(*fields):
    return error("INVALID_ARGUMENT", "INVALID_INPUT", fields)


def listed(array):
    return {"shape": list(array.shape), "values": array.ravel().tolist()}


@pytest.fixture(scope="module")
def undisturbed(client):
    job = client.submit(PROBLEMS["small"])
    return [[event.offset, event.message] for event in job.events()], job.result()


def test_cut_connections_lose_and_repeat_nothing(seen, undisturbed):
    events, result = undisturbed
    assert [offset for offset, _ in events] == list(range(len(events)))
    assert seen["solving"] == {
        "events": events,
        "later_events": events[5:],
        "objective": result.objective,
        "densities": [listed(unpack(module.densities)) for module in result.modular_continuum.modules],
        "fetched": [True, JOB_STATE_SUCCEEDED, "modular_continuum"],
        "same_problem": True,
        "jobs": ["small"],  # one, though the answer to its submission was lost
    }


def test_a_request_id_names_one_job(seen):
    assert seen["mistakes"]["same_job"] is True
    assert gist(seen["mistakes"]["reused_id"]) == invalid("request_id")


def test_mistakes_name_their_fields_in_calls_and_jobs_alike(seen):
    mistakes = seen["mistakes"]
    assert gist(mistakes["out_of_range"]) == invalid(
        "problem.modular_continuum.volume_fraction", f"{STRUCTURE}.weight"
    )
    assert gist(mistakes["invalid"]) == invalid(f"{STRUCTURE}.load_cases[0].loads[0].at")
    assert mistakes["failed_job"] == mistakes["invalid"]
    assert gist(mistakes["too_large"]) == error("RESOURCE_EXHAUSTED", "TOO_LARGE")


def test_a_valid_problem_has_a_size(seen, client):
    assert seen["mistakes"]["sizes"] == list(client.validate(PROBLEMS["small"]).sizes) != []


def test_a_deleted_job_is_not_found(seen):
    assert seen["mistakes"]["deleted"] is None
    for use in ("not_found", "not_found_watching"):
        assert gist(seen["mistakes"][use]) == error("NOT_FOUND")


def test_a_list_runs_over_pages(seen):
    assert seen["listing"] == {"all": ARCHIVED[::-1], "done": ARCHIVED[::-1], "unfinished": []}


def test_a_job_over_tls_outlives_a_timeout_fills_the_queue_and_is_cancelled(seen):
    cancelling = seen["cancelling"]
    assert (cancelling["timed_out"], cancelling["running"]) == (True, 1)
    assert gist(cancelling["busy"]) == error("RESOURCE_EXHAUSTED", "BUSY", delay=5)
    assert (cancelling["cancel"], cancelling["state"]) == (None, JOB_STATE_CANCELLED)
    assert gist(cancelling["cancelled"]) == error("CANCELLED")


def test_strangers_are_refused_on_both_sides(seen):
    access = seen["access"]
    for case in ("no_token", "wrong_token"):
        assert gist(access[case]) == error("UNAUTHENTICATED")
    for case in ("other_authority", "public_authorities", "nobody_there"):
        assert gist(access[case]) == error("UNAVAILABLE")
    for case in ("other_authority", "public_authorities"):
        assert re.search("unknown authority|verify", access[case]["message"], re.IGNORECASE)


def test_a_token_does_not_leave_the_machine_in_the_clear_by_accident(seen):
    assert gist(seen["access"]["unprintable_token"]) == invalid("token")
    refusals = [failure and gist(failure) for failure in seen["access"]["addresses"]]
    assert refusals == [None if taken else invalid("token") for taken in ADDRESSES.values()]


def test_arrays_decode_exactly_and_broken_ones_are_refused(seen):
    assert seen["arrays"]["decoded"] == [*map(listed, ARRAYS), None, None, None, None]


@pytest.mark.parametrize("other", ["typescript", "go"])
def test_all_saw_the_same(seen_by, other):
    """To the letter, but for the jobs' ids and each library's words for a failed connection."""

    def comparable(value):
        if isinstance(value, dict):
            return {key: comparable(entry) for key, entry in value.items() if key != "misuse"}
        if isinstance(value, str):
            return re.sub(r"(?s)operations/\w+|(?<=no answer from the coordinator).*", "", value)
        return value

    assert comparable(seen_by(other)) == comparable(seen_by("python"))


@pytest.mark.parametrize(("other", "own"), [("typescript", ["^INVALID_INPUT .*Problem.seed"]), ("go", [])])
def test_misuse_is_explained(seen_by, other, own):
    causes = ["the client is closed", "needs 16 bytes of data, not 12", "entry 1 is .* cannot hold", *own]
    for cause, message in zip(causes, seen_by(other)["misuse"], strict=True):
        assert re.search(cause, message)


def test_asyncio_rides_out_the_cuts_too(servers, undisturbed):
    async def solving(address):
        async with modtop.AsyncClient(address, token=token_of("asyncio")) as client:
            await client.status()
            job = await client.submit(PROBLEMS["small"])
            events = [[event.offset, event.message] async for event in job.events()]
            assert (events, await job.result()) == undisturbed
            assert [each.name async for each in client.jobs()] == [job.name]

    with CuttingProxy(servers.plain, CUTS) as proxy:
        asyncio.run(solving(proxy.address))
        assert proxy.markers == []


@pytest.fixture(scope="module")
def printed_by(programs, services):
    where = {"MODTOP_SERVER": services.address, "MODTOP_TOKEN": ""}
    return cache(lambda language: output_of(*programs(language)["example"], environment=where))


def test_the_examples_print_one_design(printed_by, language):
    heading, upper, lower = printed_by(language).split("\n\n")
    assert re.fullmatch(r"compliance \d+\.\d\d", heading)
    assert upper.split() == lower.split()[::-1]  # the problem is its own mirror image
    assert 0.4 < upper.count("##") / 100 < 0.6
    assert printed_by(language) == printed_by("python")


def test_go_is_formatted_and_vetted(programs):
    programs("go")
    assert output_of(f"{go('env', 'GOROOT').strip()}/bin/gofmt", "-l", GO) == ""
    go("vet", "./...")


@pytest.mark.parametrize(
    ("fence", "example"),
    [("ts", TYPESCRIPT / "examples" / "cantilever.ts"), ("go", GO / "examples" / "cantilever" / "main.go")],
)
def test_the_manual_quotes_the_examples(fence, example):
    text = example.read_text(encoding="utf-8")
    (snippet,) = blocks("clients.md", fence)
    assert snippet in text or textwrap.indent(snippet, "\t") in text
