// The kernel's functions that the hooks know: how each fails, and what its arguments tell.
import os from 'node:os'

/** In the order of `enum failing` in images/hooks/hooks.h. */
export const FAILINGS = [
  'never',
  'gives NULL',
  // Gives NULL, unless the caller has passed __GFP_NOFAIL.
  'allocates',
  // As an int, or as an ERR_PTR.
  'gives an errno',
  // Gives an errno, but not in a kernel thread, which gets no signals.
  'is interrupted',
  // Gives an errno, and sets what its first argument points to to NULL.
  'clears its first argument',
  // Is made with NULL for the user's address, and so fails by itself.
  'bad first argument',
  'bad second argument',
  // Gives an errno after it has initialised the object, which the caller must still put.
  'keeps a device',
  'keeps a platform device',
  'keeps a kobject',
] as const

/** In the order of `enum watching`. */
export const WATCHINGS = [
  ...(['nothing', 'prints', 'naps', 'strings', 'prefixes', 'bytes', 'format', 'number', 'tokens'] as const),
  ...(['list', 'substring', 'character', 'separators', 'copy in', 'copy out', 'copy duplicate'] as const),
  ...(['size', 'locks', 'registers', 'parameters', 'asks', 'spins', 'sleeps', 'timed wait'] as const),
  ...([
    'outwaits',
    'frees first',
    'frees second',
    'timer',
    'delayed work',
    'hrtimer',
    'work',
    'thread',
  ] as const),
]

export type Failing = (typeof FAILINGS)[number]
export type Watching = (typeof WATCHINGS)[number]

export interface Behaviour {
  failing: Failing
  /** The errno that it gives, unless a rule names another. */
  errno: number
  watching: Watching
}

export const ERRNOS: Record<string, number> = {
  ...os.constants.errno,
  ERESTARTSYS: 512,
  EPROBE_DEFER: 517,
  ENOTSUPP: 524,
  EREMOTEIO: 121,
  ESHUTDOWN: 108,
}

