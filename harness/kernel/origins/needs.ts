// Without one of these options a guest cannot start, or cannot be reached.
const REQUIRED = [
  ...['MODULES', 'PRINTK', 'BLK_DEV_INITRD', 'BINFMT_ELF', 'BINFMT_SCRIPT', 'DEVTMPFS', 'PROC_FS', 'SYSFS'],
  ...['UNIX', 'VIRTIO_PCI', 'VIRTIO_CONSOLE', 'HW_RANDOM_VIRTIO'],
].map((name) => `CONFIG_${name}`)

/** The modules of those that a distribution may leave out of its image. */
export const BOOT_MODULES: Record<string, string> = {
  CONFIG_VIRTIO_PCI: 'virtio_pci',
  CONFIG_VIRTIO_CONSOLE: 'virtio_console',
  CONFIG_HW_RANDOM_VIRTIO: 'virtio-rng',
}

export function missingOptions(config: Map<string, string>): string[] {
  return REQUIRED.filter((name) => !config.has(name))
}
