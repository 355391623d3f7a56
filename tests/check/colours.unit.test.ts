// A register's value is worked out from the comparison that a driver makes with it.
import t from 'tap'
import { withAnswers } from '../../harness/check/hardware/colours.js'

const swapped = (value) => ((value & 0xff) << 8) | (value >> 8)

const drivers = {
  'a whole register': [32, 1, ([id]) => [0xc0ffee01, id]],
  'a masked field': [32, 1, ([id]) => [0x1230, id & 0xfff0]],
  'a shifted field': [32, 1, ([id]) => [0xabc, id >>> 20]],
  'a mask with gaps': [32, 1, ([id]) => [0x12000034, id & 0x7f00007f]],
  'a word with its bytes swapped': [16, 1, ([id]) => [0x5449, swapped(id)]],
  'two bytes, the high one first': [8, 2, ([high, low]) => [0x2770, (high << 8) | low]],
  'three bytes, the low one first': [
    8,
    3,
    ([low, middle, high]) => [0x123456, (high << 16) | (middle << 8) | low],
  ],
  'the first of three that were read together': [8, 3, ([id]) => [0x33, id]],
  'a ready bit': [32, 1, ([status]) => [0x400, status & 0x400]],
}

for (const [title, [width, count, comparison]] of Object.entries(drivers)) {
  t.test(title, async (t) => {
    const reads = Array.from({ length: count }, (_, first) => ({ first }))
    const compare = async ({ registers = [] }) => {
      const values = reads.map(({ first }) => registers.find((each) => each.first === first)?.values[0] ?? 0)
      const [left, right] = comparison(values).map(BigInt)
      return [{ left, right, constant: true }]
    }
    const tries = []
    for await (const device of withAnswers({}, width, { reads, comparisons: await compare({}) }, compare))
      tries.push((await compare(device))[0])
    const first = tries.findIndex(({ left, right }) => left === right)
    t.ok(first >= 0 && first < 4, `one of the first four tries is right: number ${first + 1}`)
  })
}