/** Each word is a pattern for a whole name. A fourth column has the first version for which the row holds. */
const FAILURES: [Failing, errno: string, names: string, since?: number][] = [
  [
    'allocates',
    'ENOMEM',
    `_*kmalloc(_cache|_large|_order)?(_node)?(_track_caller|_trace)? kmem_cache_alloc(_node|_lru)?(_trace)?
    _*kvmalloc_node kv?realloc(_node_align)? kstrn?dup kv?memdup(_nul|_array)? kv?asprintf
    _*v[mzc]alloc(_user|_32|_32_user|_node|_array)? _*get_free_pages get_zeroed_page
    _*alloc_pages(_current|_nodemask|_exact)? _*folio_alloc __alloc_percpu(_gfp)? pcpu_alloc
    devm_k(malloc|memdup|strdup|asprintf|realloc) _*devres_alloc_node bitmap_z?alloc
    __alloc_skb __netdev_alloc_skb skb_(clone|copy) sock_kmalloc dmam?_alloc_attrs dma_pool_alloc
    usb_alloc_(urb|coherent)`,
  ],
  [
    'gives NULL',
    'ENOMEM',
    `kmem_cache_create(_usercopy)? __kmem_cache_create_args mempool_create(_node)? (dma|gen)_pool_create
    proc_(create|mkdir|symlink)\\w* (kobject|kset)_create_and_add register_(net_)?sysctl(_sz|_table|_paths)?
    alloc_workqueue cdev_alloc (devm_)?alloc_(netdev|etherdev)_mqs __netlink_kernel_create __seq_open_private
    ioremap(_wc|_cache|_uc|_prot)? __ioremap devm_ioremap(_wc)? memremap pcim?_iomap pci_ioremap_bar vmap
    __(devm_)?request_region (devm_)?input_allocate_device (platform|video)_device_alloc
    (devm_)?iio_device_alloc __alloc_disk_node blk_alloc_queue`,
  ],
  ['gives an errno', 'ENOMEM', '__blk_alloc_disk', 609],
  ['gives NULL', 'ENOMEM', '__blk_alloc_disk'],
  ['gives an errno', 'ENOMEM', 'device_add_disk', 515],
  [
    'gives an errno',
    'ENOMEM',
    `_*class_(create|register) device_create(_with_groups|_file|_bin_file)? device_add __root_device_register
    (bus|driver)_(register|create_file) class_create_file_ns kobject_add cdev_(device_)?add
    sysfs_create_(file_ns|files|groups?|bin_file|link) configfs_register_subsystem
    __platform_(driver_register|driver_probe|register_drivers|create_bundle) platform_device_register_full
    platform_device_add(_data|_resources)? __(pci|spi|hid)_register_driver (usb|i2c)_register_driver usb_register_dev
    kthread_create_(on_node|worker\\w*) __cpuhp_setup_state register_(kret|k)probes?
    v?memdup_user(_nul)? strndup_user __kfifo_alloc(_node)? idr_alloc(_cyclic)? ida_alloc_range sg_alloc_table
    _*devm_add_action seq_open single_open(_size)? anon_inode_get(fd|file) remap_(pfn|vmalloc)_range vm_insert_page
    __tty_alloc_driver tty_register_driver tty_(port_)?register_device(_attr)?
    crypto_alloc_(skcipher|sync_skcipher|ahash|shash|aead|rng|akcipher|base) dma_buf_export
    register_netdev(ice)? register_netdevice_notifier register_pernet_(subsys|device) _*rtnl_link_register
    genl_register_family (proto|sock)_register sock_create(_kern)? nf_register_net_hooks?
    xt_register_(match|matches|targets?) input_register_(device|handler?) __video_register_device
    (devm_)?led_classdev_register_ext (devm_)?watchdog_register_device __(devm_)?iio_device_register
    (devm_)?hwmon_device_register_with_(groups|info) (devm_)?power_supply_register devm_rtc_allocate_device
    (devm_)?gpiochip_add_data_with_key i2c_(add_adapter|new_client_device|new_dummy_device) hid_allocate_device
    blk_mq_(alloc_tag_set|init_queue) __blk_mq_alloc_disk __(devm_)?regmap_init\\w*
    devm_(platform_(get_and_)?)?ioremap_resource(_byname)? (devm_)?(clk|regulator)_get(_enabled)?
    (devm_)?gpiod_get(_index)?(_optional)? pci_alloc_irq_vectors(_affinity)? usb_submit_urb`,
  ],
  [
    'gives an errno',
    'EBUSY',
    `(alloc|register)_chrdev_region __register_chrdev _*register_blkdev misc_register register_filesystem
    (devm_)?request_(threaded|any_context)_irq (devm_)?gpio_request(_one)? pci_request_(selected_)?regions?
    pcim_iomap_regions`,
  ],
  [
    'gives an errno',
    'EIO',
    `i2c_transfer(_buffer_flags)? i2c_smbus_(xfer|(read|write)_\\w+) spi_(sync|write_then_read)
    regmap_((bulk_|raw_)?(read|write)|update_bits_base) usb_(control|bulk|interrupt)_msg(_send|_recv)?
    hid_hw_(start|open) pcim?_enable_device(_mem)? clk_prepare regulator_enable`,
  ],
  ['gives an errno', 'EADDRINUSE', 'kernel_(bind|listen)'],
  ['gives an errno', 'EMFILE', 'get_unused_fd_flags'],
  ['gives an errno', 'ENOENT', 'filp_open'],
  ['gives an errno', 'EFAULT', '(get|pin)_user_pages(_fast|_remote|_unlocked)? strncpy_from_user'],
  ['is interrupted', 'EINTR', 'mutex_lock_(interruptible|killable)(_nested)? down_(interruptible|killable)'],
  ['clears its first argument', 'ENOENT', 'request_firmware(_direct)? firmware_request_nowarn'],
  ['bad first argument', 'EFAULT', '(_|__arch_)copy_to_user'],
  ['bad second argument', 'EFAULT', '(_|__arch_)copy_from_user'],
  ['keeps a device', 'ENOMEM', 'device_register'],
  ['keeps a platform device', 'ENOMEM', 'platform_device_register'],
  ['keeps a kobject', 'ENOMEM', 'kobject_init_and_add'],
]

