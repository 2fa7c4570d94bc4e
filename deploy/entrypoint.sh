#!/bin/sh
# Runs `pdvg` with the kernels that were compiled into the image. Numba reads a cache only where it
# could also write, so they are copied to the one writable place.
set -eu
bin=$(dirname "$0")
kernels=$bin/../kernels
if ! mkdir -p "$PDVG_CACHE_DIR" || ! cp -R "$kernels/." "$PDVG_CACHE_DIR"; then
    echo "error: $PDVG_CACHE_DIR must be writable; with a read-only root, mount a tmpfs on /tmp" >&2
    exit 2
fi
# The best level that this processor runs and the image holds, unless KERNEL_CPU names one.
for level in ${KERNEL_CPU:-$(sh "$bin/cpu_levels.sh" | grep -Fx -f "$kernels/levels")}; do
    export NUMBA_CPU_NAME="$level"
    break
done
exec pdvg "$@"
