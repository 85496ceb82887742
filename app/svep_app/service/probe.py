"""The container's health check: `python -m svep_app.service.probe` exits with 0 if the server beside it is ready."""

import http.client
import ssl
import sys

from svep_app.service.config import variable

_ANSWER_WITHIN = 4.0  # s


def main() -> int:
    host = variable("host") or "127.0.0.1"
    address = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), int(variable("port") or 8000)
    connection = http.client.HTTPConnection(*address, timeout=_ANSWER_WITHIN)
    if variable("tls-cert"):
        # The certificate is for the name that others use, and nothing secret is sent.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        connection = http.client.HTTPSConnection(*address, timeout=_ANSWER_WITHIN, context=context)
    try:
        connection.request("GET", "/healthz")
        return 0 if connection.getresponse().status == 200 else 1
    except (OSError, http.client.HTTPException) as error:
        print(f"no answer: {error}", file=sys.stderr)
        return 1
    finally:
        connection.close()


if __name__ == "__main__":
    sys.exit(main())
