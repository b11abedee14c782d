#!/usr/bin/env bash
# Fetches what the CPU-level test runs on, into target/cpu-tools: Unicorn from PyPI, and QEMU 10,
# which has an eMMC, from Debian's backports. It installs nothing on the machine, and does nothing if both are there.
set -euo pipefail

root=$(cd "$(dirname "$0")/../.." && pwd)
tools=$root/target/cpu-tools
scratch=$tools/unfinished
rm -rf "$scratch"
mkdir -p "$scratch"

if [ ! -e "$tools/libunicorn.so.2" ]; then
    python3 -m pip download --quiet --disable-pip-version-check --no-deps --only-binary :all: \
        --dest "$scratch" unicorn==2.1.4
    python3 -m zipfile --extract "$scratch"/unicorn-*.whl "$scratch"
    mv "$scratch/unicorn/lib/libunicorn.so.2" "$tools"
fi

if [ ! -e "$tools/qemu-10" ]; then
    bash "$root/xtask/unpack-debs.sh" --backports "$scratch/qemu-10" qemu-system-arm
    mv "$scratch/qemu-10" "$tools"
fi
rm -rf "$scratch"
