"""Keeps an observer's token in a file for Prometheus: `observer_token.py SERVER_URL FILE`.

The operator's token is SVEP_TOKEN, and the certificate authority SVEP_CA.
"""

import os
import ssl
import sys
from pathlib import Path

import httpx


def main(url: str, file: Path) -> None:
    trust = ssl.create_default_context(cafile=os.environ["SVEP_CA"])
    with httpx.Client(base_url=url, verify=trust, trust_env=False) as http:
        held = file.read_text().strip() if file.exists() else ""
        if not (held and http.get("/metrics", headers={"Authorization": f"Bearer {held}"}).is_success):
            operator = {"Authorization": f"Bearer {os.environ['SVEP_TOKEN']}"}
            issued = http.post("/v1/tokens", headers=operator, json={"role": "observer", "label": "prometheus"})
            file.write_text(issued.raise_for_status().json()["token"])
    # Prometheus is another user, and nobody else has this volume.
    file.parent.chmod(0o755)
    file.chmod(0o644)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
