#!/usr/bin/env bash
# Builds the Dockerfile and tries the image, with no Docker engine and no image registry.
# Run it as root on Debian, with the packages buildah and debootstrap. It needs about 10 GB.
set -euo pipefail
cd "$(dirname "$0")/.."

work=$(mktemp -d)
export BUILDAH_ISOLATION=chroot
buildah() {
    command buildah --storage-driver vfs --root "$work/storage" --runroot "$work/run" "$@"
}
server=""
clean_up() {
    if [ -n "$server" ]; then kill -KILL "$server" 2>/dev/null || true; fi
    rm -rf --one-file-system "$work"
}
trap clean_up EXIT
fail() {
    echo "FAILED: $*" >&2
    cat "$work/log" >&2
    exit 1
}

echo "Making a base image"
debootstrap --variant=minbase --include=python3,python3-venv bookworm "$work/base" >"$work/log" ||
    fail "debootstrap"
rm -rf "$work"/base/var/cache/apt/archives/*.deb
base=$(buildah from scratch)
buildah add --quiet "$base" "$work/base" / >/dev/null
buildah config --env PATH=/usr/local/bin:/usr/bin:/bin "$base"
buildah commit --quiet --rm "$base" pdvg-base >/dev/null

echo "Fetching wheels with this host's pip settings"
download=(python3 -m pip download --dest "$work/wheels" --only-binary :all: --python-version 3.11)
"${download[@]}" --require-hashes --requirement deploy/requirements.lock >"$work/log" 2>&1 ||
    fail "pip download of the locked packages"
mapfile -t build_tools < <(python3 -c '
import tomllib
print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"], sep="\n")')
"${download[@]}" "${build_tools[@]}" >"$work/log" 2>&1 || fail "pip download of the build tools"

echo "Building"
buildah build --format docker --tag pdvg --pull-never --volume "$work/wheels:/wheels:ro" \
    --build-arg BASE_IMAGE=localhost/pdvg-base --build-arg PIP_FIND_LINKS=/wheels \
    --build-arg PIP_NO_INDEX=1 . >"$work/log" 2>&1 || fail "the build"

echo "Running with a read-only root"
root=$(buildah mount "$(buildah from --pull-never localhost/pdvg)")
buildah inspect --type image pdvg >"$work/image.json"
setting() {
    python3 -c '
import json, sys
value = json.load(open(sys.argv[1]))["Docker"]["config"]
for key in sys.argv[2:]:
    value = value[key]
print(*([value] if isinstance(value, str) else value), sep="\n")' "$work/image.json" "$@"
}
user=$(setting User)
mapfile -t environment < <(setting Env)
mapfile -t entrypoint < <(setting Entrypoint)
mapfile -t health_check < <(setting Healthcheck Test | tail -n +2)
read -r port health_port < <(python3 -c '
import socket
held = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
print(*(each.getsockname()[1] for each in held))')
# The container shares this host's network, so it is kept to loopback.
environment+=("PDVG_LISTEN=127.0.0.1:$port" "PDVG_HEALTH_LISTEN=127.0.0.1:$health_port")
environment+=(PDVG_METRICS_LISTEN=127.0.0.1:0)
mkdir -m 1777 "$work/tmp"

# `buildah run` has no --read-only, so the mounts are made here, in a namespace of their own.
# shellcheck disable=SC2016
inside=(unshare --mount sh -ec '
    root=$1 tmp=$2 user=$3
    shift 3
    mount --bind "$root" "$root"
    mount -o remount,bind,ro "$root"
    mount --bind "$tmp" "$root/tmp"
    mount --rbind /proc "$root/proc"
    for device in null urandom; do mount --bind "/dev/$device" "$root/dev/$device"; done
    exec chroot --userspec="$user" "$root" env -i -C /tmp "$@"
' inside "$root" "$work/tmp" "$user" "${environment[@]}")

[ "$("${inside[@]}" id -u)" != 0 ] || fail "the image runs as root"
! "${inside[@]}" touch /var/tmp/probe 2>/dev/null || fail "the root is writable"
! "${inside[@]}" "${health_check[@]}" >/dev/null 2>&1 || fail "healthy without a server"

started=$SECONDS
"${inside[@]}" "${entrypoint[@]}" "$(setting Cmd)" >"$work/log" 2>&1 &
server=$!
until "${inside[@]}" "${health_check[@]}" >/dev/null 2>&1; do
    kill -0 "$server" 2>/dev/null && ((SECONDS - started < 300)) || fail "the server did not start"
    sleep 0.2
done
echo "Healthy after $((SECONDS - started)) s"

"${inside[@]}" sh -ec "
    pdvg example corridor-tactical >scenario.json
    pdvg plan scenario.json --server 127.0.0.1:$port --output plan.json --report r.html >/dev/null
    pdvg budget scenario.json plan.json --server 127.0.0.1:$port >/dev/null
    pdvg monte-carlo scenario.json plan.json --runs 10 --server 127.0.0.1:$port >/dev/null
" || fail "a call"
diff -r "$root/opt/pdvg/kernels" "$work/tmp/pdvg-kernels" || fail "kernels were compiled at run time"

kill -TERM "$server"
wait "$server" || fail "exit code $? after SIGTERM"
server=""
echo "The image works. Its files take $(du -sm "$root" | cut -f1) MiB."
