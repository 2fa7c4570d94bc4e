"""gRPC's reflection service, in both of its versions, which differ in nothing but their names."""

import threading
from collections.abc import Iterator

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool
from google.protobuf.descriptor import FileDescriptor
from google.protobuf.message import DecodeError
from grpc_health.v1 import health_pb2
from grpc_reflection.v1alpha import reflection, reflection_pb2

from pdvg_service.api.errors import Refusal
from pdvg_service.server import health, refusals
from pdvg_service.server.calls import Method
from pdvg_service.server.exchange import Exchange
from pdvg_service.server.planner import SERVICE

REFLECTION_STREAMS = 16
"""Each holds a thread for as long as its client keeps asking."""

REFLECTION_METHODS = tuple(
    Method(f"grpc.reflection.{version}.ServerReflection", "ServerReflectionInfo")
    for version in ("v1", "v1alpha")
)

_LARGEST_REQUEST_BYTES = 64 * 2**10


class Reflection:
    def __init__(self) -> None:
        names = [SERVICE.full_name, health.SERVICE_NAME, *(m.service for m in REFLECTION_METHODS)]
        self._servicer = reflection.ReflectionServicer(names, _served_files())
        self._places = threading.Semaphore(REFLECTION_STREAMS)

    def answer(self, exchange: Exchange) -> None:
        if not self._places.acquire(blocking=False):
            raise refusals.no_place()
        try:
            for response in self._servicer.ServerReflectionInfo(_requests(exchange), None):
                exchange.send(response.SerializeToString())
        finally:
            self._places.release()


def _requests(exchange: Exchange) -> Iterator[object]:
    while (data := exchange.receive()) is not None:
        try:
            if len(data) > _LARGEST_REQUEST_BYTES:
                raise DecodeError
            yield reflection_pb2.ServerReflectionRequest.FromString(data)
        except DecodeError:
            problem = "the request is not a ServerReflectionRequest message"
            raise Refusal(grpc.StatusCode.INVALID_ARGUMENT, "INVALID_FIELD", problem) from None


def _served_files() -> descriptor_pool.DescriptorPool:
    """The files that a client may ask for: a service that is listed must also be described."""
    from google.rpc import error_details_pb2, status_pb2

    pool = descriptor_pool.DescriptorPool()

    def add(file: FileDescriptor) -> None:
        for dependency in file.dependencies:
            add(dependency)
        pool.AddSerializedFile(file.serialized_pb)

    add(SERVICE.file)
    # Tools such as grpcurl look up the types of an error's details too.
    for module in (health_pb2, reflection_pb2, status_pb2, error_details_pb2):
        add(module.DESCRIPTOR)
    pool.Add(_version_one())
    return pool


def _version_one() -> descriptor_pb2.FileDescriptorProto:
    """The library ships only the file of v1alpha. This is that file under the names of v1."""

    def renamed(name: str) -> str:
        return name.replace("v1alpha", "v1")

    file = descriptor_pb2.FileDescriptorProto.FromString(reflection_pb2.DESCRIPTOR.serialized_pb)
    file.name, file.package = "grpc/reflection/v1/reflection.proto", renamed(file.package)
    file.ClearField("options")
    for message in file.message_type:
        for field in message.field:
            if field.type_name:
                field.type_name = renamed(field.type_name)
    for method in file.service[0].method:
        method.input_type = renamed(method.input_type)
        method.output_type = renamed(method.output_type)
    return file
