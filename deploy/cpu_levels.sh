#!/bin/sh
# Prints the levels of processor whose kernels this one can run, by their LLVM names, best first.
# Usage: cpu_levels.sh [CPUINFO_FILE]
set -eu
flags=""
# Under emulation, the file describes the host's processor.
if [ "$(uname -m)" = x86_64 ]; then
    flags=$(grep -m 1 '^flags' "${1:-/proc/cpuinfo}" 2>/dev/null) || true
fi

has() {
    for flag; do
        case "$flags " in
        *" $flag "*) ;;
        *) return 1 ;;
        esac
    done
}

if has cx16 lahf_lm popcnt pni ssse3 sse4_1 sse4_2 avx avx2 bmi1 bmi2 f16c fma abm movbe xsave; then
    if has avx512f avx512bw avx512cd avx512dq avx512vl; then
        echo x86-64-v4
    fi
    echo x86-64-v3
fi
echo generic
