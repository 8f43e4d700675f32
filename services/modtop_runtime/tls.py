"""A server's certificate, read anew when its files change, so that renewing it needs no restart."""

import logging
import ssl
from pathlib import Path

import grpc

from modtop._shared.channels import read_pem
from modtop.errors import InvalidInput

_log = logging.getLogger(__name__)


def server_credentials(certificate: Path, key: Path, client_ca: Path | None) -> grpc.ServerCredentials:
    """With a `client_ca`, only clients with a certificate that it signed can connect."""
    served: tuple[bytes | None, ...] = ()

    def load() -> grpc.ServerCertificateConfiguration | None:
        nonlocal served
        files = tuple(map(read_pem, (key, certificate, client_ca)))
        if files == served:
            return None
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, password="")
        except OSError:
            raise InvalidInput.at(
                "", f"{key} is not the unencrypted key of the certificate {certificate}"
            ) from None
        served = files
        return grpc.ssl_server_certificate_configuration([(files[0] or b"", files[1] or b"")], files[2])

    def reload() -> grpc.ServerCertificateConfiguration | None:
        try:
            return load()
        except InvalidInput as error:  # perhaps halfway through a renewal
            _log.warning("keeping the old certificate", extra={"cause": str(error)})
            return None

    first = load()
    assert first is not None
    return grpc.dynamic_ssl_server_credentials(first, reload, require_client_authentication=bool(client_ca))  # type: ignore[arg-type]
