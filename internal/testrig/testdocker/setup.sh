# shellcheck shell=sh
# Runs once inside the new namespaces. The arguments name the cgroup hierarchies
# by their controllers; the empty one is version 2.
mount --make-rprivate /
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t tmpfs tmpfs /run
[ ! -d /etc/docker ] || mount -t tmpfs tmpfs /etc/docker
ip link set lo up

cd /sys/fs
if [ $# = 1 ] && [ -z "$1" ]; then
	mount -t cgroup2 cgroup2 cgroup
	# A group that hands its controllers down may hold no process.
	mkdir cgroup/init
	echo 1 >cgroup/init/cgroup.procs
	echo $$ >cgroup/init/cgroup.procs
	sed 's/[^ ][^ ]*/+&/g' cgroup/cgroup.controllers >cgroup/cgroup.subtree_control
else
	mount -t tmpfs tmpfs cgroup
	for controllers in "$@"; do
		dir=cgroup/${controllers#name=}
		case $controllers in
		'') mkdir cgroup/unified && mount -t cgroup2 cgroup2 cgroup/unified ;;
		name=*) mkdir "$dir" && mount -t cgroup -o "none,$controllers" cgroup "$dir" ;;
		*) mkdir "$dir" && mount -t cgroup -o "$controllers" cgroup "$dir" ;;
		esac
	done
fi

# The engine raises this limit for the whole machine unless it looks high enough.
if [ -e /proc/sys/kernel/keys/root_maxkeys ]; then
	echo 1000000 >/run/root_maxkeys
	mount --bind /run/root_maxkeys /proc/sys/kernel/keys/root_maxkeys
fi
