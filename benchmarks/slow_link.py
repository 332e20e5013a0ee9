"""Eight full-size MCMIP scans over TLS, on a link of 4 Mbit/s with a queue of 100 kB. It takes six minutes.

The link is the loopback of a network namespace of its own, shaped by `tc`, so it needs Linux with iproute2.
"""

import subprocess
import sys

from benchmarks.scan_inputs import FOLDER
from benchmarks.scan_s3 import day_of, needed_bytes, read_day
from testkit.certificate import write_certificate
from testkit.flaky_s3 import FlakyS3
from testkit.support import loopback_only

SCANS = 8
SHAPE = "ip link set lo up mtu 1500 && tc qdisc add dev lo root tbf rate 4mbit burst 16k limit 100k"


def measure():
    certificate, needed = write_certificate(FOLDER / "server.pem"), SCANS * needed_bytes("MCMIP")
    with FlakyS3(FOLDER / "buckets", certificate=certificate) as server:
        done = read_day(server.secure_url, "MCMIP", SCANS, env={"AWS_CA_BUNDLE": str(certificate)})
        counts = server.counts()
    useful = needed * (1 - done["failed"] / SCANS) / done["seconds"] / 125_000
    print("| Scans that failed | Seconds | Mbit/s of use | Fetched ÷ needed | Connections opened |")
    print("|---|---|---|---|---|")
    print(
        f"| {done['failed']} of {SCANS} | {done['seconds']:.0f} | {useful:.1f} "
        f"| {counts.bytes / needed:.2f} | {counts.connections} |"
    )


def main():
    loopback_only()
    if "inside" in sys.argv:
        return measure()
    day_of("MCMIP")
    inside = [sys.executable, "-m", "benchmarks.slow_link", "inside"]
    return subprocess.run(["unshare", "-rn", "sh", "-c", f'{SHAPE} && exec "$@"', "sh", *inside]).returncode


if __name__ == "__main__":
    sys.exit(main())
