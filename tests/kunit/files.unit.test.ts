import t from 'tap'
import { userFile } from '../../harness/guest/link/symbols.js'

t.test("a relative __FILE__ names a file of the module's build", async (t) => {
  const one = { inputs: ['/p/lib/x.h', '/p/m/a.c', '/p/m/data.c', '/p/m/sub/a.c'] }
  t.equal(userFile('a.c', [one, one]), '/p/m/a.c')
  t.equal(userFile('./sub/a.c', [one]), '/p/m/sub/a.c')
  t.equal(userFile('../lib/x.h', [one]), '/p/lib/x.h')
  t.equal(userFile('/q/a.c', [one]), '/q/a.c')
  t.equal(userFile('lib/kunit/test.c', [one]), 'lib/kunit/test.c', "the kernel's own stays")
  t.equal(userFile('a.c', [one, { inputs: ['/q/a.c'] }]), 'a.c', 'and so does one that fits two')
})
