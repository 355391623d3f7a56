import t from 'tap'
import { resolveKernel } from '../../harness/kernel/resolve.js'
import { qemuArguments } from '../../harness/vm/command-line.js'
import { shapeOf } from '../../harness/vm/machine.js'

const shape = { ...(await shapeOf(await resolveKernel(), { cpus: 2 })), accelerator: 'tcg' }
t.match(
  qemuArguments(shape, { file: 'ram', shared: true }).join(' '),
  '-accel tcg,thread=single ',
  'CPUs boot in turns',
)
t.match(
  qemuArguments(shape, { file: 'ram', shared: false }).join(' '),
  '-accel tcg ',
  'and then run side by side',
)
