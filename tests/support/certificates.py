"""A certificate authority of the tests' own."""

import trustme


class Authority:
    """Keeps its own certificate in `file`."""

    def __init__(self, folder):
        folder.mkdir()
        self._folder, self._ca, self.file = folder, trustme.CA(), folder / "ca.pem"
        self._ca.cert_pem.write_to_path(self.file)

    def issue(self, name, *aliases, into=None):
        """The files of a certificate and its key."""
        issued = self._ca.issue_cert(name, *aliases)
        certificate, key = into or (self._folder / f"{name}.crt", self._folder / f"{name}.key")
        issued.cert_chain_pems[0].write_to_path(certificate)
        issued.private_key_pem.write_to_path(key)
        return certificate, key


def serving(certificate, key):
    """The flags that make a server use a certificate."""
    return [f"--tls-cert={certificate}", f"--tls-key={key}"]
