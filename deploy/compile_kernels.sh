#!/bin/sh
# Compiles the image's kernels into PDVG_CACHE_DIR, and lists their levels of processor there.
# Compiling runs them, so a builder can make only the levels that its own processor has.
set -eu
levels=${KERNEL_CPU:-$(sh "$(dirname "$0")/cpu_levels.sh")}
for level in $levels; do
    echo "Compiling the kernels for $level"
    NUMBA_CPU_NAME=$level NUMBA_CPU_FEATURES="" python -c '
from pdvg_service.engine.warm_up import warm_up
from pdvg_service.server.container import compiling_processes
warm_up(processes=compiling_processes())'
done
echo "$levels" >"$PDVG_CACHE_DIR/levels"
chmod -R a+rX "$PDVG_CACHE_DIR"
