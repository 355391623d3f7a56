// The layout is in QEMU's docs/interop/qcow2. qemu-img is in a package of its own, and cannot store a state.
const CLUSTER_BITS = 16
const CLUSTER = 2 ** CLUSTER_BITS
const [REFCOUNT_TABLE, REFCOUNTS, ACTIVE_L1, SNAPSHOT_L1, SNAPSHOT_TABLE, L2, DATA] = [
  1, 2, 3, 4, 5, 6, 7,
] as const
// The first entry is for the disk, which is empty. The state lies past its end.
const L1_ENTRIES = 2

export const SNAPSHOT_NAME = 's'

/** An empty disk image with one snapshot, which holds this machine state. `loadvm` takes nothing else. */
export function snapshotImage(state: Buffer): Buffer {
  const clusters = Math.ceil(state.length / CLUSTER)
  const image = Buffer.alloc((DATA + clusters) * CLUSTER)
  const point = (at: number, cluster: number): number => image.writeBigUInt64BE(BigInt(cluster * CLUSTER), at)

  image.write('QFI\xfb', 'latin1')
  image.writeUInt32BE(2, 4) // version
  image.writeUInt32BE(CLUSTER_BITS, 20)
  point(24, 1) // the disk's size
  image.writeUInt32BE(L1_ENTRIES, 36)
  point(40, ACTIVE_L1)
  point(48, REFCOUNT_TABLE)
  image.writeUInt32BE(1, 56) // clusters of that table
  image.writeUInt32BE(1, 60) // snapshots
  point(64, SNAPSHOT_TABLE)

  point(REFCOUNT_TABLE * CLUSTER, REFCOUNTS)
  // Both L1 tables lead to the L2 table and the data.
  for (let cluster = 0; cluster < DATA + clusters; cluster++)
    image.writeUInt16BE(cluster < L2 ? 1 : 2, REFCOUNTS * CLUSTER + 2 * cluster)
  for (const table of [ACTIVE_L1, SNAPSHOT_L1]) point(table * CLUSTER + 8, L2)
  for (let index = 0; index < clusters; index++) point(L2 * CLUSTER + 8 * index, DATA + index)

  const entry = SNAPSHOT_TABLE * CLUSTER
  point(entry, SNAPSHOT_L1)
  image.writeUInt32BE(L1_ENTRIES, entry + 8)
  image.writeUInt16BE(1, entry + 12) // the length of its id
  image.writeUInt16BE(SNAPSHOT_NAME.length, entry + 14)
  image.writeUInt32BE(state.length, entry + 32)
  image.write(`1${SNAPSHOT_NAME}`, entry + 40)

  state.copy(image, DATA * CLUSTER)
  return image
}
