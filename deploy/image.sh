#!/usr/bin/env bash
# Builds the image, then runs jobs in it: read-only, not as root, and with no network.
#   deploy/image.sh TAG [flags for the build]
# BUILDER chooses docker, podman or buildah. By default it is the first that works.
set -euo pipefail
cd "$(dirname "$0")/.."
tag=$1
shift

for builder in ${BUILDER:-docker podman buildah} none; do
    "$builder" info >/dev/null 2>&1 && break
done
if [[ $builder == none ]]; then
    echo "error: no image builder works here. Install ${BUILDER:-docker, podman or buildah}, or start its engine." >&2
    exit 2
fi
if [[ $builder == buildah ]] && ! command -v bwrap >/dev/null; then
    echo "error: buildah cannot run an image read-only. Install bubblewrap for that." >&2
    exit 2
fi

"$builder" build --file deploy/Dockerfile --tag "$tag" "$@" .

if [[ $builder != buildah ]]; then
    exec "$builder" run --rm --interactive --read-only --tmpfs /tmp:exec,mode=1777 --network none \
        --cap-drop ALL --security-opt no-new-privileges "$tag" python - <deploy/check_image.py
fi

run_mounted() {
    local variables user
    mapfile -t variables < <(buildah inspect --format '{{range .OCIv1.Config.Env}}{{println .}}{{end}}' "$1" | grep .)
    user=$(buildah inspect --format '{{.OCIv1.Config.User}}' "$1")
    env -i "$(command -v bwrap)" --ro-bind "$(buildah mount "$1")" / --tmpfs /tmp --dev /dev --proc /proc \
        --unshare-all --die-with-parent --uid "${user%:*}" --gid "${user#*:}" --chdir /tmp \
        /usr/bin/env "${variables[@]}" python - <deploy/check_image.py
}
container=$(buildah from --pull=never "$tag")
trap 'buildah rm "$container" >/dev/null' EXIT
export -f run_mounted
# Without root, an image can be mounted only inside buildah's own user namespace.
enter=()
[[ $EUID == 0 ]] || enter=(buildah unshare)
"${enter[@]}" bash -euc 'run_mounted "$1"' - "$container"
