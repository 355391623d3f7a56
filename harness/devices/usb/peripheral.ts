// USB and HID devices as values.

export interface Peripheral {
  vendor: number
  product: number
  /** `bcdDevice`. */
  release?: number
  speed?: 'low' | 'full' | 'high'
  strings?: Partial<Record<'manufacturer' | 'product' | 'serial', string>>
  /** By options such as `control:0x01`: its bytes as hex digits, or several turns of them with commas between. */
  replies?: Record<string, string>
  /** It answers each IN transfer that a driver waits for. */
  eager?: boolean
  /** A C file. */
  model?: string
}

export interface UsbDevice extends Peripheral {
  bus: 'usb'
  /** Class, subclass and protocol. */
  class?: number[]
  interfaces?: Interface[]
  /** Those of the device and of each configuration, as hex digits or a file. They take the place of the two above. */
  descriptors?: string
}

/** One setting of an interface. */
export interface Interface {
  number: number
  alternate: number
  class: number[]
  endpoints: Endpoint[]
  /** The descriptors of its class, as hex digits. */
  extra?: string
}

export interface Endpoint {
  type: 'bulk' | 'interrupt' | 'isochronous'
  address: number
  /** `wMaxPacketSize`. */
  size?: number
}

export interface HidDevice extends Peripheral {
  bus: 'hid'
  bluetooth?: boolean
  /** Its report descriptor, as hex digits or a file. */
  descriptor?: string
  /** On USB: the number of its interface, how many the device has, and its boot protocol. */
  interface?: number
  interfaces?: number
  protocol?: 'keyboard' | 'mouse'
}
