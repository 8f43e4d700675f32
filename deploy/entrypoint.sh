#!/bin/sh
# Numba reads its cache only from a folder that it can write to, and the root file system is read-only.
set -e
mkdir -p "$NUMBA_CACHE_DIR"
cp -R /opt/modtop/kernels/. "$NUMBA_CACHE_DIR"
exec python3 -P -m modtop serve "$@"
