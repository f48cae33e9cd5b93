#!/usr/bin/env bash
# Makes new namespaces fit for a Kubernetes node, and runs a command there. No setting of the machine can be changed
# from inside, and the network has no route out.
#   unshare ... private.sh ... namespaces.sh ADDRESS SERVICES COMMAND...
set -euo pipefail
address=$1 services=$2
shift 2
[[ $$ == 1 && $(ip -oneline address) == "" ]] || { echo "Run this through make test-cluster." >&2; exit 2; }

hostname node
ip link set lo up
ip link add pods type bridge
ip address add "$address/24" dev pods
ip link set pods address 02:00:00:00:00:01 up # or the bridge's would change as pods come and go
ip route add "$services" dev pods
echo "nameserver $address" >/run/resolv.conf
mount --bind /run/resolv.conf /etc/resolv.conf

mount --bind /proc/sys /proc/sys
mount --bind /proc/sys/net /proc/sys/net # which is this namespace's own
mount --options remount,bind,ro /proc/sys
# The kubelet insists on these values. It is shown plain files that hold them.
for setting in kernel/panic=10 kernel/panic_on_oops=1 vm/overcommit_memory=1; do
    echo "${setting#*=}" >"/run/${setting##*/}"
    mount --bind "/run/${setting##*/}" "/proc/sys/${setting%=*}"
done

# Mounted afresh, each hierarchy begins at the caller's cgroup, so that pods stay under the caller's limits.
hierarchies=$(findmnt --list --noheadings --types cgroup,cgroup2 --output TARGET,FSTYPE,FS-OPTIONS)
umount --recursive --lazy /sys
mount --types sysfs --options ro sysfs /sys
mount --types tmpfs tmpfs /sys/fs/cgroup
while read -r target kind options; do
    mkdir -p "$target"
    mount --types "$kind" --options "$options" "$kind" "$target"
done <<<"$hierarchies"
mount --make-rshared /

"$@" # not exec: the first process must reap the pods' orphans
