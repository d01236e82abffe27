package results

import (
	"slices"

	"golang.org/x/sys/unix"
)

// localKinds are statfs's numbers for file systems that one machine has to itself.
// Clusters have too many kinds to list, so every other is taken for shared.
var localKinds = []uint32{
	unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC, unix.BCACHEFS_SUPER_MAGIC,
	unix.TMPFS_MAGIC, unix.RAMFS_MAGIC, unix.OVERLAYFS_SUPER_MAGIC, unix.MSDOS_SUPER_MAGIC, unix.EXFAT_SUPER_MAGIC,
	0x2fc12fc1, // ZFS
}

func isLocal(path string) bool {
	var disk unix.Statfs_t
	return unix.Statfs(path, &disk) == nil && slices.Contains(localKinds, uint32(disk.Type))
}
