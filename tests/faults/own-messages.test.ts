// What a module prints itself is no fault, whatever its words.
import t from 'tap'
import { lineOf } from '../support/check.js'
import { kmodrigTest, project, root } from '../support/cli.js'

const file = `${root}/tests/fixtures/kernels/alarmist.c`
const transcript = `@module ${file}
=== messages
@console
% insmod alarmist.ko
<3> BUG: the EEPROM lists 0 ports
<4> UBSAN: not supported in alarmist
| BUG: the EEPROM lists 0 ports
| UBSAN: not supported in alarmist
=== expected as a fault
@fault bug
% insmod alarmist.ko
UBSAN: not supported in alarmist
=== real one expected
@fault bug
% insmod alarmist.ko real=1 || true
> ...
=== real one
% insmod alarmist.ko real=1
...
`
const { results } = await kmodrigTest(project(t, { 'a.klog': transcript }))
for (const title of ['messages', 'expected as a fault', 'real one expected'])
  t.same(results[title].failures, [], title)
t.match(results['real one'].failures, [
  { fault: 'bug', message: /kernel BUG at/, frames: [{ line: lineOf(file, 'fault: real') }] },
])
