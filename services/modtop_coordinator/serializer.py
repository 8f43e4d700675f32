"""How DBOS stores values: as protobuf and JSON. Its default, pickle, runs code when read and ages badly."""

import base64
import json
from typing import Any

from dbos import Serializer
from google.rpc.status_pb2 import Status

from modtop._shared.status import from_status, to_status
from modtop.errors import ModtopError
from modtop.storage.v1.step_pb2 import Step


class ProtobufSerializer(Serializer):
    def name(self) -> str:
        return "modtop_v1"

    def serialize(self, data: Any) -> str:
        if isinstance(data, Step):
            return "step:" + base64.b64encode(data.SerializeToString()).decode()
        if isinstance(data, BaseException):
            error = data if isinstance(data, ModtopError) else ModtopError(f"{type(data).__name__}: {data}")
            return "error:" + base64.b64encode(to_status(error).SerializeToString()).decode()
        return "json:" + json.dumps(data)

    def deserialize(self, serialized_data: str) -> Any:
        kind, _, text = serialized_data.partition(":")
        if kind == "step":
            return Step.FromString(base64.b64decode(text))
        if kind == "error":
            return from_status(Status.FromString(base64.b64decode(text)))
        return json.loads(text)
