/** The PCI devices of QEMU that need nothing of the host, by name, with their `vendor:device`. */
export const PCI_DEVICES: Record<string, { id: string; properties?: string }> = {
  edu: { id: '1234:11e8' },
  'pci-testdev': { id: '1b36:0005' },
  'pci-serial': { id: '1b36:0002' },
  'sdhci-pci': { id: '1b36:0007' },
  'qemu-xhci': { id: '1b36:000d' },
  nvme: { id: '1b36:0010', properties: 'serial=kmodrig' },
  // A boot ROM would only slow the boot.
  'bochs-display': { id: '1234:1111', properties: 'romfile=' },
  e1000: { id: '8086:100e', properties: 'romfile=' },
  e1000e: { id: '8086:10d3', properties: 'romfile=' },
  i82559er: { id: '8086:1209', properties: 'romfile=' },
  ne2k_pci: { id: '10ec:8029', properties: 'romfile=' },
  pcnet: { id: '1022:2000', properties: 'romfile=' },
  rtl8139: { id: '10ec:8139', properties: 'romfile=' },
  tulip: { id: '1011:0019' },
  vmxnet3: { id: '15ad:07b0', properties: 'romfile=' },
}

export function pciArguments(name: string): string[] {
  return ['-device', [name, PCI_DEVICES[name]!.properties].filter(Boolean).join(',')]
}

/** The first of QEMU's devices that has one of these ids. */
export function pciDeviceFor(ids: string[]): string | undefined {
  return Object.keys(PCI_DEVICES).find((name) => ids.includes(PCI_DEVICES[name]!.id))
}