const WATCHED: [Watching, names: string][] = [
  [
    'prints',
    `_?printk _?dev_printk _dev_(emerg|alert|crit|err|warn|notice|info) print_hex_dump
    netdev_(printk|emerg|alert|crit|err|warn|notice|info)`,
  ],
  ['naps', 'msleep(_interruptible)? usleep_range(_state)? __(const_)?udelay'],
  ['strings', 'str(case)?cmp sysfs_streq'],
  ['prefixes', 'strn(case)?cmp'],
  ['bytes', 'memcmp bcmp'],
  ['format', 'sscanf'],
  ['number', '_?kstrto(u?(ll?|int)|[us](8|16)) simple_strtou?ll? memparse'],
  ['tokens', 'match_token'],
  ['parameters', '__fs_parse'],
  ['list', 'match_string __sysfs_match_string'],
  ['substring', 'strn?str'],
  ['character', 'strr?chr'],
  ['separators', 'strsep'],
  ['copy in', '(_|__arch_)copy_from_user strncpy_from_user'],
  ['copy out', '(_|__arch_)copy_to_user'],
  ['copy duplicate', 'v?memdup_user(_nul)?'],
  ['size', '_*v[mz]alloc(_user|_32|_node)? _*kvmalloc_node __kmalloc'],
  [
    'registers',
    '(?!_*asan_)\\w*register(?!_chrdev_region)\\w* device_(create|add)\\w* \\w*alloc_(disk|netdev|workqueue)\\w* kthread_(create|stop)\\w* synchronize_\\w+ dev_add_pack \\w*i2c_add_\\w*adapter inet6?_add_protocol __netlink_kernel_create',
  ],
  [
    'asks',
    `platform_get_(irq|resource|mem_or_io)\\w* devm_platform_(get_and_)?ioremap_resource(_byname)? fwnode_irq_get\\w*
    (devm_)?clk_(bulk_)?get(_optional)?(_enabled|_prepared|_all)? (devm_)?regulator_get(_optional|_exclusive|_enable\\w*)?
    __(devm_)?reset_control_get (devm_)?gpiod_get(_index)?(_optional)? (device|fwnode|of)_property_(read|match)_\\w+
    \\w*_get_match_data (devm_)?syscon_\\w+ (devm_)?(phy|pwm|iio_channel)_get (firmware_)?request_firmware\\w*
    dmi_(check_system|first_match|get_system_info|match|name_in_vendors|find_device) wmi_has_guid
    __(devm_)?request_region pcim?_iomap\\w* pci_(request|find|alloc_irq)_\\w+ hid_validate_values pci_get_(device|subsys)
    (devm_|pci_)?ioremap(_wc|_uc|_cache)?(_bar)? request_threaded_irq`,
  ],
  ['locks', 'mutex_lock(_interruptible|_killable)?(_nested)?'],
  ['spins', '_raw_spin_lock(_bh|_irq|_irqsave)?(_nested)?'],
  [
    'sleeps',
    'down(_read|_write)?(_interruptible|_killable)?(_nested)? _raw_(read|write)_lock\\w* rt_spin_lock',
  ],
  ['timed wait', 'schedule_(hr)?timeout\\w* wait_for_completion\\w*_timeout'],
  [
    'outwaits',
    `del_timer_sync timer_(delete|shutdown)_sync hrtimer_cancel tasklet_kill (cancel|disable)_(delayed_)?work_sync
    flush_(delayed_)?work _*flush_workqueue (drain|destroy)_workqueue (devm_)?free_irq disable_irq synchronize_irq`,
  ],
  ['frees first', 'k?[vz]?free(_sensitive)?'],
  ['frees second', 'kmem_cache_free'],
  ['timer', 'mod_timer(_pending)? add_timer(_on|_global|_local)? timer_reduce'],
  ['delayed work', '(queue|mod)_delayed_work_on'],
  ['hrtimer', 'hrtimer_start_range_ns'],
  ['work', 'queue_work_on kthread_queue_work __tasklet(_hi)?_schedule'],
  ['thread', 'wake_up_process'],
]

const whole = (names: string): RegExp => new RegExp(`^(?:${names.split(/\s+/).join('|')})(?:_noprof)?$`)
const failures = FAILURES.map(([failing, errno, names, since = 0]) => ({
  failing,
  errno,
  since,
  names: whole(names),
}))
const watched = WATCHED.map(([watching, names]) => ({ watching, names: whole(names) }))

/** Gives nothing for a function that the hooks leave alone. */
export function behaviourOf(symbol: string, release: string): Behaviour | undefined {
  const [major = 0, minor = 0] = release.split('.').map((part) => parseInt(part))
  const failure = failures.find(({ names, since }) => names.test(symbol) && major * 100 + minor >= since)
  const { watching = 'nothing' } = watched.find(({ names }) => names.test(symbol)) ?? {}
  if (!failure && watching === 'nothing') return undefined
  return { failing: failure?.failing ?? 'never', errno: failure ? ERRNOS[failure.errno]! : 0, watching }
}

/** Whether the caller gets to see an errno. */
export function takesErrno(failing: Failing): boolean {
  return !['gives NULL', 'allocates', 'bad first argument', 'bad second argument'].includes(failing)
}
