// What `check` rightly finds in the kernel's own drivers. Each was confirmed by reading the driver's source.
const bugs = {
  // nbd_open() keeps its reference to the device when it cannot allocate the configuration.
  nbd: ({ kind, steps = [] }) =>
    kind === 'leak' && steps.some((step) => /failing\b.*open \/dev\/nbd\d/.test(step)),
  // zram_init() leaves its directory in debugfs when it cannot register the block device.
  zram: ({ message }) =>
    /^left registered .*\/sys\/kernel\/debug\/zram, after .* register_blkdev\(\)$/.test(message),
}

/** Asserts that a check of this driver has found nothing but its true bug, if it has one. */
export function assertNoFalseAlarm(t, driver, { exitCode, results, all }) {
  const found = results.flatMap(({ failures }) => failures)
  const others = found.filter((failure) => !bugs[driver]?.(failure))
  t.same(others, [], 'no false alarm', { all })
  t.equal(exitCode, found.length > 0 ? 1 : 0, 'exit status', { all })
}
